"""Publishes a dump, and prints each table's rows as PyIceberg and DuckDB read them: read_lake.py DUMP WAREHOUSE"""

import json
import sys
from pathlib import Path

import duckdb
import pyarrow as pa
from pyiceberg.catalog.sql import SqlCatalog

from tiflight.iceberg import publish

dump, warehouse = sys.argv[1:]
catalog = SqlCatalog("lake", uri=f"sqlite:///{warehouse}/catalog.db", warehouse=f"file://{warehouse}")
tables = publish(dump, catalog)
duckdb.execute("SET TimeZone = 'UTC'")


def rows_of(table):
    # Python's own dates lack the year 0.
    columns = [column.cast(pa.string()) if pa.types.is_temporal(column.type) else column for column in table.columns]
    rows = zip(*(column.to_pylist() for column in columns), strict=True)
    return [[None if value is None else str(value) for value in row] for row in rows]


def read(name, parts):
    paths = [f"{dump}/{part['file']['path']}" for part in parts]
    return {
        "iceberg": rows_of(tables[name].scan().to_arrow()),
        "duckdb": rows_of(duckdb.read_parquet(paths).to_arrow_table()),
        "snapshots": len(tables[name].snapshots()),
    }


manifest = json.loads(Path(dump, "manifest.json").read_text())
print(json.dumps({it["name"]: read(it["name"], it["parts"]) for it in manifest["tables"] if it["kind"] == "table"}))
