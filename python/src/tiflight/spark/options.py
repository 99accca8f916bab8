"""The options of a read or a write, under TiSpark's names where it has them."""

import re
from collections.abc import Mapping
from difflib import get_close_matches

from tiflight.client import DEFAULT_URL, Client, TiflightError, quote_name

_SETTING_PREFIX = "tiflight."
_KNOWN = (
    *("url", "tidb.user", "tidb.password", "tls.ca", "tls.cert", "tls.key"),
    *("database", "table", "columns", "query", "sessioninitstatement", "pushdown", "replace", "deduplicate"),
)
# These tell TiSpark where the cluster is, which the gateway knows.
_IGNORED = ("tidb.addr", "tidb.port", "spark.tispark.pd.addresses")
_COLUMN = re.compile(r"\s*(?:`((?:[^`]|``)+)`|([^`,\s][^`,]*?))\s*(,|\Z)")


class Options:
    def __init__(self, given: Mapping[str, str]) -> None:
        self._values = {name.lower(): value for name, value in given.items()}
        for name in self._values:
            if name not in (*_KNOWN, *_IGNORED) and not name.startswith(_SETTING_PREFIX):
                hint = ", ".join(get_close_matches(name, _KNOWN, n=1) or _KNOWN)
                raise TiflightError(f"There is no option '{name}'. Try {hint}")

    def client(self) -> Client:
        get = self._values.get
        settings = {
            name.removeprefix(_SETTING_PREFIX).replace("-", "_"): value
            for name, value in self._values.items()
            if name.startswith(_SETTING_PREFIX)
        }
        return Client(
            url=get("url", DEFAULT_URL),
            user=get("tidb.user"),
            password=get("tidb.password", ""),
            database=get("database"),
            settings={**settings, "type_mapping": "portable"},
            tls_ca=get("tls.ca"),
            tls_cert=get("tls.cert"),
            tls_key=get("tls.key"),
            setup=[statement] if (statement := get("sessioninitstatement")) else [],
        )

    def is_on(self, name: str) -> bool:
        value = self._values.get(name, "false")
        if value.lower() not in ("true", "false"):
            raise TiflightError(f"The option '{name}' takes true or false, not '{value}'")
        return value.lower() == "true"

    def check_on_duplicate(self) -> None:
        """A job's own rule would override the setting, and so insert rows that were meant as updates."""
        rule = "replace" if self.is_on("replace") else "fail"
        for name in ("tiflight.on_duplicate", "tiflight.on-duplicate"):
            if (value := self._values.get(name, rule)).lower() != rule:
                raise TiflightError(
                    f"A write from Spark cannot take {name} = {value}. Use the option 'replace', "
                    "or write to a table of your own and UPDATE from that"
                )

    def table(self) -> tuple[str, str]:
        database, table = self._values.get("database"), self._values.get("table")
        if not database or not table:
            raise TiflightError("Give the options 'database' and 'table'. A read may have 'query' instead")
        return database, table

    @property
    def is_query(self) -> bool:
        return "query" in self._values

    def statement(self) -> str:
        if self.is_query:
            if "table" in self._values or "columns" in self._values:
                raise TiflightError("The option 'query' cannot go with 'table' or 'columns'")
            return self._values["query"]
        columns = self._values.get("columns")
        selected = "*" if columns is None else ", ".join(map(quote_name, _names_in(columns)))
        return f"SELECT {selected} FROM {quote_name(*self.table())}"


def _names_in(columns: str) -> list[str]:
    names, at = [], 0
    while match := _COLUMN.match(columns, at):
        quoted, plain, comma = match.groups()
        names.append(quoted.replace("``", "`") if quoted else plain)
        if not comma:
            return names
        at = match.end()
    raise TiflightError(f"The option 'columns' takes names with commas between them, not '{columns}'")
