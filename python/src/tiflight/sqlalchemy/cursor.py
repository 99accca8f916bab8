"""A DB-API cursor over ADBC's, which takes parameters of any size and sends bulk inserts as loads."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import pyarrow as pa
from adbc_driver_manager import dbapi as adbc

from tiflight.batches import pieces_of
from tiflight.sqlalchemy.errors import classified
from tiflight.sqlalchemy.parameters import Row, batches_of
from tiflight.sqlalchemy.plain_insert import PlainInsert, parse_plain_insert

# An INSERT fails on a duplicate, whatever the connection has set for loads.
_AS_INSERT = {"adbc.flight.sql.rpc.call_header.tiflight-on-duplicate": "fail"}
# A statement that may generate an id or match rows, after any comments.
_INSERT_OR_UPDATE = re.compile(r"(?:\s|/\*.*?\*/|(?:--|#)[^\n]*)*+(?:INSERT|REPLACE|UPDATE|WITH)\b", re.I | re.S)


class Cursor:
    """Fetches a whole result at once, as MySQL's drivers do, unless it is `streaming`."""

    arraysize = 1

    def __init__(self, connection: adbc.Connection, streaming: bool) -> None:
        self._connection = connection
        self._streaming = streaming
        self._open: adbc.Cursor | None = None
        self._rows: Iterator[Row] = iter(())
        self.description: Sequence[Row] | None = None
        self.rowcount = -1
        self.lastrowid: int | None = None

    def execute(self, sql: str, parameters: Row | None = None) -> None:
        self.close()
        insert = parse_plain_insert(sql)
        if parameters and insert and insert.rows > 1 and len(parameters) == insert.rows * len(insert.columns):
            width = len(insert.columns)
            self._load(insert, [parameters[start : start + width] for start in range(0, len(parameters), width)])
            return
        with classified():
            cursor = self._open = self._connection.cursor()
            cursor.execute(sql, next(_positional([parameters])) if parameters else None)
            self.description = cursor.description or None
            self.rowcount = cursor.rowcount
            batches = cursor.fetch_record_batch() if self._streaming else cursor.fetch_arrow_table().to_batches()
            self._rows = _rows_of(batches)
            if self.description is None:
                self.rowcount, self.lastrowid = self._outcome(sql, self.rowcount)

    def executemany(self, sql: str, rows: Sequence[Row]) -> None:
        self.close()
        insert = parse_plain_insert(sql)
        if rows and insert and insert.rows == 1:
            self._load(insert, rows)
            return
        count = 0
        with classified(), self._connection.cursor() as cursor:
            if any(rows):
                for batch in list(_positional(rows)):
                    cursor.executemany(sql, _stream_of(batch))
                    count += self._outcome(sql, cursor.rowcount)[0]
            else:
                # A batch without columns cannot say how many rows it has.
                for _ in rows:
                    count += self._outcome(sql, cursor.execute(sql).rowcount)[0]
        self.rowcount = count

    def _outcome(self, sql: str, affected: int) -> tuple[int, int | None]:
        """The row count and the generated id. Flight SQL has no place for an id or for matched rows."""
        if not _INSERT_OR_UPDATE.match(sql):
            return affected, None
        with self._connection.cursor() as cursor:
            cursor.execute("SELECT @@tiflight_last_rows_matched, @@tiflight_last_insert_id")
            [(matched, generated)] = cursor.fetchall()
        return affected if matched is None else matched, generated

    def _load(self, insert: PlainInsert, rows: Sequence[Row]) -> None:
        self.lastrowid = None
        with classified(), self._connection.cursor(adbc_stmt_kwargs=_AS_INSERT) as cursor:
            self.rowcount = sum(
                cursor.adbc_ingest(insert.table, _stream_of(batch), "append", db_schema_name=insert.database)
                for batch in list(batches_of(rows, insert.columns))
            )

    def fetchone(self) -> Row | None:
        return next(self._rows, None)

    def fetchmany(self, size: int | None = None) -> list[Row]:
        return list(islice(self._rows, self.arraysize if size is None else size))

    def fetchall(self) -> list[Row]:
        return list(self._rows)

    def close(self) -> None:
        cursor, self._open = self._open, None
        self._rows, self.description = iter(()), None
        if cursor is not None:
            cursor.close()


def _positional(rows: Sequence[Row]) -> Iterator[pa.RecordBatch]:
    return batches_of(rows, [str(place) for place in range(len(rows[0]))])


def _stream_of(batch: pa.RecordBatch) -> pa.RecordBatchReader:
    return pa.RecordBatchReader.from_batches(batch.schema, list(pieces_of(batch)))


def _rows_of(batches: Iterable[pa.RecordBatch]) -> Iterator[Row]:
    with classified():
        for batch in batches:
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)
