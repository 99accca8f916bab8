"""Two gateways on an embedded cluster of their own, for tests that harm them or need other flags."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread
from typing import NamedTuple

MAIN = Path(__file__).parents[3] / "dist" / "cli" / "main.js"


class Gateway(NamedTuple):
    url: str
    port: int
    pid: int


@contextmanager
def two_gateways(*flags):
    """In the order of their URLs, so a write's first partition goes to the first."""
    command = ["node", MAIN, "serve", "--embedded", "--workers", "2", "--port", "0", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as server:
        workers, line = [], ""
        try:
            while not line.startswith("listening on "):
                line = server.stdout.readline()
                assert line, "The gateways did not start"
                if "a worker listens" in line:
                    workers.append(json.loads(line))
            Thread(target=server.stdout.read, daemon=True).start()
            host = line.split()[-1].rpartition(":")[0]
            yield sorted(Gateway(f"{host}:{it['port']}", it["port"], it["pid"]) for it in workers)
        finally:
            for worker in workers:
                with suppress(ProcessLookupError):
                    os.kill(worker["pid"], signal.SIGCONT)
            server.send_signal(signal.SIGINT)
            server.wait()
