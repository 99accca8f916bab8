"""Conveniences for PySpark over the Spark connector, which `npm run build:spark` puts into this package."""

from collections.abc import Mapping
from pathlib import Path

from pyspark.sql import SparkSession

from tiflight.client import TiflightError, quote_name

__all__ = ["register", "register_views"]

_JAR = Path(__file__).with_name("tiflight-spark.jar")
_DEFAULTS = "spark.tiflight."


def register(spark: SparkSession, defaults: Mapping[str, str] | None = None) -> None:
    """Adds the formats `tiflight` and `tidb`. `defaults` are options for all reads and writes, such as `url`."""
    if not any("tiflight-spark" in jar for (jar,) in spark.sql("LIST JARS").collect()):
        if not _JAR.exists():
            remedy = "Run `npm run build:spark` and install this package again, or name the jar in spark.jars"
            raise TiflightError(f"The Spark connector is missing. {remedy}")
        spark.sql(f'ADD JAR "{_JAR.as_uri()}"')
    for key, _ in spark.sql("SET").collect():
        if key.startswith(_DEFAULTS):
            spark.conf.unset(key)
    for name, value in (defaults or {}).items():
        spark.conf.set(_DEFAULTS + name, value)


def register_views(spark: SparkSession, database: str, prefix: str = "") -> list[str]:
    """After `register`, makes a temporary view of each of the database's tables and views, and gives their names."""
    listing = spark.read.format("tiflight").option("query", f"SHOW FULL TABLES FROM {quote_name(database)}").load()
    tables = [name for name, kind in listing.collect() if kind != "SEQUENCE"]
    for table in tables:
        frame = spark.read.format("tiflight").options(database=database, table=table).load()
        frame.createOrReplaceTempView(quote_name(prefix + table))
    return [prefix + table for table in tables]
