"""Events, their map versions, and the postings that decide which version is current."""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, delete, exists, func, select, update
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.codec import Packed
from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, events, map_postings, shakemaps

_NO_VERSION = 0
_CURRENT = shakemaps.c.version == events.c.current_version
_POSTED = (map_postings.c.event == shakemaps.c.event) & (map_postings.c.version == shakemaps.c.version)
_MAPS = select(
    events.c.event_id,
    _CURRENT.label("current"),
    exists().where(_POSTED, map_postings.c.forced).label("forced"),
    *(column for column in shakemaps.c if column is not shakemaps.c.nodes),
).join_from(events, shakemaps)


def add_event(connection: Connection, event_id: str) -> None:
    connection.execute(insert(events).values(event_id=event_id, current_version=_NO_VERSION).on_conflict_do_nothing())


def find_event(connection: Connection, event_id: str) -> int | None:
    return connection.scalar(select(events.c.id).where(events.c.event_id == event_id))


def lock_event(connection: Connection, event: int) -> None:
    """Hold it against others who would post or withdraw a map, until the transaction ends."""
    connection.execute(select(events.c.id).where(events.c.id == event).with_for_update(key_share=True))


def find_map(connection: Connection, event_id: str, version: int | None = None) -> Record | None:
    which = _CURRENT if version is None else shakemaps.c.version == version
    return connection.execute(_MAPS.where(events.c.event_id == event_id, which)).first()


def find_content(connection: Connection, event: int, digest: str) -> Record | None:
    return connection.execute(_MAPS.where(events.c.id == event, shakemaps.c.digest == digest)).first()


def add_map(connection: Connection, event: int, packed: Packed, *, posted_by: int) -> int:
    """Gives its version. It counts for nothing until it has a posting."""
    version = connection.execute(select(func.count() + 1).where(shakemaps.c.event == event)).scalar_one()
    content = {"digest": packed.digest, "header": packed.header, "nodes": packed.table}
    connection.execute(insert(shakemaps).values(event=event, version=version, posted_by=posted_by, **content))
    return version


def mark_map(connection: Connection, event: int, version: int, **marks: Any) -> None:
    """Set any of `held_aside`, `withdrawn_at` and `comcat_product`."""
    this = (shakemaps.c.event == event) & (shakemaps.c.version == version)
    connection.execute(update(shakemaps).where(this).values(**marks))


def withdraw_map(connection: Connection, event: int, version: int) -> None:
    mark_map(connection, event, version, withdrawn_at=func.clock_timestamp(), held_aside=None)
    connection.execute(delete(map_postings).where(map_postings.c.event == event, map_postings.c.version == version))


def add_posting(connection: Connection, event: int, version: int, *, forced: bool) -> None:
    mark_map(connection, event, version, withdrawn_at=None, held_aside=None)
    connection.execute(insert(map_postings).values(event=event, version=version, forced=forced, became_current=False))


def list_postings(connection: Connection, event: int) -> Sequence[Record]:
    """In order of arrival, each with its map's header."""
    query = select(map_postings, shakemaps.c.header).join_from(map_postings, shakemaps, _POSTED)
    return connection.execute(query.where(map_postings.c.event == event).order_by(map_postings.c.id)).all()


def set_current(connection: Connection, event: int, version: int | None, postings: Collection[int]) -> None:
    """`postings` are those that changed the current map when they came."""
    connection.execute(update(events).where(events.c.id == event).values(current_version=version or _NO_VERSION))
    connection.execute(
        update(map_postings).where(map_postings.c.event == event).values(became_current=map_postings.c.id.in_(postings))
    )


def in_force_at(event: int, moment: ColumnElement[Any]) -> ColumnElement[int]:
    """The version that was current at the moment, had no withdrawn map been posted. Before any, the first."""
    postings = map_postings.alias()
    chosen = select(postings.c.version).where(postings.c.event == event, postings.c.became_current).limit(1)
    latest = chosen.where(postings.c.posted_at <= moment).order_by(postings.c.id.desc())
    return func.coalesce(latest.scalar_subquery(), chosen.order_by(postings.c.id).scalar_subquery())


def read_nodes(connection: Connection, event: int, version: int) -> bytes:
    query = select(shakemaps.c.nodes).where(shakemaps.c.event == event, shakemaps.c.version == version)
    return connection.execute(query).scalar_one()


def list_events(
    connection: Connection, *, limit: int, offset: int, include_unmapped: bool = False
) -> tuple[Sequence[Record], int]:
    """Each event's current map, the latest event to arrive first. An event with none has its last version."""
    chosen = _CURRENT
    if include_unmapped:
        others = shakemaps.alias()
        last = select(func.max(others.c.version)).where(others.c.event == events.c.id).scalar_subquery()
        chosen |= (events.c.current_version == _NO_VERSION) & (shakemaps.c.version == last)
    return page_of(connection, _MAPS.where(chosen).order_by(events.c.id.desc()), limit, offset)


def list_maps(connection: Connection, event_id: str, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    query = _MAPS.where(events.c.event_id == event_id).order_by(shakemaps.c.version)
    return page_of(connection, query, limit, offset)


def last_withdrawn(connection: Connection, event: int) -> Record | None:
    query = _MAPS.where(events.c.id == event, shakemaps.c.withdrawn_at.is_not(None))
    return connection.execute(query.order_by(shakemaps.c.withdrawn_at.desc()).limit(1)).first()


def list_held_aside(connection: Connection, event_id: str) -> Sequence[Record]:
    query = _MAPS.where(events.c.event_id == event_id, shakemaps.c.held_aside.is_not(None))
    return connection.execute(query.order_by(shakemaps.c.version)).all()
