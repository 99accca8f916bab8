"""Gives ADBC's errors the DB-API classes that their MySQL codes call for."""

from collections.abc import Iterator
from contextlib import contextmanager

import adbc_driver_manager as adbc
import pyarrow as pa

_CLASSES: dict[int, type[adbc.Error]] = {
    1048: adbc.IntegrityError,  # ER_BAD_NULL_ERROR
    1062: adbc.IntegrityError,  # ER_DUP_ENTRY
    1364: adbc.IntegrityError,  # ER_NO_DEFAULT_FOR_FIELD
    1451: adbc.IntegrityError,  # ER_ROW_IS_REFERENCED_2
    1452: adbc.IntegrityError,  # ER_NO_REFERENCED_ROW_2
    3819: adbc.IntegrityError,  # ER_CHECK_CONSTRAINT_VIOLATED
    1264: adbc.DataError,  # ER_WARN_DATA_OUT_OF_RANGE
    1265: adbc.DataError,  # WARN_DATA_TRUNCATED
    1292: adbc.DataError,  # ER_TRUNCATED_WRONG_VALUE
    1366: adbc.DataError,  # ER_TRUNCATED_WRONG_VALUE_FOR_FIELD
    1406: adbc.DataError,  # ER_DATA_TOO_LONG
    1205: adbc.OperationalError,  # ER_LOCK_WAIT_TIMEOUT
    1213: adbc.OperationalError,  # ER_LOCK_DEADLOCK
    9007: adbc.OperationalError,  # TiDB's ErrWriteConflict
}


def mysql_code(error: BaseException) -> int | None:
    details = error.details if isinstance(error, adbc.Error) else []
    return next((int(value) for name, value in details or [] if name in ("x-mysql-code", b"x-mysql-code")), None)


@contextmanager
def classified() -> Iterator[None]:
    try:
        yield
    except adbc.Error as error:
        code = mysql_code(error)
        is_refused_login = error.status_code == adbc.AdbcStatusCode.UNAUTHENTICATED
        kind = adbc.OperationalError if is_refused_login else _CLASSES.get(code or 0)
        if kind is None:
            error.vendor_code = code or error.vendor_code
            raise
        coded = kind(str(error), status_code=error.status_code, details=error.details)
        coded.vendor_code = code
        raise coded from None
    except (pa.ArrowException, OSError) as error:
        # A stream that breaks after its first batch is reported by pyarrow.
        raise adbc.OperationalError(str(error), status_code=adbc.AdbcStatusCode.UNKNOWN) from error
