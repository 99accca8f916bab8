"""Readers that take less than Arrow and Flight offer."""

from decimal import Decimal

import duckdb
import polars as pl
import pyarrow as pa
from flightsql import FlightSQLClient, connect

SUMS = "SELECT SUM(id) a, SUM(CASE WHEN id > 1 THEN 1 ELSE 0 END) b, SUM(price * id) c, AVG(price) d FROM"


def test_polars_and_duckdb_read_computed_decimals(client, table):
    client.query(f"CREATE TABLE {table} (id BIGINT PRIMARY KEY, price DECIMAL(20,2))")
    client.query(f"INSERT INTO {table} VALUES (1, 1.25), (2, 2.50)")
    expected = [(Decimal(3), Decimal(1), Decimal("6.25"), Decimal("1.875"))]
    assert pl.read_database(f"{SUMS} {table}", client.connection).rows() == expected
    assert duckdb.from_arrow(client.query(f"{SUMS} {table}")).fetchall() == expected


def test_flightsql_dbapi_gets_every_row(client, url, database, table):
    client.query(f"CREATE TABLE {table} (id BIGINT PRIMARY KEY)")
    client.query(f"SPLIT TABLE {table} BY (10), (20), (30)")
    client.ingest(table, pa.table({"id": range(40)}), "append")
    host, port = url.removeprefix("grpc://").split(":")
    sql = f"SELECT id FROM {database}.{table}"
    cursor = connect(FlightSQLClient(host, int(port), insecure=True)).cursor()
    assert [row[0] for row in cursor.execute(sql).fetchall()] == list(range(40))
    asking = FlightSQLClient(host, int(port), insecure=True, metadata={"tiflight-max-endpoints": "128"})
    assert len(asking.execute(sql).endpoints) >= 4
