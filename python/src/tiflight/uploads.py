"""Many writers, one transaction."""

import json
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from uuid import uuid4

import pyarrow as pa
from pyarrow import flight

from tiflight.batches import pieces_of
from tiflight.client import Client, TiflightError, UnknownOutcomeError
from tiflight.ingest_command import ingest_command

_COMMIT_PAUSES = (0, 1, 4)
_DISCARD_SECONDS = 30


@dataclass(frozen=True)
class Job:
    """Any process may upload, as often as it likes. Only the uploads that are named in the commit count."""

    client: Client
    database: str
    table: str
    replace: bool = False
    deduplicate: bool = False
    overwrite: bool = False
    gateways: Sequence[str] = ()
    name: str = field(default_factory=lambda: uuid4().hex)

    def upload(self, batches: Iterable[pa.RecordBatch], turn: int = 0) -> str | None:
        """Gives the upload's id, or None without rows. Consecutive turns go to different gateways."""
        pieces = chain.from_iterable(map(pieces_of, batches))
        first = next(pieces, None)
        if first is None:
            return None
        options = {
            "upload": "true",
            "on_duplicate": "replace" if self.replace else "fail",
            "deduplicate": json.dumps(self.deduplicate),
        }
        descriptor = flight.FlightDescriptor.for_command(ingest_command(self.database, self.table, options))
        start = turn % max(len(self.gateways), 1)
        url = self.client.reachable([*self.gateways[start:], *self.gateways[:start]])
        with self.client.session(url) if self.client.setup else self.client.connect(url) as connection:
            writer, results = connection.do_put(descriptor, first.schema, self.client.call_options())
            with writer:
                for piece in chain([first], pieces):
                    writer.write_batch(piece)
                writer.done_writing()
                result = results.read()
        if result is None:
            raise TiflightError(f"{url} did not confirm the upload")
        return str(json.loads(result.to_pybytes())["upload"])

    def commit(self, uploads: Sequence[str]) -> int:
        """Writes the uploads, in this order, and counts the rows. A repeat gives the first outcome."""
        target = {"database": self.database, "table": self.table, "overwrite": self.overwrite}
        body = {"job": self.name, "uploads": list(uploads), **target}
        for pause in _COMMIT_PAUSES:
            time.sleep(pause)
            for url in self._committers():
                try:
                    return int(self.client.act(url, "CommitUploads", body)["rows"])
                except (flight.FlightUnavailableError, flight.FlightCancelledError) as error:
                    failure = error
        problem = f"No gateway confirmed the commit to {self.database}.{self.table}"
        raise UnknownOutcomeError(f"{problem}, which has all of the job's rows or none: {failure}") from failure

    def discard(self, uploads: Sequence[str]) -> None:
        """Never fails, as uploads also expire."""
        for url in self._committers():
            with suppress(pa.ArrowException):
                self.client.act(url, "DiscardUploads", {"uploads": list(uploads)}, _DISCARD_SECONDS)
                return

    def _committers(self) -> list[str]:
        return list(dict.fromkeys([*self.client.candidates(), *self.client.candidates(self.gateways)]))
