"""Turns the text that TiDB printed into the Arrow columns that it stands for, and demands exactly those."""

import gzip
import json
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from adbc_driver_flightsql import dbapi

FIXTURE = Path(__file__).parents[1] / "recordings" / "fixture"
with gzip.open(FIXTURE / "queries.jsonl.gz") as lines:
    CASES = list(map(json.loads, lines))

INTEGER_BITS = {"TINYINT": 8, "SMALLINT": 16, "MEDIUMINT": 32, "INT": 32, "BIGINT": 64}
FIXED_TYPES = {
    "FLOAT": pa.float32(),
    "DOUBLE": pa.float64(),
    "YEAR": pa.int16(),
    "DATE": pa.date32(),
    "DATETIME": pa.timestamp("us"),
    "TIMESTAMP": pa.timestamp("us", "UTC"),
    "TIME": pa.duration("us"),
}


def has_right_type(column, arrived, is_stored):
    """The width of a computed number is only TiDB's estimate."""
    match column["type"]:
        case "NULL":
            return True
        case name if name in INTEGER_BITS and not is_stored:
            return pa.types.is_integer(arrived)
        case name if name in INTEGER_BITS:
            return str(arrived) == f"{'u' if column['unsigned'] else ''}int{INTEGER_BITS[name]}"
        case name if name in FIXED_TYPES:
            return arrived == FIXED_TYPES[name]
        case "DECIMAL":
            return pa.types.is_decimal(arrived) and arrived.scale == column["scale"]
        case "BIT":
            return arrived == (pa.bool_() if column["length"] == 1 else pa.uint64())
        case "VECTOR":
            return arrived.value_type == pa.float32()
    return arrived == (pa.binary() if column["binary"] else pa.string())


def rounded(number):
    """A sum of doubles depends on the order of addition."""
    return f"{number + 0.0:.10e}"


def recorded_value(column, text):
    """Dates and times become counts of days or microseconds, since Python has no year 0."""
    match column["type"]:
        case name if name in INTEGER_BITS or name == "YEAR":
            return int(text)
        case "FLOAT":
            return pa.scalar(float(text), pa.float32()).as_py()
        case "DOUBLE":
            return rounded(float(text))
        case "DECIMAL":
            return Decimal(text)
        case "BIT":
            return int.from_bytes(bytes.fromhex(text))
        case "VECTOR":
            return tuple(pa.array(map(float, json.loads(text)), pa.float32()).to_pylist())
        case "TIME":
            hours, minutes, seconds = map(Decimal, text.removeprefix("-").split(":"))
            return int(((hours * 60 + minutes) * 60 + seconds) * 10**6) * (-1 if text.startswith("-") else 1)
        case "DATE" | "DATETIME" | "TIMESTAMP":
            with suppress(pa.ArrowInvalid):
                return pa.scalar(text).cast(pa.date32() if column["type"] == "DATE" else pa.timestamp("us")).value
            return None  # a date that no calendar has
    return bytes.fromhex(text) if column["binary"] else text


def arrived_values(column, array, zone):
    if column["type"] == "TIMESTAMP":
        array = pc.local_timestamp(array.cast(pa.timestamp("us", zone)))
    if pa.types.is_temporal(array.type):
        return [scalar.value for scalar in array]
    if column["type"] == "DOUBLE":
        return [None if value is None else rounded(value) for value in array.to_pylist()]
    return [tuple(value) if isinstance(value, list) else value for value in array.to_pylist()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_query(client, database, case):
    zone = case.get("time_zone", "+00:00")
    client.query(f"SET time_zone = '{zone}', tiflight_zero_dates = 'null', group_concat_max_len = 1024")
    try:
        result = client.query(case["sql"].replace("fixture.", f"{database}."))
    except (dbapi.Error, pa.ArrowException, OSError) as error:
        if "error" in case and f"ERROR {case['error']['code']}" in str(error):
            return
        raise

    columns = case["columns"]
    result.validate(full=True)
    assert result.schema.names == [column["name"] for column in columns]
    for column, field in zip(columns, result.schema, strict=True):
        assert has_right_type(column, field.type, case["group"] == "scan"), f"{column} arrived as {field.type}"
    arrived = [arrived_values(column, array, zone) for column, array in zip(columns, result.columns, strict=True)]
    # On a real cluster the fixture's database has another name.
    rows = [[database]] if case["rows"] == [["fixture"]] else case["rows"]
    recorded = [
        tuple(None if text is None else recorded_value(column, text) for column, text in zip(columns, row, strict=True))
        for row in rows
    ]
    collect = list if case["ordered"] else Counter
    assert collect(zip(*arrived, strict=True)) == collect(recorded)
