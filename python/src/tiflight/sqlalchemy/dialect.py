"""Where tiflight and TiDB differ from MySQL."""

# ruff: noqa: ANN401 (overrides pass on whatever SQLAlchemy gives them)

import re
from collections.abc import Sequence
from typing import Any, cast

from adbc_driver_manager import AdbcStatusCode
from sqlalchemy import URL, Connection
from sqlalchemy.dialects.mysql.base import MySQLCompiler, MySQLDialect, MySQLExecutionContext, MySQLIdentifierPreparer
from sqlalchemy.dialects.mysql.reflection import ReflectedState
from sqlalchemy.engine.interfaces import ConnectArgsType, DBAPIConnection, DBAPICursor, DBAPIModule, IsolationLevel

from tiflight.sqlalchemy import dbapi
from tiflight.sqlalchemy.column_types import TypeCompiler
from tiflight.sqlalchemy.errors import mysql_code
from tiflight.sqlalchemy.url import connect_arguments

# TiDB reserves these, and MySQL does not: pkg/parser/keywords.go.
_RESERVED = {"current_role", "ilike", "stats_extended", "tablesample", "tidb_current_tso", "until"}
# SHOW CREATE TABLE has TiDB's own syntax in such comments. The first choices step over names and strings.
_TIDB_COMMENT = re.compile(r"""(`[^`]*`|"[^"]*"|'(?:[^'\\]|\\.)*')| ?/\*T!(.*?)\*/""", re.S)


class _Preparer(MySQLIdentifierPreparer):
    reserved_words = MySQLIdentifierPreparer.reserved_words | _RESERVED


class _Compiler(MySQLCompiler):
    def _render_json_extract_from_binary(self, *args: Any, **kwargs: Any) -> str:
        """MySQL's compiler compares JSON's null with 'null', which here matches only as text."""
        sql = super()._render_json_extract_from_binary(*args, **kwargs)
        sql = re.sub(r"^CASE (.*?) WHEN 'null' THEN", r"CASE CAST(\1 AS CHAR) WHEN 'null' THEN", sql, flags=re.S)
        return re.sub(r"WHEN true( THEN true ELSE false END)$", r"WHEN 'true'\1", sql)


class _ExecutionContext(MySQLExecutionContext):
    def create_server_side_cursor(self) -> DBAPICursor:
        return self._dbapi_connection.cursor(streaming=True)


class TiflightDialect(MySQLDialect):
    """Keeps MySQL's `name`, by which types, table options and other libraries choose their MySQL behaviour."""

    driver = "adbc"
    default_paramstyle = "qmark"
    statement_compiler = _Compiler
    type_compiler_cls = TypeCompiler
    preparer = _Preparer
    execution_ctx_cls = _ExecutionContext

    supports_statement_cache = True
    supports_server_side_cursors = True
    supports_native_decimal = True
    supports_native_bit = True
    supports_sane_rowcount = True
    supports_sane_multi_rowcount = True

    @classmethod
    def import_dbapi(cls) -> DBAPIModule:
        return cast(DBAPIModule, dbapi)

    def create_connect_args(self, url: URL) -> ConnectArgsType:
        return [], connect_arguments(url)

    def get_isolation_level_values(self, dbapi_conn: DBAPIConnection) -> Sequence[IsolationLevel]:
        return ("AUTOCOMMIT", "READ COMMITTED", "REPEATABLE READ")

    def set_isolation_level(self, dbapi_connection: DBAPIConnection, level: IsolationLevel) -> None:
        dbapi_connection.set_autocommit(level == "AUTOCOMMIT")
        if level != "AUTOCOMMIT":
            super().set_isolation_level(dbapi_connection, level)

    def detect_autocommit_setting(self, dbapi_conn: DBAPIConnection) -> bool:
        return bool(dbapi_conn.autocommit)

    def is_disconnect(self, e: DBAPIModule.Error, connection: object, cursor: object) -> bool:
        lost = (AdbcStatusCode.IO, AdbcStatusCode.UNAUTHENTICATED)
        return isinstance(e, dbapi.Error) and e.status_code in lost

    def _extract_error_code(self, exception: DBAPIModule.Error) -> int | None:
        return mysql_code(exception)

    def _detect_charset(self, connection: Connection) -> str:
        return "utf8mb4"

    def _detect_casing(self, connection: Connection) -> int:
        """TiDB's lower_case_table_names is always 2: names keep their case, and match in any."""
        self._casing = 2
        return self._casing

    def _detect_sql_mode(self, connection: Connection) -> None:
        self._sql_mode = connection.exec_driver_sql("SELECT @@sql_mode").scalar_one()

    def _get_server_version_info(self, connection: Connection) -> tuple[int, ...]:
        """The MySQL that TiDB stands for. Its own version string is a setting, and can be anything."""
        return (8, 0, 11)

    def _initialize_mysql(self, connection: Connection) -> None:
        super()._initialize_mysql(connection)
        self._needs_correct_for_88718_96365 = False
        self._support_default_function = self._support_float_cast = True
        self.use_mysql_for_share = False

    def _show_create_table(self, *args: Any, **kwargs: Any) -> str:
        return _TIDB_COMMENT.sub(_in_mysql_terms, super()._show_create_table(*args, **kwargs))

    def _setup_parser(self, *args: Any, **kwargs: Any) -> ReflectedState:
        state: ReflectedState = super()._setup_parser(*args, **kwargs)
        # MySQL lists foreign keys by name, and TiDB by age.
        state.fk_constraints.sort(key=lambda key: key["name"])
        # SQLAlchemy's parser leaves a quote in a column's name doubled.
        unescape = self.identifier_preparer._unescape_identifier
        for column in state.columns:
            column["name"] = unescape(column["name"])
        for key in state.keys:
            key["columns"] = [(unescape(name), *rest) for name, *rest in key["columns"]]
        for key in state.fk_constraints:
            key["local"], key["foreign"] = list(map(unescape, key["local"])), list(map(unescape, key["foreign"]))
        return state


def _in_mysql_terms(match: re.Match[str]) -> str:
    quoted, comment = match.groups()
    return quoted or (" AUTO_INCREMENT" if comment.startswith("[auto_rand]") else "")
