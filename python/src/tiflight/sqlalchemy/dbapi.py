"""The DB-API module that the dialect drives."""

from collections.abc import Mapping
from contextlib import closing, suppress

from adbc_driver_flightsql import dbapi as flightsql
from adbc_driver_manager import (
    DatabaseError,
    DataError,
    Error,
    IntegrityError,
    InterfaceError,
    InternalError,
    NotSupportedError,
    OperationalError,
    ProgrammingError,
)

from tiflight.sqlalchemy.cursor import Cursor
from tiflight.sqlalchemy.errors import classified

__all__ = [
    "Binary",
    "Connection",
    "DataError",
    "DatabaseError",
    "Error",
    "IntegrityError",
    "InterfaceError",
    "InternalError",
    "NotSupportedError",
    "OperationalError",
    "ProgrammingError",
    "connect",
]

apilevel = "2.0"
threadsafety = 1
paramstyle = "qmark"
Binary = bytes


class Connection:
    """Ends transactions in SQL. ADBC's own commit begins the next at once, which would stay open in the pool."""

    def __init__(self, uri: str, options: Mapping[str, str], session: Mapping[str, str]) -> None:
        with classified():
            self.adbc = flightsql.connect(uri, db_kwargs=dict(options), autocommit=True)
        try:
            self.set_autocommit(False)
            with classified():
                for name, value in session.items():
                    self.adbc.adbc_connection.set_options(**{f"adbc.flight.sql.session.option.{name}": value})
        except Error:
            self.close()
            raise

    def cursor(self, streaming: bool = False) -> Cursor:
        return Cursor(self.adbc, streaming)

    def set_autocommit(self, autocommit: bool) -> None:
        self._run(f"SET autocommit = {int(autocommit)}")
        self.autocommit = autocommit

    def commit(self) -> None:
        self._run("COMMIT")

    def rollback(self) -> None:
        self._run("ROLLBACK")

    def close(self) -> None:
        # A server that cannot be told ends the connection when it has been idle.
        with suppress(Error):
            self.adbc.close()

    def _run(self, sql: str) -> None:
        with closing(self.cursor()) as cursor:
            cursor.execute(sql)


connect = Connection
