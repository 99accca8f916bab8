"""What every client does: it answers each line of JSON on its input with one on its output."""

import json
import sys
import time
from collections.abc import Callable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

import data


class Client:
    """A request names a method. `held` is what the last timed one read, for a check that is not timed."""

    held: pa.Table = None

    def check_held(self, folder: str, table: str, rows: int | None = None, above_line: int = 0) -> None:
        held, self.held = self.held, None
        expected = data.first_rows(folder, table, rows)
        if above_line > 0:
            expected = expected.filter(pc.field("l_linenumber") > above_line)
        data.require_equal(held, expected)
        pa.default_memory_pool().release_unused()

    def serve(self) -> None:
        for line in sys.stdin:
            method, *arguments = json.loads(line)
            print(json.dumps(getattr(self, method)(*arguments)), flush=True)


def time_each(keys: Sequence[int], look_up: Callable[[int], object]) -> dict[str, object]:
    seconds, values = [], []
    for key in keys:
        start = time.perf_counter()
        value = look_up(key)
        seconds.append(time.perf_counter() - start)
        values.append(str(value))
    return {"seconds": seconds, "values": values}
