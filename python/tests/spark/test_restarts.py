"""These come last, as they leave one gateway for a while."""

import os
import signal

import pytest


def test_a_lost_gateway_leaves_the_rows_to_another_at_the_same_snapshot(spark, client, url, database):
    client.query("CREATE TABLE spread (id BIGINT PRIMARY KEY)")
    client.query("SPLIT TABLE spread BY (10), (20), (30)")
    client.query("INSERT INTO spread VALUES (1), (11), (21), (31)")
    # The only gateway that the options name is the one that is lost.
    [other] = set(client.gateways()) - {url}
    frame = spark.read.format("tidb").load(url=other, database=database, table="spread")
    scan = frame._jdf.queryExecution().executedPlan().collectLeaves().head()
    partitions = scan.inputPartitions()
    assert [list(partitions.apply(at).preferredLocations()) for at in range(4)] == [["127.0.0.1"]] * 4
    client.query("DELETE FROM spread")
    os.kill(int(os.environ["TIFLIGHT_TEST_OTHER_PID"]), signal.SIGKILL)
    assert sorted(row.id for row in frame.collect()) == [1, 11, 21, 31]


def test_a_dead_address_is_passed_over(spark, url, dead_url, sales):
    assert spark.read.format("tidb").load(**sales, url=f"{dead_url}, {url}").count() == 100
    with pytest.raises(Exception, match=f"sales: .*UNAVAILABLE at {dead_url}"):
        spark.read.format("tidb").load(**sales, url=dead_url)
