"""Mistakes that Flight SQL servers are known to make, and that only a real client shows."""

import os
from datetime import datetime
from decimal import Decimal

import pyarrow as pa
import pytest
from adbc_driver_flightsql import dbapi
from pyarrow import flight

IDS = pa.table({"id": [1, 2]})


def info_of(flight_client, sql):
    return flight_client.get_flight_info(flight.FlightDescriptor.for_command(sql))


def metadata_info(flight_client, command):
    type_url = f"type.googleapis.com/arrow.flight.protocol.sql.{command}".encode()
    return info_of(flight_client, bytes([0x0A, len(type_url)]) + type_url)


def test_stream_has_the_announced_nullability(client, flight_client, database, table):
    client.query(f"CREATE TABLE {table} (id INT PRIMARY KEY, day DATE NOT NULL)")
    client.query(f"INSERT INTO {table} VALUES (1, '2024-01-01')")
    name = f"{database}.{table}"
    for sql, nullable in {
        f"SELECT id, day FROM {name}": [False, True],
        f"SELECT a.id, b.id FROM {name} a LEFT JOIN {name} b ON a.id = b.id + 1": [False, True],
        f"SELECT COUNT(*), MAX(id) FROM {name} WHERE id > 1": [False, True],
    }.items():
        info = info_of(flight_client, sql)
        assert [field.nullable for field in info.schema] == nullable
        assert flight_client.do_get(info.endpoints[0].ticket).read_all().schema == info.schema


def test_statement_runs_though_never_fetched(client, table):
    for sql in (f"CREATE TABLE {table} (id INT)", f"INSERT INTO {table} VALUES (1)"):
        with client.connection.cursor() as cursor:
            cursor.execute(sql)
    assert client.column(f"SELECT id FROM {table}") == [1]


def test_ingest_joins_the_open_transaction(client, connect, table):
    client.query(f"CREATE TABLE {table} (id INT)")
    writer = connect(autocommit=False)
    writer.query(f"INSERT INTO {table} VALUES (0)")
    writer.ingest(table, IDS, "append")
    assert client.column(f"SELECT id FROM {table}") == []
    writer.connection.commit()
    assert sorted(client.column(f"SELECT id FROM {table}")) == [0, 1, 2]


def test_a_second_temporary_ingest_finds_the_table_and_none_is_stored(client, table):
    for mode in ("create", "append"):
        assert client.ingest(table, IDS, mode, temporary=True) == 2
    assert client.column("SELECT @@tiflight_last_rows_inserted") == [2]
    assert sorted(client.column(f"SELECT id FROM {table}")) == [1, 1, 2, 2]
    assert table not in client.column("SHOW TABLES")


def test_long_headers_and_narrow_decimals(connect):
    client = connect(**{f"adbc.flight.sql.rpc.call_header.property{n}": "x" * 1000 for n in range(20)})
    result = client.query("SELECT CAST(1.5 AS DECIMAL(2,1))").column(0)
    assert (result.type, result.to_pylist()) == (pa.decimal128(2, 1), [Decimal("1.5")])


def test_stream_that_is_cut_short_ends_in_an_error(client, flight_client, database, table):
    client.query(f"CREATE TABLE {table} (id INT PRIMARY KEY, n BIGINT)")
    client.ingest(table, pa.table({"id": range(5000), "n": [0] * 4999 + [2**63 - 1]}), "append")
    info = info_of(flight_client, f"SELECT n + 1 FROM {database}.{table}")
    with pytest.raises(pa.ArrowInvalid, match="1690"):
        flight_client.do_get(info.endpoints[-1].ticket).read_all()


def test_prepared_schema_is_that_of_the_result(client, table):
    client.query(f"CREATE TABLE {table} (id INT, note TEXT)")
    with client.connection.cursor() as cursor:
        schema = cursor.adbc_execute_schema(f"SELECT * FROM {table}")
    assert schema == pa.schema({"id": pa.int32(), "note": pa.string()}) == client.query(f"TABLE {table}").schema


def test_ticket_of_another_server_is_refused(client, flight_client):
    with flight.connect(os.environ["TIFLIGHT_TEST_OTHER_URL"]) as other:
        ticket = info_of(other, "SELECT 1").endpoints[0].ticket
    with pytest.raises(pa.ArrowException, match="The ticket is not valid"):
        flight_client.do_get(ticket).read_all()
    assert client.column("SELECT 1") == [1]


def test_clients_that_never_close_keep_nobody_out(client, url, database, table):
    client.query(f"CREATE TABLE {table} (id INT PRIMARY KEY)")
    for number in range(150):
        # Each has a name of its own, or it would be taken for the last one, and told of its lost transaction.
        options = [("grpc.use_local_subchannel_pool", 1), ("grpc.primary_user_agent", f"leaver/{number}")]
        with flight.connect(url, generic_options=options) as leaver:
            info_of(leaver, "BEGIN")
            info_of(leaver, f"INSERT INTO {database}.{table} VALUES (1)")
    assert client.ingest(table, IDS, "append") == 2


def test_datetime_has_no_zone(client):
    client.query("SET time_zone = 'Asia/Shanghai'")
    result = client.query("SELECT CAST('2024-01-01 12:00:00' AS DATETIME)").column(0)
    assert (result.type, result.to_pylist()) == (pa.timestamp("us"), [datetime(2024, 1, 1, 12)])


def test_dates_of_year_zero_keep_their_day(client, table):
    days = ["0000-01-01", "0000-02-28", "0000-03-01", "0001-01-01"]
    client.query(f"CREATE TABLE {table} (day DATE)")
    client.query(f"INSERT INTO {table} VALUES " + ", ".join(f"('{day}')" for day in days))
    assert client.query(f"SELECT day FROM {table} ORDER BY day").column(0).cast(pa.string()).to_pylist() == days


def test_write_runs_once_or_fails_without_writing(client, table):
    client.query(f"CREATE TABLE {table} (id INT PRIMARY KEY, n INT)")
    client.query(f"INSERT INTO {table} VALUES (1, 0)")
    with client.connection.cursor() as cursor:
        cursor.adbc_execute_schema(f"UPDATE {table} SET n = n + 1")
    client.query(f"UPDATE {table} SET n = n + 1")
    with pytest.raises(dbapi.Error, match="1062"):
        client.query(f"INSERT INTO {table} VALUES (2, 0), (1, 0)")
    assert client.column(f"SELECT n FROM {table}") == [1]


def test_endpoints_name_no_address(flight_client):
    assert [endpoint.locations for endpoint in info_of(flight_client, "SELECT 1").endpoints] == [[]]


def test_view_types_do_not_come_back(client, table):
    client.ingest(
        table, pa.table([pa.array(["a"], "string_view"), pa.array([b"a"], "binary_view")], ["s", "b"]), "create"
    )
    assert client.query(f"SELECT * FROM {table} ORDER BY s").schema.types == [pa.string(), pa.binary()]


def test_enum_is_plain_text_with_rows_or_without(client, table):
    client.query(f"CREATE TABLE {table} (size ENUM('s', 'l'))")
    empty = client.query(f"SELECT * FROM {table}")
    client.query(f"INSERT INTO {table} VALUES ('l')")
    assert empty.schema.types == client.query(f"SELECT * FROM {table}").schema.types == [pa.string()]


def test_listings_have_the_standard_nullability(flight_client):
    for command, nullable in {
        "CommandGetDbSchemas": [True, False],
        "CommandGetTables": [True, True, False, False],
    }.items():
        info = metadata_info(flight_client, command)
        assert [field.nullable for field in info.schema] == nullable
        assert flight_client.do_get(info.endpoints[0].ticket).read_all().schema == info.schema
