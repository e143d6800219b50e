"""Organisations' saved reading options."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, mappings


def put_mapping(connection: Connection, organisation: int, mapping_id: str, options: dict[str, Any]) -> Record:
    values = {"options": options, "saved_at": func.now()}
    new = insert(mappings).values(organisation=organisation, mapping_id=mapping_id, **values)
    saved = new.on_conflict_do_update(index_elements=["organisation", "mapping_id"], set_=values)
    return connection.execute(saved.returning(mappings)).one()


def find_mapping(connection: Connection, organisation: int, mapping_id: str) -> Record | None:
    return connection.execute(select(mappings).filter_by(organisation=organisation, mapping_id=mapping_id)).first()


def list_mappings(
    connection: Connection, organisation: int, *, limit: int, offset: int
) -> tuple[Sequence[Record], int]:
    query = select(mappings).filter_by(organisation=organisation).order_by(mappings.c.mapping_id)
    return page_of(connection, query, limit, offset)


def delete_mapping(connection: Connection, organisation: int, mapping_id: str) -> bool:
    return connection.execute(delete(mappings).filter_by(organisation=organisation, mapping_id=mapping_id)).rowcount > 0
