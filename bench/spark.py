"""Times TPC-H and a write of `orders` through the Spark connector, beside Spark's JDBC source with MySQL's driver."""

import argparse
import gzip
import json
import math
import statistics
import tempfile
import time
from decimal import Decimal
from pathlib import Path

import pymysql
from pyspark.sql import SparkSession

# Spark's own files show what no source can save. They go first, and so take the warming up of the JVM.
WAYS = ("local Parquet", "tiflight", "jdbc")
KEYS = {"lineitem": "l_orderkey", "orders": "o_orderkey", "partsupp": "ps_partkey"}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--url", required=True, help="A gateway")
parser.add_argument("--tidb", required=True, help="HOST:PORT, where root has no password")
parser.add_argument("--database", required=True, help="Holds TPC-H's tables, analysed")
parser.add_argument("--queries", required=True, help="queries.jsonl.gz, with an `sql` on each line")
parser.add_argument("--jars", required=True, help="The connector and MySQL's driver, with a colon between them")
parser.add_argument("--partitions", type=int, default=4, help="Of JDBC's reads of the large tables, and of the writes")
parser.add_argument("--passes", type=int, default=4, help="Of the queries, with the first")
parser.add_argument("--only-writes", action="store_true")
flags = parser.parse_args()

host, port = flags.tidb.split(":")
tidb = pymysql.connect(host=host, port=int(port), user="root", database=flags.database, autocommit=True).cursor()
settings = {
    "spark.master": "local[*]",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.memory": "4g",
    "spark.driver.extraClassPath": flags.jars,
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.shuffle.partitions": "4",
    "spark.sql.catalog.tidb": "io.tiflight.spark.TiflightCatalog",
    "spark.sql.catalog.tidb.url": flags.url,
}
spark = SparkSession.builder.config(map=settings).getOrCreate()
jdbc = {
    "url": f"jdbc:mysql://{flags.tidb}/{flags.database}?rewriteBatchedStatements=true&sslMode=DISABLED",
    "user": "root",
    "driver": "com.mysql.cj.jdbc.Driver",
}


def ask(sql: str) -> tuple[tuple[object, ...], ...]:
    tidb.execute(sql)
    return tidb.fetchall()


def make_views(way: str, folder: Path) -> None:
    for (table,) in ask("SHOW TABLES"):
        if way == "tiflight":
            frame = spark.table(f"tidb.{flags.database}.{table}")
        elif way == "local Parquet":
            rows = spark.read.option("tiflight.cache", "off").table(f"tidb.{flags.database}.{table}")
            rows.write.mode("ignore").parquet(str(folder / table))
            frame = spark.read.parquet(str(folder / table))
        elif key := KEYS.get(table):
            [(low, high)] = ask(f"SELECT MIN({key}), MAX({key}) FROM {table}")
            split = {"partitionColumn": key, "lowerBound": low, "upperBound": high, "numPartitions": flags.partitions}
            frame = spark.read.format("jdbc").load(**jdbc, **split, dbtable=table)
        else:
            frame = spark.read.format("jdbc").load(**jdbc, dbtable=table)
        frame.createOrReplaceTempView(table)


def is_same(ours: object, theirs: object) -> bool:
    """The two engines give a quotient different scales, and the JDBC source pads a CHAR."""
    if isinstance(theirs, Decimal):
        return math.isclose(ours, theirs, rel_tol=0, abs_tol=1e-5)
    return ours.rstrip() == theirs.rstrip() if isinstance(ours, str) else ours == theirs


def time_queries(answers: dict[str, tuple[tuple[object, ...], ...]]) -> float:
    start = time.perf_counter()
    for sql, expected in answers.items():
        rows = spark.sql(sql).collect()
        pairs = (pair for row, other in zip(rows, expected, strict=True) for pair in zip(row, other, strict=True))
        if not all(is_same(*pair) for pair in pairs):
            raise AssertionError(f"Spark's answer is not TiDB's: {sql}")
    return time.perf_counter() - start


def time_write(way: str, orders: object) -> float:
    ask("CREATE TABLE written LIKE orders")
    try:
        start = time.perf_counter()
        if way == "tiflight":
            orders.writeTo(f"tidb.{flags.database}.written").append()
        else:
            orders.write.format("jdbc").mode("append").save(
                **jdbc, dbtable="written", batchsize=10_000, isolationLevel="REPEATABLE_READ"
            )
        totals = "SELECT COUNT(*), SUM(o_totalprice) FROM "
        # The read waits for any lock that is left.
        written, seconds = ask(f"{totals} written"), time.perf_counter() - start
        if written != ask(f"{totals} orders"):
            raise AssertionError("Rows are missing")
        return seconds
    finally:
        ask("DROP TABLE written")


lines = [] if flags.only_writes else gzip.decompress(Path(flags.queries).read_bytes()).splitlines()
answers = {sql: ask(sql) for sql in (json.loads(line)["sql"] for line in lines)}
times: dict[str, list[float]] = {way: [] for way in WAYS if answers}
with tempfile.TemporaryDirectory() as parquet:
    for way in [*times] * flags.passes:
        make_views(way, Path(parquet))
        times[way].append(time_queries(answers))
        print(f"TPC-H, pass {len(times[way])}, {way}: {times[way][-1]:.1f} s", flush=True)
for way, (_, *repeated) in times.items():
    print(f"TPC-H, median of the repeated passes, {way}: {statistics.median(repeated):.1f} s")
orders = spark.table(f"tidb.{flags.database}.orders").repartitionByRange(flags.partitions, "o_orderkey").cache()
orders.count()
for way in ("tiflight", "jdbc") * 2:
    print(f"Write of orders, {way}: {time_write(way, orders):.1f} s", flush=True)
