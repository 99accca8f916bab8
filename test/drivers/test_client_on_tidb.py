"""tiflight.Client, with every statement on the TiDB route."""

import pickle

import pytest

from tiflight import Client, TiflightError


@pytest.fixture
def routed(url, database):
    return Client(url, database=database, settings={"route": "tidb"})


def rows_in(client, parts):
    return [
        row for part in pickle.loads(pickle.dumps(parts)) for batch in client.read(part) for row in batch.to_pylist()
    ]


def test_a_query_gets_its_rows(routed, database):
    assert routed.query("SELECT DATABASE() AS name").to_pylist() == [{"name": database}]


def test_a_small_plan_is_run_once_and_read_twice(routed):
    _, parts = routed.plan("SELECT UUID() AS id")
    assert len(rows_in(routed, parts)) == 1
    assert rows_in(routed, parts) == rows_in(routed, parts)


def test_a_large_plan_does_not_carry_its_rows(routed):
    numbers = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 500)"
    _, parts = routed.plan(f"{numbers} SELECT i, REPEAT('x', 10000) AS filler FROM n")
    assert len(pickle.dumps(parts)) < 10_000
    for _ in range(2):
        assert sorted(row["i"] for row in rows_in(routed, parts)) == list(range(1, 501))


def test_use_and_set_hold_for_later_queries(url, database):
    client = Client(url)
    for sql in (f"use {database}", "/* first */ SET time_zone = '+09:00'", "SET tiflight_route = 'tidb'"):
        client.query(sql)
    result = pickle.loads(pickle.dumps(client)).query("SELECT DATABASE() AS name, @@time_zone AS zone")
    assert result.to_pylist() == [{"name": database, "zone": "+09:00"}]


@pytest.mark.parametrize("sql", ["BEGIN", " start transaction", "SET autocommit = 0", "SET @n = RAND()"])
def test_state_that_would_be_lost_is_refused(routed, sql):
    with pytest.raises(TiflightError, match="no transactions or user variables"):
        routed.query(sql)
