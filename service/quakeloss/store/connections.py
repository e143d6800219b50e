"""What every connection is given, so that neither the server's defaults nor a pooler can change an answer."""

import os
import re
import ssl
from typing import Any
from urllib.parse import quote, unquote

import certifi
import psycopg
from psycopg.conninfo import make_conninfo
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from quakeloss.errors import StartupError

# Times come back in UTC and in the one style that psycopg reads, and numbers with every digit.
_SETTINGS = {"TimeZone": "UTC", "DateStyle": "ISO", "extra_float_digits": "3"}
_FOR_SESSION = "; ".join(f"SET {name} = '{value}'" for name, value in _SETTINGS.items())
# A pooler carries the first two from one server connection to the next, but not the last.
FOR_TRANSACTION = _FOR_SESSION.replace("SET", "SET LOCAL")
_GREETING = f"SELECT pg_backend_pid(); {_FOR_SESSION}"

_TIMEOUTS = {"connect_timeout": "5", "tcp_user_timeout": "15000"}  # seconds, and milliseconds
_FORM = (
    "QUAKELOSS_DATABASE_URL must look like postgresql://user:password@host/name. "
    "In the password, write @ as %40 and % as %25."
)
# The rest of such a password would be taken for the host, and be quoted in errors.
_BARE_AT_IN_PASSWORD = re.compile(r"[^/]*://[^:/]*:[^@]*@[^=]*@")
_HOSTS = re.compile(r"(?P<start>[^/]*://(?:[^/]*@)?)(?P<hosts>[^/?@]*)(?P<name>/[^?@]*)?(?:\?(?P<query>.*))?")
_HOST = re.compile(r"\[?(?P<host>.*?)\]?(?::(?P<port>\d+))?")


def parse_url(text: str) -> URL:
    """No error quotes the URL, since it holds the password."""
    start, mark, query = text.rpartition("?")
    if mark and "@" not in query and ("%20" in query or " " in query):
        # Some tools write a space as +. Where spaces are written another way, a + is a plus, as it is to psql.
        text = start + mark + query.replace("+", "%2B")
    try:
        url = make_url(_with_hosts_in_query(text))
    except (ArgumentError, ValueError):
        raise StartupError(_FORM) from None
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise StartupError(f"QUAKELOSS_DATABASE_URL must be for PostgreSQL, not {url.get_backend_name()}.")
    if _BARE_AT_IN_PASSWORD.match(text):
        raise StartupError(_FORM)
    options = {**_TIMEOUTS, **url.query, **_root_certificates(url), "client_encoding": "utf8"}
    url = url.set(drivername="postgresql+psycopg", query=options)
    try:
        make_conninfo(**driver_arguments(url))
    except (ArgumentError, psycopg.ProgrammingError) as error:
        raise StartupError(f"QUAKELOSS_DATABASE_URL has an option that cannot be used: {str(error).strip()}") from None
    return url


def _with_hosts_in_query(text: str) -> str:
    """libpq takes a list of hosts, or a socket's folder, after the @. SQLAlchemy takes them only after the ?."""
    parts = _HOSTS.fullmatch(text)
    if not parts or not re.search(",|^%2[fF]", parts["hosts"]):
        return text
    each = [_HOST.fullmatch(host) for host in parts["hosts"].split(",")]
    hosts, ports = zip(*((quote(unquote(one["host"])), one["port"] or "") for one in each if one), strict=True)
    query = f"host={','.join(hosts)}&port={','.join(ports)}&{parts['query'] or ''}"
    return f"{parts['start']}{parts['name'] or '/'}?{query}"


def _root_certificates(url: URL) -> dict[str, str]:
    """The system's, where a host's name is verified and no others are given. psycopg's own OpenSSL cannot find them.

    Under a weaker `sslmode` they would vouch for anyone who has a certificate, so libpq's refusal then stands.
    """
    given = url.query.get("sslrootcert") or os.environ.get("PGSSLROOTCERT")
    mode = url.query.get("sslmode") or os.environ.get("PGSSLMODE") or ("verify-full" if given == "system" else None)
    has_own = given != "system" if given else os.path.exists(os.path.expanduser("~/.postgresql/root.crt"))  # noqa: PTH110, PTH111
    if mode != "verify-full" or has_own:
        return {}
    return {"sslmode": "verify-full", "sslrootcert": ssl.get_default_verify_paths().cafile or certifi.where()}


def driver_arguments(url: URL) -> dict[str, Any]:
    """The URL as psycopg's keywords. It is never written out again, since libpq reads a URL by other rules."""
    _, arguments = url.get_dialect()().create_connect_args(url)
    return {name: value for name, value in arguments.items() if name != "context"}


def configure(connection: psycopg.Connection[Any]) -> None:
    _suit_pooler(connection, connection.execute(_GREETING).fetchone())
    connection.commit()


def _suit_pooler(connection: psycopg.BaseConnection[Any], server_process: Any) -> None:
    """A pooler announces a process id of its own. It may hand each transaction to another server process, which
    knows none of the statements that were prepared on the last.
    """
    if server_process != (connection.info.backend_pid,):
        connection.prepare_threshold = None
