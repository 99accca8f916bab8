"""Queries and loads over Arrow Flight."""

import json
from base64 import b64encode
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, Literal, TypeVar

import pyarrow as pa
from pyarrow import flight

from tiflight.batches import open_source
from tiflight.connection_state import SessionCookie, is_lasting, needs_own_connection
from tiflight.ingest_command import Mode, ingest_command, record_count

DEFAULT_URL = "grpc://127.0.0.1:31337"
_TLS = "grpc+tls://"
_PROBE_SECONDS = 10
_CLOSE_SECONDS = 2
_CARRIED_BYTES = 1 << 20

_Result = TypeVar("_Result")


class TiflightError(Exception):
    """A failure that this package found. The server's own arrive as pyarrow's exceptions."""


class UnknownOutcomeError(TiflightError):
    """The table has all of the rows or none. For a job, repeating `Job.commit` tells which."""


def quote_name(*parts: str) -> str:
    return ".".join("`" + part.replace("`", "``") + "`" for part in parts)


@dataclass(frozen=True)
class Part:
    """One endpoint of a result, which any process can read, any number of times.

    TiDB's own results can be fetched only once, by the connection that asked. So the part of a small one holds its
    rows, and that of a large one holds its statement, which runs again at each read.
    """

    ticket: bytes = field(repr=False)
    locations: tuple[str, ...]
    rows: pa.Table | None = field(default=None, repr=False)
    statement: tuple[str, pa.Schema] | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Client:
    """Holds no connection, so it can be pickled. `url` lists gateways of one cluster, with commas between them."""

    url: str = DEFAULT_URL
    user: str | None = None
    password: str = field(default="", repr=False)
    database: str | None = None
    settings: Mapping[str, str] = field(default_factory=dict)
    tls_ca: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    # USE and SET statements, with which each of its connections begins.
    setup: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        object.__setattr__(self, "setup", list(self.setup))

    def query(self, sql: str) -> pa.Table:
        """A USE or SET joins `setup`, and so holds for the later statements."""
        with self.session() as connection:
            info = self._run(connection, sql)
            if _is_from_tidb(info):
                return pa.Table.from_batches(self._fetch(connection, info), info.schema)
        return pa.Table.from_batches(chain.from_iterable(map(self.read, _parts_of(info))), info.schema)

    def describe(self, sql: str) -> pa.Schema:
        """Does not run the statement."""
        with self.session() as connection:
            return connection.get_schema(flight.FlightDescriptor.for_command(sql), self.call_options()).schema

    def plan(self, sql: str) -> tuple[pa.Schema, list[Part]]:
        """Runs the statement. The parts of its result share one snapshot."""
        with self.session() as connection:
            info = self._run(connection, sql)
            if not _is_from_tidb(info):
                return info.schema, _parts_of(info)
            batches, size = [], 0
            with closing(self._fetch(connection, info)) as stream:
                for batch in stream:
                    batches.append(batch)
                    size += batch.nbytes
                    if size > _CARRIED_BYTES:
                        return info.schema, [Part(b"", (), statement=(sql, info.schema))]
            return info.schema, [Part(b"", (), rows=pa.Table.from_batches(batches, info.schema))]

    def read(self, part: Part) -> Iterator[pa.RecordBatch]:
        if part.rows is not None:
            yield from part.rows.to_batches()
        elif part.statement is not None:
            yield from self._run_again(*part.statement)
        else:
            yield from self._read_ticket(part)

    def load(
        self,
        table: str,
        data: object,
        *,
        mode: Mode = "append",
        on_duplicate: Literal["fail", "replace", "ignore", "merge", "update"] | None = None,
        database: str | None = None,
    ) -> int:
        """Writes all rows or none, and counts them. `data` is a frame, Arrow data, or an iterable of those."""
        command = ingest_command(database, table, {"on_duplicate": on_duplicate} if on_duplicate else {}, mode)
        schema, batches = open_source(data)
        # pyarrow cannot cancel an upload, so a broken one would look complete. Closing the session rolls it back.
        with self.session() as connection:
            self._execute(connection, "SET autocommit = 0")
            rows = self._put(connection, command, schema, batches)
            try:
                self._execute(connection, "COMMIT")
            except (flight.FlightUnavailableError, flight.FlightCancelledError) as error:
                problem = f"The gateway did not confirm the commit to {table}, which has all of the rows or none"
                raise UnknownOutcomeError(f"{problem}: {error}") from error
        return rows

    def _put(
        self, connection: flight.FlightClient, command: bytes, schema: pa.Schema, batches: Iterator[pa.RecordBatch]
    ) -> int:
        writer, results = connection.do_put(flight.FlightDescriptor.for_command(command), schema, self.call_options())
        try:
            for batch in batches:
                writer.write_batch(batch)
        except BaseException:
            # What the server thinks of half an upload must not hide why it broke off.
            with suppress(pa.ArrowException):
                writer.close()
            raise
        with writer:
            writer.done_writing()
            result = results.read()
        if result is None:
            raise TiflightError("The gateway did not confirm the load, so nothing was written")
        return record_count(result.to_pybytes())

    def _execute(self, connection: flight.FlightClient, sql: str) -> flight.FlightInfo:
        return connection.get_flight_info(flight.FlightDescriptor.for_command(sql), self.call_options())

    def _run(self, connection: flight.FlightClient, sql: str) -> flight.FlightInfo:
        if needs_own_connection(sql):
            problem = "This client has a new connection for each statement, so it has no transactions or user variables"
            raise TiflightError(f"{problem}. Use ADBC for them, or a Job for an atomic write")
        info = self._execute(connection, sql)
        if is_lasting(sql):
            self.setup.append(sql)
        return info

    def _fetch(self, connection: flight.FlightClient, info: flight.FlightInfo) -> Generator[pa.RecordBatch]:
        for endpoint in info.endpoints:
            stream = connection.do_get(endpoint.ticket, self.call_options())
            try:
                for chunk in stream:
                    yield chunk.data
            finally:
                stream.cancel()

    def _run_again(self, sql: str, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        with self.session() as connection:
            info = self._run(connection, sql)
            if info.schema != schema:
                raise TiflightError("The result's columns have changed since it was planned. Run the query again")
            yield from self._fetch(connection, info)

    def _read_ticket(self, part: Part) -> Iterator[pa.RecordBatch]:
        """Turns to another gateway only before the first row, since it would start again."""
        urls = self.candidates(part.locations)
        for url in urls:
            has_rows = False
            try:
                with self.connect(url) as connection:
                    for chunk in connection.do_get(flight.Ticket(part.ticket), self.call_options()):
                        has_rows = True
                        yield chunk.data
                return
            except flight.FlightUnavailableError:
                if has_rows or url == urls[-1]:
                    raise

    def gateways(self) -> list[str]:
        """All that serve, as they name themselves."""
        return self._on_first(self.candidates(), self._gateways_known_to)

    def reachable(self, preferred: Sequence[str] = ()) -> str:
        """The first gateway that answers, for calls that cannot be repeated elsewhere."""
        urls = self.candidates(preferred)

        def probe(url: str) -> str:
            self._gateways_known_to(url)
            return url

        return urls[0] if len(urls) == 1 else self._on_first(urls, probe)

    def candidates(self, preferred: Sequence[str] = ()) -> list[str]:
        """The preferred gateways, then our own. A login that is meant for TLS never goes without it."""
        own = [url.strip() for url in self.url.split(",")]
        scheme = _TLS if any(url.startswith(_TLS) for url in own) else "grpc"
        return list(dict.fromkeys([*(url for url in preferred if url.startswith(scheme)), *own]))

    def connect(self, url: str, middleware: Sequence[flight.ClientMiddlewareFactory] = ()) -> flight.FlightClient:
        files = {"tls_root_certs": self.tls_ca, "cert_chain": self.tls_cert, "private_key": self.tls_key}
        if any(files.values()) and not url.startswith(_TLS):
            raise TiflightError(f"TLS files are given, but '{url}' does not begin with {_TLS}")
        contents = {name: Path(path).read_bytes() for name, path in files.items() if path}
        return flight.connect(url, middleware=list(middleware), **contents)

    def call_options(self, timeout: float | None = None) -> flight.FlightCallOptions:
        headers = {f"tiflight-{name.lower().replace('_', '-')}": value for name, value in self.settings.items()}
        if self.user is not None:
            headers["authorization"] = "Basic " + b64encode(f"{self.user}:{self.password}".encode()).decode()
        pairs = [(name.encode(), value.encode()) for name, value in headers.items()]
        return flight.FlightCallOptions(headers=pairs, timeout=timeout)

    def act(self, url: str, action: str, body: Mapping[str, object], timeout: float | None = None) -> dict[str, Any]:
        """Does an action whose body and result are JSON."""
        with self.connect(url) as connection:
            request = flight.Action(action, json.dumps(body).encode())
            results = [result.body.to_pybytes() for result in connection.do_action(request, self.call_options(timeout))]
        return json.loads(results[0]) if results else {}

    def _gateways_known_to(self, url: str) -> list[str]:
        return list(self.act(url, "ListGateways", {}, _PROBE_SECONDS)["gateways"])

    @staticmethod
    def _on_first(urls: Sequence[str], call: Callable[[str], _Result]) -> _Result:
        for url in urls[:-1]:
            try:
                return call(url)
            except (flight.FlightUnavailableError, flight.FlightTimedOutError):
                continue
        return call(urls[-1])

    @contextmanager
    def session(self, url: str | None = None) -> Iterator[flight.FlightClient]:
        """A connection that has its database and its `setup`, and is closed on the server too."""
        with self.connect(url or self.reachable(), [SessionCookie()]) as connection:
            try:
                use = [] if self.database is None else [f"USE {quote_name(self.database)}"]
                for sql in (*use, *self.setup):
                    self._execute(connection, sql)
                yield connection
            finally:
                # A server that cannot be told ends the connection when it has been idle.
                with suppress(pa.ArrowException):
                    list(connection.do_action(flight.Action("CloseSession", b""), self.call_options(_CLOSE_SECONDS)))


def _is_from_tidb(info: flight.FlightInfo) -> bool:
    """An endpoint without an expiration time cannot be read again, nor after its connection has closed."""
    return any(endpoint.expiration_time is None for endpoint in info.endpoints)


def _parts_of(info: flight.FlightInfo) -> list[Part]:
    return [
        Part(endpoint.ticket.ticket, tuple(location.uri.decode() for location in endpoint.locations))
        for endpoint in info.endpoints
    ]
