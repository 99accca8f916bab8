import time

import pyarrow as pa
import pyspark
import pytest
from pyarrow import parquet

STORED = (-1, "stored")


def test_it_lists_and_describes(ask, database, sales):
    assert (database,) in ask("SHOW DATABASES")
    assert (database, "sales", False) in ask("SHOW TABLES")
    assert [row[:2] for row in ask("DESCRIBE sales")[:3]] == [("id", "bigint"), ("kind", "int"), ("note", "string")]
    assert "tiflight" in ask("SELECT ti_version()")[0][0]
    assert ask(f"SELECT tidb_catalog.{database}.ti_version()") == ask("SELECT ti_version()")
    with pytest.raises(Exception, match="TABLE_OR_VIEW_NOT_FOUND"):
        ask("SELECT * FROM nothing")


def test_insert_delete_and_truncate(ask, table, rows):
    ask(f"INSERT INTO {table} VALUES (1, 'a'), (2, 'A'), (3, 'a ' || 'b')")
    ask(f"DELETE FROM {table} WHERE label = 'a' OR id < 0")
    assert rows() == [(2, "A"), (3, "a b")]
    with pytest.raises(Exception, match=rf"{table}: ERROR 1062"):
        ask(f"INSERT INTO {table} VALUES (9, 'new'), (2, 'again')")
    with pytest.raises(Exception, match="(?i)cannot (delete|translate)|does not support"):
        ask(f"DELETE FROM {table} WHERE hash(id) > 0")
    ask(f"INSERT OVERWRITE {table} SELECT id + 1, label FROM {table}")
    assert rows() == [(3, "A"), (4, "a b")]
    ask(f"TRUNCATE TABLE {table}")
    assert rows() == []


@pytest.mark.skipif(pyspark.__version__ < "4", reason="Spark 3 refuses to leave out a catalog's column")
def test_a_column_that_is_left_out_gets_its_default(ask, client):
    client.query(
        "CREATE TABLE defaults (id INT PRIMARY KEY AUTO_INCREMENT, a INT, n INT DEFAULT 7, s CHAR(4) DEFAULT 'it''s',"
        " at TIMESTAMP NULL DEFAULT CURRENT_TIMESTAMP, twice INT AS (a * 2), r DOUBLE DEFAULT (RAND()))"
    )
    ask("INSERT INTO defaults (a, r) VALUES (4, 0)")
    assert ask("SELECT id, n, s, at IS NULL, twice FROM defaults") == [(1, 7, "it's", False, 8)]
    with pytest.raises(Exception, match="only TiDB knows this default"):
        ask("INSERT INTO defaults (a) VALUES (5)")


def test_create_as_select_and_drop(ask, sales):
    name = "`odd ``name'\"`"
    ask(
        f"CREATE TABLE {name} TBLPROPERTIES (primary_key = 'id')"
        " AS SELECT id, note AS `a.``b`, kind > 0 AS odd FROM sales"
    )
    assert ask(f"SELECT * FROM {name} WHERE `a.``b` = 'A' ORDER BY id LIMIT 1") == [(1, "A", True)]
    with pytest.raises(Exception, match="would drop its keys"):
        ask(f"REPLACE TABLE {name} AS SELECT 1 AS a")
    ask(f"DROP TABLE {name}")
    ask("CREATE TABLE plain AS SELECT 1 AS a")
    before = ask("SHOW TABLES")
    for verb in ("CREATE TABLE failed", "REPLACE TABLE plain"):
        with pytest.raises(Exception, match="on purpose"):
            ask(f"{verb} AS SELECT IF(id > 5, raise_error('on purpose'), id) AS a FROM range(9)")
    assert (ask("SHOW TABLES"), ask("SELECT * FROM plain")) == (before, [(1,)])
    ask("REPLACE TABLE plain AS SELECT 'x' AS b")
    assert (ask("SHOW TABLES"), ask("SELECT b FROM plain")) == (before, [("x",)])


def test_a_join_with_parquet_narrows_the_scan(spark, ask, plan, sales, tmp_path):
    parquet.write_table(pa.table({"id": [3, 4, 90], "name": ["x", "x", "y"]}), tmp_path / "names.parquet")
    ask(f"CREATE TABLE spark_catalog.default.names USING parquet LOCATION '{tmp_path}'")
    sql = (
        "SELECT /*+ BROADCAST(n) */ id, note FROM sales JOIN spark_catalog.default.names n USING (id) WHERE name = 'x'"
    )
    assert "dynamicpruning" in plan(sql)
    joined = spark.sql(sql)
    assert sorted(map(tuple, joined.collect())) == [(3, "A"), (4, "a")]
    scan = joined._jdf.queryExecution().executedPlan().collectLeaves().head()
    assert scan.metrics().apply("numOutputRows").value() == 2


def test_a_small_table_is_broadcast(plan, client):
    client.query("CREATE TABLE counted (id BIGINT PRIMARY KEY)")
    client.query("INSERT INTO counted VALUES (1), (2)")
    client.query("CREATE TABLE unknown (id BIGINT PRIMARY KEY)")
    for _ in range(60):
        client.query("ANALYZE TABLE counted")
        if "BroadcastHashJoin" in (joined := plan("SELECT * FROM counted JOIN unknown USING (id)")):
            break
        time.sleep(1)
    assert "BroadcastHashJoin" in joined
    assert "Broadcast" not in plan("SELECT * FROM unknown a JOIN unknown b USING (id)")


def test_history(ask, client, table):
    [[tso]] = (row.values() for row in client.query("SELECT @@tiflight_snapshot_ts").to_pylist())
    time.sleep(0.2)
    [(moment,)] = ask("SELECT string(current_timestamp() - INTERVAL 100 MILLISECONDS)")
    client.query(f"ALTER TABLE {table} DROP INDEX label")
    client.query(f"ALTER TABLE {table} DROP COLUMN label")
    assert ask(f"SELECT * FROM {table}") == [(-1,)]
    assert ask(f"SELECT * FROM {table} VERSION AS OF {tso}") == [STORED]
    assert ask(f"SELECT * FROM {table} TIMESTAMP AS OF '{moment}'") == [STORED]


def test_one_query_has_one_snapshot_and_the_next_a_new_one(spark, client, table):
    frame = spark.table(table)
    both = frame.filter("id < 100").union(frame.filter("id < 200"))
    scans = both._jdf.queryExecution().sparkPlan().collectLeaves()
    scans.head().partitions()
    client.query(f"INSERT INTO {table} VALUES (1, 'late')")
    assert [tuple(row) for row in both.collect()] == [STORED, STORED]
    assert frame.count() == 2
    client.query(f"ALTER TABLE {table} DROP INDEX label")
    client.query(f"ALTER TABLE {table} DROP COLUMN label")
    client.query(f"ALTER TABLE {table} ADD COLUMN label INT")
    with pytest.raises(Exception, match="Load it again"):
        frame.select("label").collect()


def test_a_password_stays_out_of_plans_and_errors(spark, sales):
    secret = {"tidb.password": "hunter2"}
    frame = spark.read.format("tidb").load(**sales, **secret).filter("id > 1")
    assert "hunter2" not in frame._jdf.queryExecution().toString()
    with pytest.raises(Exception, match="takes grpc://") as failure:
        spark.read.format("tidb").load(**sales, url="grpc://ana:hunter2@127.0.0.1:1")
    assert "hunter2" not in str(failure.value)


def test_what_is_pushed_follows_a_reads_own_settings_and_a_changed_column(spark, client):
    client.query("CREATE TABLE shifting (id INT, day DATE, word CHAR(3))")
    client.query("SET sql_mode = ''")
    client.query("INSERT INTO shifting VALUES (1, '0000-00-00', 'a')")
    assert spark.read.option("tiflight.zero-dates", "null").table("shifting").filter("day IS NULL").count() == 1
    frame = spark.table("shifting")
    client.query("ALTER TABLE shifting DROP COLUMN word")
    client.query("ALTER TABLE shifting ADD COLUMN word CHAR(3) COLLATE utf8mb4_general_ci DEFAULT 'A'")
    with pytest.raises(Exception, match="'word' has changed"):
        frame.filter("word = 'a'").count()
