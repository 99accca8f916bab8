"""Spark's types for the server's portable ones."""

import pyarrow as pa
from pyspark.sql.pandas.types import from_arrow_type
from pyspark.sql.types import DataType, StructField, StructType, TimestampType


def tidb_type(column: pa.Field) -> str:
    name: bytes = (column.metadata or {}).get(b"ARROW:FLIGHT:SQL:TYPE_NAME", b"")
    return name.decode().upper().removesuffix(" UNSIGNED")


def has_zero_dates_as_null(column: pa.Field) -> bool:
    return bool((column.metadata or {}).get(b"TIFLIGHT:ZERO_DATES") == b"null")


def spark_schema(schema: pa.Schema) -> StructType:
    return StructType([StructField(column.name, _spark_type(column)) for column in schema])


def _spark_type(column: pa.Field) -> DataType:
    # A portable TIMESTAMP holds UTC without saying so.
    if tidb_type(column) == "TIMESTAMP" and pa.types.is_timestamp(column.type):
        return TimestampType()
    return from_arrow_type(column.type, prefer_timestamp_ntz=True)
