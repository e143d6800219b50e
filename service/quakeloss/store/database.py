"""Connections and migrations."""

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.util import CommandError
from sqlalchemy import Connection, Engine, create_engine, func, make_url, select
from sqlalchemy.exc import ArgumentError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from quakeloss.errors import StartupError

UNAVAILABLE = (OperationalError, InterfaceError, PoolTimeoutError, psycopg.OperationalError, psycopg.InterfaceError)
_STARTUP_LOCK = 0x7175616B  # any number, so long as every replica uses the same


def connect(url: str) -> Engine:
    try:
        address = make_url(url)
    except (ArgumentError, ValueError):
        raise StartupError("QUAKELOSS_DATABASE_URL must look like postgresql://user:password@host/name.") from None
    if address.get_backend_name() not in ("postgresql", "postgres"):
        raise StartupError(f"QUAKELOSS_DATABASE_URL must be for PostgreSQL, not {address.get_backend_name()}.")
    return create_engine(
        address.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        pool_size=10,
        max_overflow=10,
        pool_timeout=10,
        hide_parameters=True,  # keeps claim data out of logged errors
        connect_args={"connect_timeout": 5, "client_encoding": "utf8", "tcp_user_timeout": 15_000},
    )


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
    try:
        command.upgrade(alembic_config(connection), to)
    except CommandError as error:
        raise StartupError(f"The database was written by a later version of quakeloss: {error}") from None


def alembic_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "quakeloss.store:migrations")
    return config
