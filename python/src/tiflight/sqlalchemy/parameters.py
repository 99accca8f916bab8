"""Turns rows of Python values into Arrow, without letting one value's type change another value."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time
from decimal import Decimal
from itertools import groupby

import adbc_driver_manager as adbc
import pyarrow as pa

Row = Sequence[object]


def batches_of(rows: Sequence[Row], names: Sequence[str]) -> Iterator[pa.RecordBatch]:
    """One batch, unless a column mixes types. Given a date and then a datetime, pyarrow would drop the time."""
    if any(len(row) != len(names) for row in rows):
        problem = f"Each row of parameters must have {len(names)} values"
        raise adbc.ProgrammingError(problem, status_code=adbc.AdbcStatusCode.INVALID_ARGUMENT)
    columns = list(zip(*rows, strict=True))
    if all(map(_is_uniform, columns)):
        yield pa.record_batch([_array_of(column) for column in columns], names=names)
    else:
        for _, run in groupby(rows, lambda row: [_kind_of(value) for value in row]):
            yield from batches_of(list(run), names)


def _kind_of(value: object) -> object:
    return "instant" if isinstance(value, datetime) and value.tzinfo else type(value)


def _is_uniform(values: Sequence[object]) -> bool:
    kinds = set(map(_kind_of, values)) - {type(None)}
    if kinds == {int, float}:
        return all(abs(value) <= 2**53 for value in values if isinstance(value, int))
    return len(kinds) <= 1


def _array_of(values: Sequence[object]) -> pa.Array:
    try:
        if any(isinstance(value, time) and value.tzinfo for value in values):
            raise ValueError("TiDB's TIME has no time zone")
        try:
            return pa.array(values)
        except OverflowError:
            return pa.array([Decimal(value) if isinstance(value, int) else value for value in values])
    except (pa.ArrowException, ValueError, TypeError) as error:
        problem = f"Cannot send a parameter: {error}. Convert it to a number, text, bytes, or a date or time"
        raise adbc.DataError(problem, status_code=adbc.AdbcStatusCode.INVALID_DATA) from error
