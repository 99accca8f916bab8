"""Turns frames and Arrow data into batches that fit a message."""

import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import pyarrow as pa

_MESSAGE_BYTES = 2 << 20


def pieces_of(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    """Sources size batches by their rows, so one can exceed the largest message that a gateway takes."""
    if batch.nbytes > _MESSAGE_BYTES and batch.num_rows > 1:
        yield from pieces_of(batch.slice(0, batch.num_rows // 2))
        yield from pieces_of(batch.slice(batch.num_rows // 2))
    elif batch.num_rows > 0:
        yield batch


def open_source(data: object) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    """Takes a frame, Arrow data or an iterable of those, and reads no further than it must."""
    readers = _readers_of(data)
    first = next(readers, None)
    if first is None:
        raise ValueError("The source gave nothing, so its columns are unknown. Give an empty table or frame instead")
    schema = _sliceable_schema(first.schema)

    def pieces() -> Iterator[pa.RecordBatch]:
        for reader in chain([first], readers):
            if _describe(_sliceable_schema(reader.schema)) != _describe(schema):
                problem = f"The source's columns changed from ({_describe(schema)}) to ({_describe(reader.schema)})"
                raise ValueError(f"{problem}. Give all its parts the same names and types")
            for batch in reader:
                columns = [_cast(column, field.type) for column, field in zip(batch.columns, schema, strict=True)]
                yield from pieces_of(pa.RecordBatch.from_arrays(columns, schema=schema))

    return schema, pieces()


def _readers_of(data: object) -> Iterator[pa.RecordBatchReader]:
    is_many = isinstance(data, Iterable) and not isinstance(data, str | bytes | dict)
    if isinstance(data, Iterable) and is_many and not hasattr(data, "__arrow_c_stream__"):
        return map(_reader_of, data)
    return iter([_reader_of(data)])


def _reader_of(data: Any) -> pa.RecordBatchReader:  # noqa: ANN401 (neither library is imported)
    if isinstance(data, pa.RecordBatchReader):
        return data
    if _is_frame(data, "pandas"):
        named = [name for name in data.index.names if name is not None and name not in data.columns]
        return pa.Table.from_pandas(data.reset_index(named) if named else data, preserve_index=False).to_reader()
    if _is_frame(data, "polars"):
        return data.to_arrow().to_reader()
    if hasattr(data, "__arrow_c_stream__"):
        return pa.RecordBatchReader.from_stream(data)
    raise TypeError(f"Cannot load a {type(data).__name__}. Give a pandas or Polars DataFrame, or Arrow data")


def _is_frame(data: object, library: str) -> bool:
    return library in sys.modules and isinstance(data, sys.modules[library].DataFrame)


def _describe(schema: pa.Schema) -> str:
    return ", ".join(f"{field.name} {field.type}" for field in schema)


def _sliceable_schema(schema: pa.Schema) -> pa.Schema:
    return pa.schema([field.with_type(_sliceable(field.type)) for field in schema])


def _sliceable(kind: pa.DataType) -> pa.DataType:
    """A slice of a view or of a dictionary's indices would be sent with all the values of the whole."""
    if pa.types.is_dictionary(kind):
        return _sliceable(kind.value_type)
    if pa.types.is_string_view(kind):
        return pa.large_string()
    if pa.types.is_binary_view(kind):
        return pa.large_binary()
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_sliceable(field.type)) for field in kind])
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.large_list(kind.value_field.with_type(_sliceable(kind.value_type)))
    return kind


def _cast(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        return column.dictionary.cast(kind).take(column.indices)
    return column if column.type == kind else column.cast(kind)
