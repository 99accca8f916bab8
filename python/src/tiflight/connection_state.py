"""What a client with a new connection for each statement must know about a connection's state."""

import re
from collections.abc import Mapping, Sequence

from pyarrow import flight

_LEAD = r"(?:\s|/\*(?!!).*?\*/|(?:--\s|#)[^\n]*\n|/\*!\d*)*+"
_LASTING = re.compile(rf"{_LEAD}(?:USE|SET(?!\s+(?:GLOBAL|PASSWORD|CONFIG|DEFAULT\s+ROLE)\b))\b", re.I | re.S)
_TRANSACTION = re.compile(rf"{_LEAD}(?:BEGIN|START\s+TRANSACTION|COMMIT|ROLLBACK|SAVEPOINT|LOCK)\b", re.I | re.S)
_STRINGS = re.compile(r"'(?:[^'\\]|\\.)*'|\"(?:[^\"\\]|\\.)*\"|`[^`]*`", re.S)
_GLOBAL = re.compile(r"@@GLOBAL\.\w+\s*:?=|,\s*GLOBAL\b", re.I)
_NOT_REPEATABLE = re.compile(r"(?<!@)@(?!@)|\bautocommit\b", re.I)


def is_lasting(sql: str) -> bool:
    """Whether it changes the connection alone, so that the next connection must repeat it."""
    return bool(_LASTING.match(sql)) and not _GLOBAL.search(_STRINGS.sub("", sql))


def needs_own_connection(sql: str) -> bool:
    """Whether its effect would end with the connection, and repeating it would not bring that back."""
    return bool(_TRANSACTION.match(sql) or (is_lasting(sql) and _NOT_REPEATABLE.search(_STRINGS.sub("", sql))))


class SessionCookie(flight.ClientMiddlewareFactory):
    """Returns the server's cookie. With it a connection outlives its socket, and its loss is an error."""

    def __init__(self) -> None:
        super().__init__()
        self._jar = _Jar()

    def start_call(self, info: object) -> flight.ClientMiddleware:
        return self._jar


class _Jar(flight.ClientMiddleware):
    def __init__(self) -> None:
        super().__init__()
        self._cookies: Sequence[str] = ()

    def sending_headers(self) -> Mapping[str, Sequence[str]]:
        return {"cookie": list(self._cookies)} if self._cookies else {}

    def received_headers(self, headers: Mapping[str, Sequence[str]]) -> None:
        self._cookies = headers.get("set-cookie") or self._cookies
