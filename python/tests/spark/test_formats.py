"""The formats `tiflight` and `tidb`, and the Python package over them."""

import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from pyspark import TaskContext
from pyspark.sql.functions import udf

from tiflight.spark import register_views

STORED = (-1, "stored")


@pytest.fixture
def write(spark, database, table):
    """Writes rows in two tasks. The second fails near its end, in its first `failures` attempts."""

    def save(failures=0, mode="append", key="id", count=10, **options):
        @udf("string")
        def label(number):
            if number == count - 1 and TaskContext.get().attemptNumber() < failures:
                raise RuntimeError("The task fails")
            return str(number)

        labels = label("id") if failures else "id"
        frame = (
            spark.range(0, count, 1, 2)
            .select("id", labels)
            .toDF("id", "label")
            .selectExpr("string(label)", f"{key} AS id")
        )
        frame.toDF("label", "id").write.format("tidb").mode(mode).save(database=database, table=table, **options)

    return save


def test_views_and_columns(spark, ask, database, sales):
    assert "tidb_sales" in register_views(spark, database, prefix="tidb_")
    assert spark.table("tidb_sales").rdd.getNumPartitions() == 4
    narrow = spark.read.format("tiflight").load(**sales, columns="`note`, id")
    assert [tuple(row) for row in narrow.filter("id >= 94 AND note = 'a'").collect()] == [
        ("a", 94),
        ("a", 96),
        ("a", 98),
    ]
    assert narrow.filter("id >= 94").rdd.getNumPartitions() == 1
    assert len(narrow.collect()) == 100


def test_a_wrong_option_is_named(spark, database, table, rows, write):
    for options, message in [
        ({"replcae": "true"}, "no option 'replcae'"),
        ({"query": "SELECT 1", "keepalive": "5"}, "'keepalive' takes 15 or more"),
        ({"table": "t"}, "'database' and 'table'"),
        ({"table": "t", "query": "SELECT 1"}, "cannot go with"),
        ({"database": database, "table": table, "columns": "a,,b"}, "commas"),
        ({"database": database, "query": f"DELETE FROM {table}"}, "gives rows"),
        ({"database": database, "table": "nothing"}, r"\.nothing: ERROR 1146"),
    ]:
        with pytest.raises(Exception, match=message):
            spark.read.format("tiflight").load(**options)
    with pytest.raises(Exception, match="cannot take tiflight.on-duplicate = update"):
        write(**{"tiflight.on-duplicate": "update"})
    assert rows() == [STORED]


def test_types_survive_both_ways(spark, client, database):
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
    frame = spark.read.format("tiflight").load(database=database, query="SELECT * FROM typed")
    assert tuple(kind for _, kind in frame.dtypes) == types
    found = [
        tuple(each.astimezone(UTC) if at == 9 and each else each for at, each in enumerate(row))
        for row in frame.collect()
    ]
    assert found == [values, (None,) * len(columns)]
    frame.write.format("tiflight").mode("append").save(database=database, table="copied")
    assert client.query("SELECT * FROM copied").to_pylist() == client.query("SELECT * FROM typed").to_pylist()


def test_a_retried_task_counts_once(write, client, table):
    # Enough rows that the failed attempt has sent some.
    write(failures=1, count=140_000)
    assert client.query(f"SELECT COUNT(*) AS n FROM {table}").to_pylist() == [{"n": 140_001}]


def test_a_failed_job_writes_nothing(write, rows):
    with pytest.raises(Exception, match="The task fails"):
        write(failures=2, mode="overwrite")
    assert rows() == [STORED]


def test_a_refused_upload_stops_its_task(write, rows):
    # The task would never reach its last row.
    with pytest.raises(Exception, match="column 'id'"):
        write(key="'no number'", count=10**15)
    assert rows() == [STORED]


def test_a_key_in_two_tasks_needs_replace(write, rows):
    with pytest.raises(Exception, match="1062: Duplicate entry"):
        write(key="id % 9")
    assert rows() == [STORED]
    write(key="id % 9 - 1", replace=True)
    assert rows() == [(-1, "9"), *((key - 1, str(key)) for key in range(1, 9))]


def test_the_jdbc_source_reads_and_appends(spark, client, url, database, sales, table, rows):
    options = {
        "url": url.replace("grpc:", "jdbc:arrow-flight-sql:") + "?useEncryption=false",
        "driver": "org.apache.arrow.driver.jdbc.ArrowFlightJdbcDriver",
    }
    split = {"partitionColumn": "id", "lowerBound": 0, "upperBound": 100, "numPartitions": 2}
    frame = (
        spark.read.format("jdbc").load(**options, **split, dbtable=f'"{database}"."sales"').filter("id < 2 OR id > 98")
    )
    labelled = frame.selectExpr("id", "concat(note, id) AS label")
    labelled.write.format("jdbc").mode("append").save(**options, dbtable=f'"{database}"."{table}"')
    assert rows() == [STORED, (0, "a0"), (1, "A1"), (99, "A99")]
    with pytest.raises(Exception, match='"id" names a column'):
        spark.read.format("jdbc").load(**options, dbtable=f"{database}.sales").select("id").collect()
    client.query("CREATE TABLE moments (at TIMESTAMP NULL)")
    client.query("INSERT INTO moments VALUES (FROM_UNIXTIME(86400))")
    moments = spark.read.format("jdbc").load(**options, dbtable=f'"{database}"."moments"')
    assert moments.dtypes == [("at", "timestamp")]
    assert moments.selectExpr("unix_seconds(at)").first()[0] == 86400


BARE_SESSION = """
import sys
from pyspark.sql import SparkSession
from tiflight.spark import register

url, database, table = sys.argv[1:]
settings = {"spark.master": "local[1]", "spark.ui.enabled": "false", "spark.driver.host": "127.0.0.1"}
spark = SparkSession.builder.config(map=settings).getOrCreate()
register(spark, {"url": url, "database": database, "table": table})
frame = spark.read.format("tiflight").load()
frame.selectExpr("id + 2 AS id", "'copied' AS label").write.format("tidb").mode("append").save()
"""


def test_register_adds_the_connector_to_a_session_that_lacks_it(url, database, table, rows):
    subprocess.run([sys.executable, "-B", "-c", BARE_SESSION, url, database, table], check=True)
    assert rows() == [STORED, (1, "copied")]
