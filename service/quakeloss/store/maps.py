"""Events and their map versions."""

from collections.abc import Sequence

from sqlalchemy import Connection, func, select, update
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.codec import Packed
from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, events, shakemaps

_CURRENT = shakemaps.c.version == events.c.current_version
_MAPS = select(
    events.c.event_id, _CURRENT.label("current"), *(column for column in shakemaps.c if column is not shakemaps.c.nodes)
).join_from(events, shakemaps)


def lock_event(connection: Connection, event_id: str) -> int:
    """Make the event if it is new, and hold it against other posters until the transaction ends."""
    connection.execute(insert(events).values(event_id=event_id, current_version=0).on_conflict_do_nothing())
    query = select(events.c.id).where(events.c.event_id == event_id).with_for_update(key_share=True)
    return connection.execute(query).scalar_one()


def find_map(connection: Connection, event_id: str, version: int | None = None) -> Record | None:
    which = _CURRENT if version is None else shakemaps.c.version == version
    return connection.execute(_MAPS.where(events.c.event_id == event_id, which)).first()


def find_content(connection: Connection, event: int, digest: str) -> Record | None:
    return connection.execute(_MAPS.where(events.c.id == event, shakemaps.c.digest == digest)).first()


def add_map(connection: Connection, event: int, packed: Packed, *, current: bool, posted_by: int) -> Record:
    version = connection.execute(select(func.count() + 1).where(shakemaps.c.event == event)).scalar_one()
    connection.execute(
        insert(shakemaps).values(
            event=event,
            version=version,
            digest=packed.digest,
            header=packed.header,
            nodes=packed.table,
            became_current=current,
            posted_by=posted_by,
        )
    )
    if current:
        connection.execute(update(events).where(events.c.id == event).values(current_version=version))
    return connection.execute(_MAPS.where(events.c.id == event, shakemaps.c.version == version)).one()


def read_nodes(connection: Connection, event: int, version: int) -> bytes:
    query = select(shakemaps.c.nodes).where(shakemaps.c.event == event, shakemaps.c.version == version)
    return connection.execute(query).scalar_one()


def list_events(connection: Connection, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    """Each event's current map, the latest event to arrive first."""
    return page_of(connection, _MAPS.where(_CURRENT).order_by(events.c.id.desc()), limit, offset)


def list_maps(connection: Connection, event_id: str, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    query = _MAPS.where(events.c.event_id == event_id).order_by(shakemaps.c.version)
    return page_of(connection, query, limit, offset)
