"""Gives new columns room for microseconds, which MySQL's default precision would round away in silence."""

# ruff: noqa: ANN401 (overrides pass on whatever SQLAlchemy gives them)

from typing import Any

from sqlalchemy import TIMESTAMP, Column
from sqlalchemy.dialects import mysql
from sqlalchemy.dialects.mysql.base import MySQLTypeCompiler


class TypeCompiler(MySQLTypeCompiler):
    def visit_datetime(self, type_: Any, **kwargs: Any) -> str:
        return super().visit_datetime(type_, **kwargs) + _precision(kwargs.get("type_expression"))

    def visit_time(self, type_: Any, **kwargs: Any) -> str:
        return super().visit_time(type_, **kwargs) + _precision(kwargs.get("type_expression"))

    def visit_TIMESTAMP(self, type_: TIMESTAMP, **kwargs: Any) -> str:  # noqa: N802
        """pandas asks for a TIMESTAMP with a time zone. MySQL's own type has chosen its precision."""
        is_generic = type_.timezone and not isinstance(type_, mysql.TIMESTAMP)
        sql = super().visit_TIMESTAMP(type_, **kwargs)  # type: ignore[arg-type]
        return sql + _precision(kwargs.get("type_expression")) if is_generic else sql


def _precision(place: object) -> str:
    """TiDB refuses a default such as NOW() whose precision is not the column's."""
    return "(6)" if isinstance(place, Column) and place.server_default is None else ""
