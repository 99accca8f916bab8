"""The data source without a JVM."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from pyspark.sql import datasource as f

from tiflight import TiflightError
from tiflight.spark import TiflightDataSource
from tiflight.spark.columns import spark_schema
from tiflight.spark.filters import condition_for
from tiflight.spark.options import Options


@pytest.fixture(scope="module")
def schema(client):
    columns = "n INT UNSIGNED, d DECIMAL(9,2), wide DECIMAL(50), x DOUBLE, y YEAR, s VARCHAR(9), e ENUM('a'), j JSON"
    client.query(f"CREATE TABLE filtered ({columns}, day DATE, at DATETIME, ts TIMESTAMP NULL, t TIME)")
    return Options({"url": client.url}).client().describe("SELECT * FROM shop.filtered")


@pytest.mark.parametrize(
    ("term", "condition"),
    [
        (f.GreaterThan(("n",), -1), "`n` > -1"),
        (f.Not(f.In(("n",), (1, 2))), "NOT (`n` IN (1, 2))"),
        (f.In(("n",), (1, None)), None),
        (f.LessThan(("d",), Decimal("1E+2")), "`d` < 100"),
        (f.LessThan(("wide",), "5"), None),
        (f.EqualTo(("x",), 0.5), "`x` = 5.00000000000000000e-01"),
        (f.LessThan(("x",), float("nan")), None),
        (f.GreaterThan(("y",), 24), None),
        (f.EqualTo(("s",), "it's"), "`s` = 'it''s'"),
        (f.StringStartsWith(("s",), "a"), "`s` LIKE 'a%'"),
        (f.EqualTo(("s",), "a\\"), None),
        (f.Not(f.EqualTo(("s",), "a")), None),
        (f.LessThan(("s",), "a"), None),
        (f.EqualTo(("e",), "a"), None),
        (f.EqualTo(("j",), "1"), None),
        (f.EqualTo(("t",), "01:00:00"), None),
        (f.IsNull(("s",)), "`s` IS NULL"),
        (f.IsNull(("day",)), "`day` IS NULL"),
        (f.Not(f.IsNotNull(("at",))), "`at` IS NULL"),
        (f.IsNotNull(("day",)), "`day` IS NOT NULL"),
        (f.EqualNullSafe(("day",), date(2024, 2, 29)), "`day` <=> '2024-02-29'"),
        (f.LessThanOrEqual(("at",), datetime(2024, 1, 2, 3)), "`at` <= '2024-01-02 03:00:00'"),
        (f.LessThan(("ts",), datetime(2024, 1, 2, tzinfo=UTC)), None),
        (f.EqualTo(("n", "field"), 1), None),
    ],
)
def test_a_filter_is_pushed_only_if_it_loses_no_row(client, schema, term, condition):
    assert condition_for(term, schema) == condition
    if condition:
        assert client.query(f"SELECT n FROM filtered WHERE {condition}").num_rows == 0


@pytest.mark.parametrize(
    ("choice", "condition", "kind"), [("null", None, "timestamp"), ("text", "`ts` IS NULL", "string")]
)
def test_zero_dates_on_request(client, schema, choice, condition, kind):
    chosen = (
        Options({"url": client.url, "tiflight.zero-dates": choice}).client().describe("SELECT * FROM shop.filtered")
    )
    assert condition_for(f.IsNull(("ts",)), chosen) == condition
    assert spark_schema(chosen)["ts"].dataType.simpleString() == kind


def test_columns_are_names():
    options = Options({"Database": "a`b", "table": "t", "columns": "id, unit price ,`x,``y`"})
    assert options.statement() == "SELECT `id`, `unit price`, `x,``y` FROM `a``b`.`t`"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replcae": "true"}, "Try replace"),
        ({"table": "t"}, "'database' and 'table'"),
        ({"table": "t", "query": "SELECT 1"}, "cannot go with"),
        ({"database": "d", "table": "t", "columns": "a,,b"}, "commas"),
    ],
)
def test_a_wrong_option_is_named(url, options, message):
    with pytest.raises(TiflightError, match=message):
        TiflightDataSource({"url": url, **options}).schema()


def test_a_write_is_not_taken_for_an_update(url, table):
    source = TiflightDataSource({"url": url, "database": "shop", "table": table, "tiflight.on-duplicate": "update"})
    with pytest.raises(TiflightError, match="cannot take tiflight.on-duplicate = update"):
        source.writer(source.schema(), overwrite=False)


def test_a_query_that_writes_is_not_run(url, table, rows):
    with pytest.raises(TiflightError, match="gives rows"):
        TiflightDataSource({"url": url, "database": "shop", "query": f"DELETE FROM {table}"}).schema()
    assert len(rows()) == 1


def test_partitions_share_a_snapshot_and_notice_new_types(client, table):
    client.query(f"SPLIT TABLE {table} BY (10)")
    source = TiflightDataSource({"url": client.url, "database": "shop", "table": table})
    reader = source.reader(source.schema())
    partitions = reader.partitions()
    client.query(f"INSERT INTO {table} VALUES (11, 'late')")
    assert len(partitions) == 2
    assert [key for each in partitions for batch in reader.read(each) for key in batch["id"].to_pylist()] == [-1]
    client.query(f"ALTER TABLE {table} ADD COLUMN more INT")
    with pytest.raises(TiflightError, match="Load it again"):
        reader.partitions()
