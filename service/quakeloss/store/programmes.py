"""Programmes. Every lookup is by organisation, so none can reach another's."""

from collections.abc import Sequence

from sqlalchemy import Connection, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.codec import Packed
from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, programmes

_HEADERS = select(*(column for column in programmes.c if column is not programmes.c.tables))


def put_programme(connection: Connection, organisation: int, programme_id: str, packed: Packed) -> None:
    content = {"digest": packed.digest, "header": packed.header, "tables": packed.table}
    new = insert(programmes).values(organisation=organisation, programme_id=programme_id, **content)
    connection.execute(
        new.on_conflict_do_update(
            index_elements=["organisation", "programme_id"], set_=content | {"changed_at": func.clock_timestamp()}
        )
    )


def find_programme(connection: Connection, organisation: int, programme_id: str) -> Record | None:
    return connection.execute(_HEADERS.filter_by(organisation=organisation, programme_id=programme_id)).first()


def read_tables(connection: Connection, organisation: int, programme_id: str) -> bytes:
    query = select(programmes.c.tables).filter_by(organisation=organisation, programme_id=programme_id)
    return connection.execute(query).scalar_one()


def list_programmes(
    connection: Connection, organisation: int, *, limit: int, offset: int
) -> tuple[Sequence[Record], int]:
    query = _HEADERS.filter_by(organisation=organisation).order_by(programmes.c.programme_id)
    return page_of(connection, query, limit, offset)


def delete_programme(connection: Connection, organisation: int, programme_id: str) -> None:
    connection.execute(delete(programmes).filter_by(organisation=organisation, programme_id=programme_id))
