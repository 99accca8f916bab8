"""The settings that shape a result, and names in double quotes."""

from datetime import datetime
from decimal import Decimal

import pyarrow as pa
import pytest
from adbc_driver_flightsql import dbapi
from pyarrow import flight

WIDE = "-" + "9" * 40 + ".0500"
UINT64 = pa.decimal128(20, 0)

# The column's type, a literal, and its portable type and value.
PORTABLE = [
    ("TINYINT UNSIGNED", "255", pa.int16(), 255),
    ("SMALLINT UNSIGNED", "65535", pa.int32(), 65535),
    ("MEDIUMINT UNSIGNED", "16777215", pa.int32(), 2**24 - 1),
    ("INT UNSIGNED", "4294967295", pa.int64(), 2**32 - 1),
    ("BIGINT UNSIGNED", "18446744073709551614", UINT64, Decimal(2**64 - 2)),
    ("TINYINT", "-1", pa.int8(), -1),
    ("DECIMAL(38,1)", "1.5", pa.decimal128(38, 1), Decimal("1.5")),
    ("DECIMAL(44,4)", WIDE, pa.string(), WIDE),
    ("TIMESTAMP(3)", "'2024-01-01 09:00:00.250'", pa.timestamp("us"), datetime(2024, 1, 1, 0, 0, 0, 250000)),
    ("TIME", "'-838:59:59'", pa.string(), "-838:59:59"),
    ("TIME(3)", "'-00:00:00.5'", pa.string(), "-00:00:00.500"),
    ("BIT(1)", "1", pa.bool_(), True),
    ("BIT(63)", "9223372036854775807", pa.int64(), 2**63 - 1),
    ("BIT(64)", "18446744073709551614", UINT64, Decimal(2**64 - 2)),
    ("VECTOR(2)", "'[1,2.5]'", pa.list_(pa.float32()), [1, 2.5]),
]


def test_portable_types(client, table):
    columns = ", ".join(f"c{at} {case[0]} NULL" for at, case in enumerate(PORTABLE))
    values = ", ".join(case[1] for case in PORTABLE)
    client.query("SET time_zone = '+09:00', tiflight_type_mapping = 'portable'")
    client.query(f"CREATE TABLE {table} (id INT PRIMARY KEY, {columns})")
    client.query(f"INSERT INTO {table} VALUES (1, {values}), (2{', NULL' * len(PORTABLE)}), (3, {values})")
    for ending in ("", "ORDER BY -id"):
        sql = f"SELECT *, NULL FROM {table} {ending}"
        result = client.query(sql)
        result.validate(full=True)
        assert result.schema.types[1:] == [*(case[2] for case in PORTABLE), pa.string()]
        expected = [*([case[3], None, case[3]] for case in PORTABLE), [None] * 3]
        assert [column.to_pylist() for column in result.columns[1:]] == expected
        with client.connection.cursor() as cursor:
            assert cursor.adbc_execute_schema(sql).types == result.schema.types
    assert client.connection.adbc_get_table_schema(table).types == result.schema.types[:-1]


def test_zero_dates_are_an_error_null_or_text(client, table):
    client.query("SET sql_mode = ''")
    client.query(f"CREATE TABLE {table} (id INT PRIMARY KEY, d DATE, t DATETIME)")
    client.query(f"INSERT INTO {table} VALUES (1, NULL, '2024-01-01'), (2, '2024-00-10', '0000-00-00')")
    assert client.query(f"SELECT * FROM {table} WHERE id = 1").num_rows == 1
    for name, ending in (("d", ""), ("t", "ORDER BY t")):
        with pytest.raises((dbapi.Error, pa.ArrowException, OSError), match=f"1292: Column '{name}' holds a zero"):
            client.query(f"SELECT {name} FROM {table} {ending}")
    client.query("SET tiflight_zero_dates = 'null'")
    assert client.column(f"SELECT d FROM {table}") == [None, None]
    client.query("SET tiflight_zero_dates = 'text'")
    assert client.column(f"SELECT d FROM {table}") == [None, "2024-00-10"]
    types = [pa.int32(), pa.string(), pa.string()]
    assert client.connection.adbc_get_table_schema(table).types == types
    with client.connection.cursor() as cursor:
        assert cursor.adbc_execute_schema(f"SELECT * FROM {table}").types == types
        cursor.execute(f"SELECT id FROM {table} WHERE t = ?", ["2024-01-01 00:00:00"])
        assert cursor.fetchall() == [(1,)]


@pytest.mark.parametrize("codec", ["lz4", "zstd"])
def test_compressed_results(client, flight_client, database, table, codec):
    notes = [None if n % 7 == 0 else f"note {n} " * 9 for n in range(2000)]
    client.ingest(table, pa.table({"id": range(2000), "note": notes}), "create")
    options = flight.FlightCallOptions(headers=[(b"tiflight-compression", codec.encode())])
    for sql in (f"SELECT *, NULL FROM {database}.{table}", "SELECT 1, ''"):
        info = flight_client.get_flight_info(flight.FlightDescriptor.for_command(sql), options)
        result = flight_client.do_get(info.endpoints[0].ticket).read_all()
        result.validate(full=True)
        assert result == client.query(sql)
    client.query(f"SET tiflight_compression = '{codec}'")
    assert client.column(f"SELECT note FROM {table} ORDER BY id") == notes


def test_names_in_double_quotes(client, database):
    name = '"a ""b"" `c`; d"'
    client.query(f'CREATE TABLE {name} ("a" INTEGER, "order" TEXT)')
    client.query(f"""INSERT INTO {name} ("a", "order") VALUES (1, 'x'), (2, '"y"')""")
    assert client.column(f'SELECT "order" FROM "{database}".{name} WHERE "a" > 1') == ['"y"']
    with pytest.raises(dbapi.Error, match="`order` for the column or 'order' for the string"):
        client.query('SELECT "order" FROM `a "b" ``c``; d` WHERE a > 1')
    client.query(f"DROP TABLE {name}")
    assert 'a "b" `c`; d' not in client.column("SHOW TABLES")
