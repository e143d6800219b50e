"""The places that an operator has loaded. Each version is whole, and the latest is current."""

from typing import Any

from sqlalchemy import Connection, func, insert, select, text

from quakeloss.store.tables import Record, places

_VERSIONS = select(*(column for column in places.c if column.name != "rows"))
CURRENT_DIGEST = select(places.c.digest).order_by(places.c.version.desc()).limit(1).scalar_subquery()


def lock_places(connection: Connection) -> None:
    """Against other loads until the transaction ends. Readers do not wait."""
    connection.execute(text("LOCK TABLE places IN EXCLUSIVE MODE"))


def find_current(connection: Connection) -> Record | None:
    return connection.execute(_VERSIONS.order_by(places.c.version.desc()).limit(1)).first()


def read_rows(connection: Connection, version: int) -> bytes:
    return connection.execute(select(places.c.rows).where(places.c.version == version)).scalar_one()


def add_version(connection: Connection, *, digest: str, header: dict[str, Any], rows: bytes) -> Record:
    version = select(func.coalesce(func.max(places.c.version), 0) + 1).scalar_subquery()
    new = insert(places).values(version=version, digest=digest, header=header, rows=rows)
    return connection.execute(new.returning(*_VERSIONS.selected_columns)).one()
