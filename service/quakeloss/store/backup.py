"""A backup is a zip of each table as COPY text. Unlike pg_dump's, it restores to an older PostgreSQL too."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any, cast

import psycopg
from psycopg import sql
from sqlalchemy import Connection, Engine, MetaData, Table, exists, func, select

from quakeloss.errors import InputError
from quakeloss.store import alerts, deliveries, jobs
from quakeloss.store.database import is_ours, migrate, revision, snapshot

_FORMAT = 1


def write_backup(engine: Engine, path: Path) -> dict[str, int]:
    """Of one moment, while the service runs. Gives the number of rows in each table."""
    unfinished, counts = path.with_name(path.name + ".partial"), {}
    unfinished.touch(0o600)
    try:
        with (
            snapshot(engine) as connection,
            zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            if revision(connection) is None:
                raise InputError("This database holds no quakeloss data. Check --data-dir and QUAKELOSS_DATABASE_URL.")
            for table in _tables(connection):
                with archive.open(table.name, "w", force_zip64=True) as member, _cursor(connection) as cursor:
                    with cursor.copy(_copy(table, "TO STDOUT")) as copy:
                        for block in copy:
                            member.write(block)
                    counts[table.name] = cursor.rowcount
            archive.writestr(
                "manifest.json", json.dumps({"format": _FORMAT, "revision": revision(connection), "rows": counts})
            )
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    return counts


def restore_backup(engine: Engine, path: Path) -> dict[str, int]:
    """Into a database with no data, whole or not at all. A backup from an earlier release is migrated."""
    try:
        with zipfile.ZipFile(path) as archive, engine.begin() as connection:
            manifest = json.loads(archive.read("manifest.json"))
            if manifest["format"] != _FORMAT:
                raise InputError(f"{path} was written by a later version of quakeloss.")
            if revision(connection) not in (None, manifest["revision"]) or any(
                connection.scalar(select(exists(table.select()))) for table in _tables(connection)
            ):
                raise InputError("The database is in use already. Restore into a new database or data folder.")
            migrate(connection, manifest["revision"])
            for table in _tables(connection):
                _load(connection, table, archive)
            migrate(connection)
            for kind in (jobs, alerts, deliveries):
                kind.enqueue_lost(connection)
            return manifest["rows"]
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, json.JSONDecodeError, psycopg.DataError) as error:
        raise InputError(
            f"{path} is not a whole quakeloss backup ({type(error).__name__}). Nothing was restored."
        ) from None


def _load(connection: Connection, table: Table, archive: zipfile.ZipFile) -> None:
    with (
        archive.open(table.name) as member,
        _cursor(connection) as cursor,
        cursor.copy(_copy(table, "FROM STDIN")) as copy,
    ):
        while block := member.read(2**20):
            copy.write(block)
    for column in table.c:
        if column.identity:
            sequence = func.pg_get_serial_sequence(table.name, column.name)
            connection.execute(select(func.setval(sequence, func.coalesce(func.max(column), 0) + 1, False)))


def _tables(connection: Connection) -> list[Table]:
    """As the database has them, so that this works at every revision."""
    found = MetaData()
    found.reflect(connection, only=lambda name, _: is_ours(name))
    return found.sorted_tables


def _copy(table: Table, direction: str) -> sql.Composed:
    columns = sql.SQL(", ").join(map(sql.Identifier, sorted(table.c.keys())))
    return sql.SQL("COPY {} ({}) {}").format(sql.Identifier(table.name), columns, sql.SQL(direction))


def _cursor(connection: Connection) -> psycopg.Cursor[Any]:
    return cast(psycopg.Connection[Any], connection.connection.driver_connection).cursor()
