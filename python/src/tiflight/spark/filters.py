"""Spark's filters as SQL. A condition keeps every row that its filter keeps, and Spark drops any others."""

import math
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
from pyspark.sql import datasource as spark

from tiflight.client import quote_name
from tiflight.spark.columns import has_zero_dates_as_null, tidb_type

_OPERATORS = {
    spark.EqualTo: "=",
    spark.EqualNullSafe: "<=>",
    spark.LessThan: "<",
    spark.LessThanOrEqual: "<=",
    spark.GreaterThan: ">",
    spark.GreaterThanOrEqual: ">=",
}
# Left out: TiDB reads a YEAR of 24 as 2024, widens a FLOAT, and takes a TIMESTAMP in the connection's time zone.
_EXACT_NUMBERS = {"TINYINT", "SMALLINT", "MEDIUMINT", "INT", "BIGINT", "DECIMAL"}
_TEXTS = {"CHAR", "VARCHAR", "TINYTEXT", "TEXT", "MEDIUMTEXT", "LONGTEXT"}


def condition_for(term: spark.Filter, schema: pa.Schema) -> str | None:
    """None if TiDB's meaning could lose a row."""
    is_negated = isinstance(term, spark.Not)
    term = term.child if isinstance(term, spark.Not) else term
    path: tuple[str, ...] = getattr(term, "attribute", ())
    if len(path) != 1 or schema.names.count(path[0]) != 1:
        return None
    column = schema.field(path[0])
    name = quote_name(column.name)
    if isinstance(term, spark.IsNull | spark.IsNotNull):
        if isinstance(term, spark.IsNotNull) != is_negated:
            return f"{name} IS NOT NULL"
        # Such a date is null to Spark alone.
        return None if has_zero_dates_as_null(column) else f"{name} IS NULL"
    is_text = tidb_type(column) in _TEXTS
    test = _text_test(term) if is_text else _ordered_test(term, column)
    if test is None or (is_text and is_negated):
        return None
    return f"NOT ({name} {test})" if is_negated else f"{name} {test}"


def _text_test(term: spark.Filter) -> str | None:
    """A collation can call more strings equal than Spark does, but never fewer. Its order is another."""
    if isinstance(term, spark.In):
        return _one_of([_text(value) for value in term.value])
    if isinstance(term, spark.EqualTo | spark.EqualNullSafe):
        return (text := _text(term.value)) and f"= {text}"
    if isinstance(term, spark.StringStartsWith):
        return (text := _text(f"{term.value}%")) and f"LIKE {text}"
    return None


def _ordered_test(term: spark.Filter, column: pa.Field) -> str | None:
    if isinstance(term, spark.In):
        return _one_of([_literal(value, column) for value in term.value])
    operator = _OPERATORS.get(type(term))
    literal = _literal(getattr(term, "value", None), column)
    return operator and literal and f"{operator} {literal}"


def _one_of(literals: list[str | None]) -> str | None:
    return f"IN ({', '.join(map(str, literals))})" if literals and all(literals) else None


def _text(value: object) -> str | None:
    """Only what every character set holds and every SQL mode reads alike."""
    if isinstance(value, str) and value.isascii() and value.isprintable() and "\\" not in value:
        return "'" + value.replace("'", "''") + "'"
    return None


def _literal(value: object, column: pa.Field) -> str | None:
    kind = tidb_type(column)
    match value:
        case int() | Decimal() if kind in _EXACT_NUMBERS and not pa.types.is_string(column.type):
            return f"{Decimal(value):f}"
        case float() if kind == "DOUBLE" and math.isfinite(value):
            return f"{value:.17e}"
        case datetime():
            return f"'{value.isoformat(' ')}'" if kind == "DATETIME" and value.tzinfo is None else None
        case date() if kind == "DATE":
            return f"'{value.isoformat()}'"
    return None
