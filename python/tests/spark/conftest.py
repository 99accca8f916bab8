"""Real Spark, in one session. Each job costs time, so a test checks several things."""

import os
from importlib.resources import files

import pytest
from pyspark.sql import SparkSession

from tiflight.spark import register

CATALOG = "io.tiflight.spark.TiflightCatalog"


@pytest.fixture(scope="session")
def spark(url, database, tmp_path_factory):
    settings = {
        "spark.master": "local[2,2]",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.extraClassPath": os.environ["TIFLIGHT_TEST_JDBC_JAR"],
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Duser.timezone=UTC",
        "spark.jars": str(files("tiflight.spark") / "tiflight-spark.jar"),
        "spark.ui.enabled": "false",
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.session.timeZone": "Asia/Tokyo",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        "spark.sql.extensions": "io.tiflight.spark.TiflightExtensions",
        "spark.sql.catalog.tidb_catalog": CATALOG,
        "spark.sql.catalog.tidb_catalog.url": url,
        "spark.sql.catalog.tidb_catalog.pd.addresses": "left over from TiSpark",
        "spark.sql.catalog.unpushed": CATALOG,
        "spark.sql.catalog.unpushed.url": url,
        "spark.sql.catalog.unpushed.pushdown": "false",
    }
    with SparkSession.builder.config(map=settings).getOrCreate() as session:
        register(session, {"url": url})
        session.sql(f"USE tidb_catalog.{database}")
        yield session


@pytest.fixture(scope="session")
def ask(spark):
    return lambda sql: [tuple(row) for row in spark.sql(sql).collect()]


@pytest.fixture(scope="session")
def plan(spark):
    return lambda sql: spark.sql(f"EXPLAIN {sql}").first()[0]


@pytest.fixture(scope="session")
def sales(client, database):
    client.query("CREATE TABLE sales (id BIGINT PRIMARY KEY, kind INT, note VARCHAR(9) COLLATE utf8mb4_general_ci)")
    client.query("SPLIT TABLE sales BY (25), (50), (75)")
    values = ", ".join(f"({key}, {key % 2}, '{'aA'[key % 2]}')" for key in range(100))
    client.query(f"INSERT INTO sales VALUES {values}")
    return {"database": database, "table": "sales"}
