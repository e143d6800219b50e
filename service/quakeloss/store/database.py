"""Connections and migrations."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, cast

import psycopg
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError
from sqlalchemy import URL, Connection, Engine, ExceptionContext, column, create_engine, event, func, select, table
from sqlalchemy.exc import InterfaceError, OperationalError, ProgrammingError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from quakeloss.errors import LaterSchemaError, StartupError
from quakeloss.store import connections, queue

UNAVAILABLE = (OperationalError, InterfaceError, PoolTimeoutError, psycopg.OperationalError, psycopg.InterfaceError)
STORED_REVISION = select(column("version_num")).select_from(table("alembic_version")).label("revision")
_STARTUP_LOCK = 0x7175616B  # any number, so long as every replica uses the same
_OLDEST_MAJOR = 14  # before it, `extract(epoch ...)` rounds, and `bulk` needs it exact
_log = logging.getLogger(__name__)


def connect(url: str | URL) -> Engine:
    engine = create_engine(
        connections.parse_url(url) if isinstance(url, str) else url,
        isolation_level="READ COMMITTED",  # writers wait for row locks, where a stricter default would fail them
        json_serializer=partial(json.dumps, ensure_ascii=False),  # a SQL_ASCII database refuses escapes
        pool_pre_ping=True,
        pool_size=10,
        max_overflow=10,
        pool_timeout=10,
        hide_parameters=True,  # keeps claim data out of logged errors
    )
    event.listen(engine, "connect", lambda driver, _: connections.configure(driver), insert=True)
    event.listen(engine, "begin", _configure_transaction)
    event.listen(engine, "handle_error", _as_unavailable, retval=True)
    return engine


def _as_unavailable(context: ExceptionContext) -> Exception | None:
    """A failover can leave pooled connections on a standby, so a refusal to write drops them all."""
    cause = context.original_exception
    if isinstance(cause, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True
    if context.is_disconnect and isinstance(cause, psycopg.InternalError):
        return OperationalError(None, None, cause, connection_invalidated=True)
    return None


def cause_of(error: BaseException) -> dict[str, str]:
    """Fields for the log, from one of `UNAVAILABLE`. They hold the server's own words, but no statement or row."""
    cause = getattr(error, "orig", None) or error
    said = cause.diag.message_primary if isinstance(cause, psycopg.Error) else None
    return {"cause": type(cause).__name__, "detail": said or str(cause).strip().partition("\n")[0]}


def is_read_only(connection: Connection) -> bool:
    return connection.scalar(select(func.current_setting("transaction_read_only"))) == "on"


def _configure_transaction(connection: Connection) -> None:
    """A connection that prepares statements is direct, and so keeps the settings that it was given at the start."""
    driver = cast(psycopg.Connection[Any], connection.connection.driver_connection)
    if driver.prepare_threshold is None and not driver.autocommit:
        driver.execute(connections.FOR_TRANSACTION)


@contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """A transaction in which every query sees the same state."""
    with engine.connect() as connection, connection.execution_options(isolation_level="REPEATABLE READ").begin():
        yield connection


def reading(engine: Engine) -> Connection:
    """For single statements, which need no BEGIN and ROLLBACK around them."""
    return engine.connect().execution_options(isolation_level="AUTOCOMMIT")


def revision(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def check_schema(connection: Connection) -> None:
    check_revision(connection.scalar(select(STORED_REVISION)))


def check_revision(stored: str | None) -> None:
    if stored != _own_revision():
        raise LaterSchemaError(
            f"The database has schema {stored}, and this process was built for {_own_revision()}. "
            "If a later release has migrated it, stop this process and start that release."
        )


@cache
def _own_revision() -> str | None:
    return ScriptDirectory.from_config(alembic_config(None)).get_current_head()


def is_ours(name: str) -> bool:
    return not name.startswith(("procrastinate_", "alembic_"))


def migrate(connection: Connection, to: str = "head") -> None:
    """Bring the schema up to date. The lock lasts for the transaction, so replicas take turns."""
    connection.execute(select(func.pg_advisory_xact_lock(_STARTUP_LOCK)))
    if (before := revision(connection)) is None:
        _check_server(connection)
    try:
        command.upgrade(alembic_config(connection), to)
    except ProgrammingError as error:
        if not isinstance(error.orig, psycopg.errors.InsufficientPrivilege | psycopg.errors.InvalidSchemaName):
            raise
        cause = error.orig.diag.message_primary
        raise StartupError(f"The tables cannot be made: {cause}. The database's user should own it.") from None
    except CommandError as error:
        raise StartupError(f"The database was written by a later version of quakeloss: {error}") from None
    if before not in (None, after := revision(connection)) and queue.count_workers(connection):
        fields = {"from": before, "to": after}
        _log.warning("migrated while an earlier release is running; stop its processes", extra={"fields": fields})


def _check_server(connection: Connection) -> None:
    facts = select(func.current_setting("server_version_num"), func.current_setting("server_encoding"))
    version, encoding = connection.execute(facts).one()
    if (major := int(version) // 10_000) < _OLDEST_MAJOR:
        raise StartupError(f"The server is PostgreSQL {major}; quakeloss needs {_OLDEST_MAJOR} or later.")
    if encoding not in ("UTF8", "SQL_ASCII"):  # the second stores any bytes
        raise StartupError(f"The database's encoding is {encoding}, which cannot hold every name. Make it with UTF8.")


def alembic_config(connection: Connection | None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "quakeloss.store:migrations")
    return config
