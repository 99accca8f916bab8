"""Turns a `tiflight://` URL into the arguments of a connection."""

from pathlib import Path

from sqlalchemy import URL
from sqlalchemy.exc import ArgumentError

_DEFAULT_PORT = 31337
_TLS_FILES = {"tls_ca": "tls_root_certs", "tls_cert": "mtls_cert_chain", "tls_key": "mtls_private_key"}


def connect_arguments(url: URL) -> dict[str, object]:
    """Whatever in the query is not about TLS is a variable of the connection."""
    session = {name: _only(name, values) for name, values in url.normalized_query.items()}
    files = {name: session.pop(name) for name in _TLS_FILES if name in session}
    tls = session.pop("tls", "true" if files else "false")
    if tls not in ("true", "false"):
        raise ArgumentError(f"The URL has tls={tls}. Write tls=true or tls=false")
    if files and tls == "false":
        raise ArgumentError("The URL has TLS files and tls=false. Remove one or the other")
    options = {f"adbc.flight.sql.client_option.{_TLS_FILES[name]}": _pem(name, path) for name, path in files.items()}
    options["adbc.flight.sql.rpc.with_cookie_middleware"] = "true"
    if url.username:
        options |= {"username": url.username, "password": url.password or ""}
    if url.database:
        session["schema"] = url.database
    host = url.host or "127.0.0.1"
    address = f"{f'[{host}]' if ':' in host else host}:{url.port or _DEFAULT_PORT}"
    return {"uri": f"{'grpc+tls' if tls == 'true' else 'grpc'}://{address}", "options": options, "session": session}


def _pem(name: str, path: str) -> str:
    try:
        return Path(path).read_text()
    except (OSError, UnicodeDecodeError) as error:
        raise ArgumentError(f"The URL has {name}={path}, which is not a readable PEM file") from error


def _only(name: str, values: object) -> str:
    match values:
        case (str(value),):
            return value
    raise ArgumentError(f"The URL has {name} more than once. Keep one")
