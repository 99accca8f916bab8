"""A load that may make its table rounds and drops nothing."""

from datetime import datetime

import pandas as pd
import pyarrow as pa
import pytest
from adbc_driver_flightsql import dbapi

NANOSECONDS = [pa.timestamp("ns"), pa.timestamp("ns", "UTC"), pa.time64("ns"), pa.duration("ns")]


@pytest.mark.parametrize("mode", ["create", "create_append", "replace"])
@pytest.mark.parametrize("kind", NANOSECONDS, ids=["wall", "instant", "time", "duration"])
def test_nanoseconds_are_refused(client, table, kind, mode):
    whole = 5 * 10**12 + 1000
    data = pa.table({"at": pa.array([whole, None, whole + 1], kind)})
    with pytest.raises(dbapi.Error, match=r"row 3 into column 'at'.*000001001' has nanoseconds.*Round the column"):
        client.ingest(table, data, mode)
    client.ingest(table, data.slice(0, 2), "create_append")
    assert client.column(f"SELECT MICROSECOND(at) FROM {table} WHERE at IS NOT NULL") == [1]


def test_nanoseconds_are_refused_in_later_loads_and_chunks(client, table):
    data = pa.table({"at": pa.array([-1000, 2000, -999], pa.timestamp("ns")).dictionary_encode()})
    client.query("SET tiflight_chunk_rows = 2")
    with pytest.raises(dbapi.Error, match=r"row 3 .*has nanoseconds"):
        client.ingest(table, pa.Table.from_batches(data.to_batches(1)), "create")
    client.query("SET tiflight_chunk_rows = 0")
    for mode in ("create_append", "replace"):
        with pytest.raises(dbapi.Error, match="has nanoseconds"):
            client.ingest(table, data, mode)


def test_ordinary_pandas_columns_load(client, table):
    moments = pd.to_datetime(["1677-09-22 00:00:00.000001", "2262-04-11 00:00:00.999999"]).as_unit("ns")
    client.ingest(table, pa.table({"at": moments}), "create")
    assert client.column(f"SELECT at FROM {table} ORDER BY at") == list(moments.to_pydatetime())


@pytest.mark.parametrize(("digits", "mode"), [(0, "append"), (0, "create_append"), (6, "append")])
def test_a_column_of_the_user_rounds_as_in_tidb(client, table, digits, mode):
    client.query(f"CREATE TABLE {table} (at DATETIME({digits}))")
    client.ingest(table, pa.table({"at": pa.array([999_999_999], pa.timestamp("ns"))}), mode)
    assert client.column(f"SELECT at FROM {table}") == [datetime(1970, 1, 1, 0, 0, 1)]


@pytest.mark.parametrize(
    ("values", "problem"),
    [
        (pa.array([86_400_001], pa.int64()).view(pa.date64()), "has a time of day"),
        (
            pa.array([[{"m": [("k", 1), ("k", 2)]}]], pa.list_(pa.struct({"m": pa.map_(pa.string(), pa.int8())}))),
            "key 'k' twice",
        ),
        (pa.StructArray.from_arrays([pa.array([1])] * 2, ["k", "k"]), "key 'k' twice"),
        (pa.array(['{"n": 123456789012345678901234567890}'], pa.json_()), "would lose digits"),
    ],
    ids=["date64", "map", "struct", "json"],
)
def test_other_losses_are_refused(client, table, values, problem):
    with pytest.raises(dbapi.Error, match=f"row 1 into column 'v'.*{problem}"):
        client.ingest(table, pa.table({"v": values}), "create")


def test_json_keeps_what_it_can_hold(client, table):
    document = '["\\"123456789012345678901234567890", 18446744073709551615, 0.30000000000000004]'
    nested = pa.array([[1]], pa.list_(pa.timestamp("ns")))
    client.ingest(table, pa.table({"doc": pa.array([document], pa.json_()), "nested": nested}), "create")
    expected = {"doc": document, "nested": '["1970-01-01 00:00:00.000000001"]'}
    assert client.query(f"SELECT * FROM {table}").to_pylist() == [expected]
