"""Recognises an INSERT that means no more than a load of its parameters."""

import re
from dataclasses import dataclass

_NAME = r'(?:[\w$]+|`(?:[^`]|``)+`|"(?:[^"\\]|"")+")'
_HEAD = re.compile(rf"INSERT INTO (?:({_NAME})\.)?({_NAME}) \(({_NAME}(?:, {_NAME})*)\) VALUES ")


@dataclass(frozen=True)
class PlainInsert:
    database: str | None
    table: str
    columns: list[str]
    rows: int


def parse_plain_insert(sql: str) -> PlainInsert | None:
    """Knows only SQLAlchemy's spelling. A prefix, an expression or a further clause does not match."""
    head = _HEAD.match(sql)
    if head is None:
        return None
    database, table, names = head.groups()
    columns = [_unquote(name) for name in re.findall(_NAME, names)]
    rows = sql[head.end() :].removeprefix("(").removesuffix(")").split("), (")
    if set(rows) != {", ".join("?" * len(columns))}:
        return None
    return PlainInsert(database and _unquote(database), _unquote(table), columns, len(rows))


def _unquote(name: str) -> str:
    quote = name[0]
    return name[1:-1].replace(quote * 2, quote) if quote in '`"' else name
