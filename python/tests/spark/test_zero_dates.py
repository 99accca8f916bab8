"""Spark has no 0000-00-00 or 30 February, so no answer may rest on how TiDB compares one."""

import pytest

REAL = ["2000-02-29", "2023-02-28", "2024-02-29", "2024-04-30", "2024-12-31"]
UNREAL = ["0000-00-00", "2024-00-10", "2024-03-00"]
IMPOSSIBLE = ["1900-02-29", "2023-02-29", "2024-02-30", "2024-04-31"]
REFUSAL = "ERROR 1292: Column '.*(day|at|ts).*' holds a zero"


@pytest.fixture
def dates(client, table):
    """The real dates have the ids from 0, and the others those from 10. Row 9 has NULLs."""
    name = f"d{table}"
    client.query(f"CREATE TABLE {name} (id INT PRIMARY KEY, day DATE, at DATETIME, ts TIMESTAMP NULL, KEY (day))")
    rows = [f"({key}, '{day}', '{day}', '{day}')" for key, day in enumerate(REAL)]
    rows += [f"({key}, '{day}', '{day}', '0000-00-00')" for key, day in enumerate(UNREAL, 10)]
    client.query("SET sql_mode = ''")
    client.query(f"INSERT INTO {name} VALUES (9, NULL, NULL, NULL), {', '.join(rows)}")
    client.query("SET sql_mode = DEFAULT")
    return name


def test_a_query_that_would_count_one_fails(ask, plan, dates):
    for sql in [
        "SELECT id FROM {} WHERE day < '2000-01-01'",
        "SELECT id FROM {} WHERE at > TIMESTAMP_NTZ '2024-02-29 00:00:00' ORDER BY id LIMIT 9",
        "SELECT MAX(id) FROM {} WHERE ts IS NOT NULL",
        "SELECT COUNT(at) FROM {}",
        "SELECT MIN(day) FROM {}",
        *(f"SELECT COUNT(*) FROM {{}} WHERE id = {key} AND day < '2030-01-01'" for key in range(10, 10 + len(UNREAL))),
    ]:
        with pytest.raises(Exception, match=REFUSAL):
            ask(sql.format(dates))
    real = f"SELECT COUNT(*), COUNT(ts) FROM {dates} WHERE id < 10 AND (day < '2030-01-01' OR at IS NULL)"
    assert ask(real) == [(len(REAL) + 1, len(REAL))]
    assert "SELECT COUNT(*), COUNT(`ts`)" in plan(real)
    assert ask(f"SELECT id FROM {dates} WHERE day >= '2024-05-01'") == [(4,)]


def test_a_day_past_the_months_end_fails_too(spark, client, database):
    # Only TiDB stores such dates, so a view makes them.
    client.query("CREATE TABLE spelt (id INT PRIMARY KEY, text CHAR(10))")
    client.query(f"INSERT INTO spelt VALUES {', '.join(map(str, enumerate(IMPOSSIBLE + REAL)))}")
    client.query(f"CREATE VIEW parsed (id, day) AS SELECT id, CAST(text AS DATE) FROM {database}.spelt")
    lenient = "SET sql_mode = 'ALLOW_INVALID_DATES'"
    frame = spark.read.format("tidb").load(database=database, table="parsed", sessionInitStatement=lenient)
    for key in range(len(IMPOSSIBLE)):
        with pytest.raises(Exception, match=REFUSAL):
            frame.filter(f"id = {key} AND day IS NOT NULL").count()
    assert frame.filter(f"id >= {len(IMPOSSIBLE)} AND day IS NOT NULL").count() == len(REAL)


def test_a_delete_that_would_remove_one_fails(ask, dates):
    for condition in ["day < '2001-01-01'", "day > '2024-02-29'", "id = 0 OR ts < '1999-01-01'"]:
        with pytest.raises(Exception, match=REFUSAL):
            ask(f"DELETE FROM {dates} WHERE {condition}")
    assert ask(f"SELECT COUNT(*) FROM {dates}") == [(len(REAL) + 1 + len(UNREAL),)]
    ask(f"DELETE FROM {dates} WHERE ts > '1999-01-01' OR day IS NULL")
    assert sorted(ask(f"SELECT id FROM {dates}")) == [(key,) for key in range(10, 10 + len(UNREAL))]


@pytest.mark.parametrize(
    ("mode", "early", "counted", "first"),
    [("null", [0], (5, 5), [9, 10]), ("text", [0, 10], (8, 6), [9, 4])],
)
def test_as_null_or_text_they_are_compared_so(spark, database, dates, mode, early, counted, first):
    catalog = f"spark.sql.catalog.dates_as_{mode}"
    spark.conf.set(f"{catalog}.tiflight.zero-dates", mode)
    spark.conf.set(catalog, "io.tiflight.spark.TiflightCatalog")
    name = f"dates_as_{mode}.{database}.{dates}"
    assert sorted(row.id for row in spark.sql(f"SELECT id FROM {name} WHERE day < '2001-01-01'").collect()) == early
    assert tuple(spark.sql(f"SELECT COUNT(at), COUNT(DISTINCT ts) FROM {name}").first()) == counted
    ordered = spark.sql(f"SELECT id FROM {name} ORDER BY day DESC NULLS FIRST, id LIMIT 2").collect()
    assert [row.id for row in ordered] == first
    with pytest.raises(Exception, match="(?i)cannot delete"):
        spark.sql(f"DELETE FROM {name} WHERE day < '2001-01-01'")
    spark.conf.unset(catalog)
