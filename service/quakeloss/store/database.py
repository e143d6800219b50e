"""Connections and migrations."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

import psycopg
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.util import CommandError
from sqlalchemy import Connection, Engine, create_engine, event, func, select
from sqlalchemy.exc import InterfaceError, OperationalError, ProgrammingError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from quakeloss.errors import StartupError
from quakeloss.store import connections

UNAVAILABLE = (OperationalError, InterfaceError, PoolTimeoutError, psycopg.OperationalError, psycopg.InterfaceError)
_STARTUP_LOCK = 0x7175616B  # any number, so long as every replica uses the same
_OLDEST_MAJOR = 14  # before it, `extract(epoch ...)` rounds, and `bulk` needs it exact


def connect(url: str) -> Engine:
    engine = create_engine(
        connections.parse_url(url),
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
    return engine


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


def is_ours(table: str) -> bool:
    return not table.startswith(("procrastinate_", "alembic_"))


def migrate(connection: Connection, to: str = "head") -> None:
    """Bring the schema up to date. The lock lasts for the transaction, so replicas take turns."""
    connection.execute(select(func.pg_advisory_xact_lock(_STARTUP_LOCK)))
    if revision(connection) is None:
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


def _check_server(connection: Connection) -> None:
    facts = select(func.current_setting("server_version_num"), func.current_setting("server_encoding"))
    version, encoding = connection.execute(facts).one()
    if (major := int(version) // 10_000) < _OLDEST_MAJOR:
        raise StartupError(f"The server is PostgreSQL {major}; quakeloss needs {_OLDEST_MAJOR} or later.")
    if encoding not in ("UTF8", "SQL_ASCII"):  # the second stores any bytes
        raise StartupError(f"The database's encoding is {encoding}, which cannot hold every name. Make it with UTF8.")


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "quakeloss.store:migrations")
    return config
