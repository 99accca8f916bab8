"""Flight SQL's CommandStatementIngest, which is too small to be worth a protobuf library."""

from collections.abc import Mapping
from typing import Literal

Mode = Literal["append", "create", "create_append", "replace"]

_TYPE_URL = b"type.googleapis.com/arrow.flight.protocol.sql.CommandStatementIngest"
# TableDefinitionOptions: if_not_exist is CREATE (1) or FAIL (2), and if_exists is FAIL (1), APPEND (2) or REPLACE (3).
_MODES = {"append": (2, 2), "create": (1, 1), "create_append": (1, 2), "replace": (1, 3)}
_LENGTH_DELIMITED = 2


def ingest_command(database: str | None, table: str, options: Mapping[str, str], mode: Mode = "append") -> bytes:
    if mode not in _MODES:
        raise ValueError(f"There is no mode {mode!r}. Use one of: {', '.join(_MODES)}")
    if_missing, if_exists = _MODES[mode]
    entries = (_field(1, name.encode()) + _field(2, value.encode()) for name, value in options.items())
    target = _field(1, bytes([1 << 3, if_missing, 2 << 3, if_exists])) + _field(2, table.encode())
    if database is not None:
        target += _field(3, database.encode())
    return _field(1, _TYPE_URL) + _field(2, target + b"".join(_field(1000, entry) for entry in entries))


def record_count(result: bytes) -> int:
    """Reads a DoPutUpdateResult: a tag and a varint, or nothing for 0."""
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(result[1:]))


def _field(number: int, value: bytes) -> bytes:
    return _varint(number << 3 | _LENGTH_DELIMITED) + _varint(len(value)) + value


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _varint(value >> 7)
