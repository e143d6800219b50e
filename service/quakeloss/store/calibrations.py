"""Organisations' own models."""

from collections.abc import Sequence
from typing import Any
from uuid import uuid4

from sqlalchemy import Connection, delete, select
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.tables import Record, calibrations


def put_calibration(connection: Connection, organisation: int, name: str, content: dict[str, Any]) -> None:
    values = {"stamp": uuid4(), "content": content}
    new = insert(calibrations).values(organisation=organisation, name=name, **values)
    connection.execute(new.on_conflict_do_update(index_elements=["organisation", "name"], set_=values))


def find_calibrations(connection: Connection, organisation: int, name: str | None = None) -> Sequence[Record]:
    """One by name, or all."""
    query = select(calibrations).where(calibrations.c.organisation == organisation).order_by(calibrations.c.name)
    return connection.execute(query if name is None else query.where(calibrations.c.name == name)).all()


def delete_calibration(connection: Connection, organisation: int, name: str) -> bool:
    chosen = (calibrations.c.organisation == organisation) & (calibrations.c.name == name)
    return connection.execute(delete(calibrations).where(chosen)).rowcount > 0
