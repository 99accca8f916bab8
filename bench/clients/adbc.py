"""The client of tiflight. Arguments: its URL and a database."""

import sys
import time
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from adbc_driver_flightsql import dbapi
from pyarrow import csv
from resident import Client, time_each

import data

SLOW_STALL_SECONDS = 2
SLOW_BYTES_PER_SECOND = 20e6


def slowly(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    time.sleep(SLOW_STALL_SECONDS)
    for batch in batches:
        time.sleep(batch.nbytes / SLOW_BYTES_PER_SECOND)
        yield batch


def text_of(value: object) -> str | None:
    if value is None:
        return None
    return format(value, "f") if isinstance(value, Decimal) else str(value)


def text_rows(table: pa.Table) -> list[tuple[str | None, ...]]:
    return list(zip(*(map(text_of, column.to_pylist()) for column in table.columns), strict=True))


class Adbc(Client):
    def __init__(self, url: str, database: str) -> None:
        self.connection = dbapi.connect(url, autocommit=True)
        self.cursor = self.connection.cursor()
        self.cursor.execute(f"USE {database}")

    source_totals = staticmethod(data.source_totals)
    time_csv_parser = staticmethod(data.time_csv_parser)

    def execute(self, sql: str) -> None:
        self.cursor.execute(sql)

    def update(self, sql: str) -> None:
        """On a new cursor, since one that has ingested takes every update for an ingest."""
        with self.connection.cursor() as cursor:
            cursor.executescript(sql)

    def read(self, sql: str) -> None:
        self.cursor.execute(sql)
        self.held = self.cursor.fetch_arrow_table()

    def held_rows(self) -> list[tuple[str | None, ...]]:
        return text_rows(self.held)

    def source_groups(self, folder: str, keys: list[str], summed: list[str]) -> list[tuple[str | None, ...]]:
        groups = data.first_rows(folder, "lineitem", None).group_by(keys).aggregate([(name, "sum") for name in summed])
        return text_rows(groups.select([*keys, *(f"{name}_sum" for name in summed)]))

    def stream(self, sql: str, is_slow: bool) -> dict[str, str]:
        self.cursor.execute(sql)
        batches = self.cursor.fetch_record_batch()
        return data.totals_of(slowly(batches) if is_slow else batches)

    def load(self, target: str, folder: str, table: str, rows: int | None = None) -> int:
        return self.cursor.adbc_ingest(target, data.first_rows(folder, table, rows), mode="append")

    def replace(self, target: str, folder: str, table: str, rows: int) -> int:
        return self.cursor.adbc_ingest(target, data.first_rows(folder, table, rows), mode="replace")

    def load_outdated(self, target: str, folder: str) -> int:
        """The keys of lineitem with other values, for a replace to overwrite."""
        rows = data.first_rows(folder, "lineitem", None)
        changed = rows.set_column(rows.schema.get_field_index("l_suppkey"), "l_suppkey", pc.negate(rows["l_suppkey"]))
        return self.cursor.adbc_ingest(target, changed, mode="append")

    def load_csv_files(self, folder: str) -> list[str]:
        """Each goes into the table of its name."""
        files = sorted(Path(folder).glob("*.csv"))
        for file in files:
            self.read(f"SELECT * FROM {file.stem} LIMIT 0")
            types = csv.ConvertOptions(column_types=self.held.schema)
            self.cursor.adbc_ingest(file.stem, csv.open_csv(file, convert_options=types), mode="append")
        return [file.stem for file in files]

    def look_up(self, sql: str, keys: list[int]) -> dict[str, object]:
        """The cursor prepares the query once, as its text stays the same."""

        def first_cell(key: int) -> object:
            self.cursor.execute(sql, (key,))
            return self.cursor.fetch_arrow_table()[0][0]

        return time_each(keys, first_cell)


client = Adbc(*sys.argv[1:])
with client.connection, client.cursor:
    client.serve()
