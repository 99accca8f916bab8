"""Real Spark, in one session. Each job costs seconds, so a test checks several things."""

import os
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest
from pyarrow import parquet
from pyspark.sql import SparkSession

from faults import Faulty
from tiflight.spark import register, register_views

PUSHDOWN = "spark.sql.python.filterPushdown.enabled"
STORED = (-1, "stored")
NUMBERED = [(key, str(key)) for key in range(10)]


@pytest.fixture(scope="module")
def spark(url, tmp_path_factory):
    settings = {
        "spark.master": "local[2,2]",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.extraClassPath": os.environ["TIFLIGHT_TEST_JDBC_JAR"],
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Duser.timezone=UTC",
        "spark.ui.enabled": "false",
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.session.timeZone": "Asia/Tokyo",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    with SparkSession.builder.config(map=settings).getOrCreate() as session:
        register(session, {"url": url})
        session.dataSource.register(Faulty)
        yield session


@pytest.fixture(scope="module")
def sales(client):
    client.query("CREATE DATABASE sold")
    client.query(
        "CREATE TABLE sold.sales (id BIGINT PRIMARY KEY, kind INT, note VARCHAR(9) COLLATE utf8mb4_general_ci)"
    )
    client.query("SPLIT TABLE sold.sales BY (25), (50), (75)")
    values = ", ".join(f"({key}, {key % 2}, '{'aA'[key % 2]}')" for key in range(100))
    client.query(f"INSERT INTO sold.sales VALUES {values}")
    return {"database": "sold", "table": "sales"}


@pytest.fixture
def write(spark, url, table):
    """Writes ten rows in two tasks."""

    def save(fault="none", mode="append", key="id", **options):
        frame = spark.range(0, 10, 1, 2).selectExpr(f"{key} AS id", "string(id) AS label")
        frame.write.format("faulty").mode(mode).save(url=url, database="shop", table=table, fault=fault, **options)

    return save


def test_a_join_with_parquet_overwrites_a_table(spark, client, sales, table, rows, tmp_path):
    parquet.write_table(pa.table({"kind": [0, 1], "name": ["even", "odd"]}), tmp_path / "kinds.parquet")
    spark.read.parquet(str(tmp_path)).createOrReplaceTempView("kinds")
    assert register_views(spark, "sold", prefix="tidb_") == ["tidb_sales"]
    assert spark.table("tidb_sales").rdd.getNumPartitions() == 4
    definition = client.query(f"SHOW COLUMNS FROM {table}")
    joined = spark.sql("SELECT id, concat(name, id) AS label FROM tidb_sales JOIN kinds USING (kind)")
    joined.write.format("tidb").mode("overwrite").save(database="shop", table=table)
    assert rows() == [(key, f"{('even', 'odd')[key % 2]}{key}") for key in range(100)]
    assert client.query(f"SHOW COLUMNS FROM {table}") == definition


def test_pushed_filters_leave_out_regions_and_no_rows(spark, sales):
    spark.conf.set(PUSHDOWN, "true")
    try:
        narrow = spark.read.format("tiflight").load(**sales, columns="note, id", pushdown=True)
        narrow = narrow.filter("id >= 94 AND note = 'a'")
        assert [tuple(row) for row in narrow.collect()] == [("a", 94), ("a", 96), ("a", 98)]
        assert narrow.rdd.getNumPartitions() == 1
        reused = spark.read.format("tiflight").load(**sales)
        assert len(reused.filter("id >= 94").collect()) == 6
        assert len(reused.collect()) == 100
    finally:
        spark.conf.unset(PUSHDOWN)
    assert spark.read.format("tiflight").load(**sales, pushdown=True).filter("id >= 94").rdd.getNumPartitions() == 4


def test_types_survive_both_ways(spark, client):
    columns = {
        "TINYINT UNSIGNED": ("255", "smallint", 255),
        "BIGINT UNSIGNED": (str(2**64 - 1), "decimal(20,0)", Decimal(2**64 - 1)),
        "FLOAT": ("1.5", "float", 1.5),
        "DECIMAL(9,2)": ("-1.25", "decimal(9,2)", Decimal("-1.25")),
        "DECIMAL(50)": ("9" * 50, "string", "9" * 50),
        "VARBINARY(9)": ("x'00ff'", "binary", b"\x00\xff"),
        "JSON": ("'[1]'", "string", "[1]"),
        "DATE": ("'1000-01-01'", "date", date(1000, 1, 1)),
        "DATETIME(6)": ("'2024-01-02 03:04:05.000006'", "timestamp_ntz", datetime(2024, 1, 2, 3, 4, 5, 6)),
        "TIMESTAMP NULL": ("FROM_UNIXTIME(86400)", "timestamp", datetime(1970, 1, 2, tzinfo=UTC)),
        "TIME": ("'-838:59:59'", "string", "-838:59:59"),
        "YEAR": ("2024", "smallint", 2024),
        "BIT(1)": ("1", "boolean", True),
        "BIT(64)": (str(2**63), "decimal(20,0)", Decimal(2**63)),
        "VECTOR(2)": ("'[1,2]'", "array<float>", [1.0, 2.0]),
    }
    literals, types, values = zip(*columns.values(), strict=True)
    for name in ("typed", "copied"):
        client.query(f"CREATE TABLE {name} ({', '.join(f'c{at} {kind}' for at, kind in enumerate(columns))})")
    client.query(f"INSERT INTO typed VALUES ({', '.join(literals)}), ({', '.join(['NULL'] * len(columns))})")
    frame = spark.read.format("tiflight").load(database="shop", query="SELECT * FROM typed")
    assert tuple(kind for _, kind in frame.dtypes) == types
    assert [tuple(row.values()) for row in frame.toArrow().to_pylist()] == [values, (None,) * len(columns)]
    frame.write.format("tiflight").mode("append").save(database="shop", table="copied")
    assert client.query("SELECT * FROM copied").to_pylist() == client.query("SELECT * FROM typed").to_pylist()


def test_retried_and_duplicated_attempts_count_once(write, rows):
    write("repeats")
    assert rows() == [STORED, *NUMBERED]


def test_a_failed_job_writes_nothing(write, rows):
    with pytest.raises(Exception, match="fails after its upload"):
        write("fails", mode="overwrite")
    assert rows() == [STORED]


def test_a_key_in_two_tasks_needs_replace(write, rows):
    with pytest.raises(Exception, match="1062: Duplicate entry"):
        write(key="id % 9")
    assert rows() == [STORED]
    write(key="id % 9 - 1", replace=True)
    assert rows() == [(-1, "9"), *((key - 1, str(key)) for key in range(1, 9))]


def test_the_jdbc_source_reads_and_appends(spark, client, url, sales, table, rows):
    options = {
        "url": url.replace("grpc:", "jdbc:arrow-flight-sql:") + "?useEncryption=false",
        "driver": "org.apache.arrow.driver.jdbc.ArrowFlightJdbcDriver",
    }
    split = {"partitionColumn": "id", "lowerBound": 0, "upperBound": 100, "numPartitions": 2}
    frame = spark.read.format("jdbc").load(**options, **split, dbtable='"sold"."sales"').filter("id < 2 OR id > 98")
    labelled = frame.selectExpr("id", "concat(note, id) AS label")
    labelled.write.format("jdbc").mode("append").save(**options, dbtable=f'"shop"."{table}"')
    assert rows() == [STORED, (0, "a0"), (1, "A1"), (99, "A99")]
    with pytest.raises(Exception, match='"id" names a column'):
        spark.read.format("jdbc").load(**options, dbtable="sold.sales").select("id").collect()
    client.query("CREATE TABLE moments (at TIMESTAMP NULL)")
    client.query("INSERT INTO moments VALUES (FROM_UNIXTIME(86400))")
    moments = spark.read.format("jdbc").load(**options, dbtable='"shop"."moments"')
    assert moments.dtypes == [("at", "timestamp")]
    assert moments.selectExpr("unix_seconds(at)").first()[0] == 86400


# It comes last, as it leaves one gateway for a while.
def test_a_gateway_killed_before_the_commit_leaves_nothing(write, rows):
    with pytest.raises(Exception, match="Nothing was written"):
        write("kills", mode="overwrite")
    assert rows() == [STORED]
