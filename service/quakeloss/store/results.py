"""What an estimate depends on, in one query, and the estimates that workers have made ahead of time."""

from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Integer,
    LargeBinary,
    Select,
    Text,
    bindparam,
    exists,
    func,
    literal,
    or_,
    select,
)
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.places import CURRENT_DIGEST
from quakeloss.store.tables import (
    Record,
    estimates,
    events,
    exposures,
    feeds,
    portfolios,
    sequences,
    shakemaps,
    updates,
)

_OWN_SEQUENCE = (sequences.c.organisation == bindparam("organisation")) & (
    sequences.c.sequence_id == bindparam("event_id")
)
_HAS_SEQUENCE, _MAP_VERSION = exists().where(_OWN_SEQUENCE), bindparam("shakemap_version", type_=Integer)
# Where a sequence and an event share a name it means the sequence, unless a map's version comes with it.
_NAMED_EVENT = (events.c.event_id == bindparam("event_id")) & (_MAP_VERSION.is_not(None) | ~_HAS_SEQUENCE)
_OWN_EVENT = select(sequences.c.event).where(_OWN_SEQUENCE).scalar_subquery()
_NAMED_SEQUENCE = (events.c.id == _OWN_EVENT) & _MAP_VERSION.is_(None)


def _state(event: ColumnElement[bool], *of_map: ColumnElement[Any]) -> Select[Any]:
    return (
        select(
            portfolios.c.id.label("portfolio"),
            exposures.c.version.label("portfolio_version"),
            exposures.c.digest.label("portfolio_digest"),
            events.c.id.label("event"),
            *of_map,
            feeds.c.id.label("feed"),
            feeds.c.stamp,
            select(func.max(updates.c.as_of)).where(updates.c.feed == feeds.c.id).scalar_subquery().label("as_of"),
            CURRENT_DIGEST.label("places_digest"),
        )
        .select_from(portfolios)
        .join(exposures)
        .join(events, event)
        .outerjoin(feeds, (feeds.c.portfolio == portfolios.c.id) & (feeds.c.event == events.c.id))
        .where(
            portfolios.c.organisation == bindparam("organisation"),
            portfolios.c.portfolio_id == bindparam("portfolio_id"),
            exposures.c.version
            == func.coalesce(bindparam("portfolio_version", type_=Integer), portfolios.c.current_version),
        )
    )


_STATE = (
    _state(
        _NAMED_EVENT,
        shakemaps.c.version.label("shakemap_version"),
        shakemaps.c.digest.label("shakemap_digest"),
        shakemaps.c.received_at,
        _HAS_SEQUENCE.label("shares_name"),
    )
    .join(shakemaps, shakemaps.c.event == events.c.id)
    .where(shakemaps.c.version == func.coalesce(_MAP_VERSION, events.c.current_version))
)
# A sequence has no map of its own, and so no version of one.
_SEQUENCE_STATE = _state(
    _NAMED_SEQUENCE,
    literal(0).label("shakemap_version"),
)
_NEW = insert(estimates).from_select(
    ["portfolio", "event", "key", "answer"],
    select(
        bindparam("of_portfolio", type_=Integer),
        events.c.id,
        bindparam("new_key", type_=Text),
        bindparam("new_answer", type_=LargeBinary),
    ).where(or_(_NAMED_EVENT, _NAMED_SEQUENCE)),
)
_KEEP = _NEW.on_conflict_do_update(
    index_elements=["portfolio", "event"], set_={"key": _NEW.excluded.key, "answer": _NEW.excluded.answer}
)


def find_state(
    connection: Connection,
    organisation: int,
    event_id: str,
    portfolio_id: str,
    versions: tuple[int | None, int | None],
    *,
    of_sequence: bool = False,
) -> Record | None:
    """`versions` are the map's and the portfolio's, or None for the current ones."""
    names = {"organisation": organisation, "event_id": event_id, "portfolio_id": portfolio_id}
    return connection.execute(
        _SEQUENCE_STATE if of_sequence else _STATE,
        names | {"shakemap_version": versions[0], "portfolio_version": versions[1]},
    ).first()


def find_estimate(connection: Connection, portfolio: int, event: int, key: str) -> bytes | None:
    held = estimates.c
    return connection.scalar(
        select(held.answer).where(held.portfolio == portfolio, held.event == event, held.key == key)
    )


def keep_estimate(
    connection: Connection,
    portfolio: int,
    organisation: int,
    event_id: str,
    version: int | None,
    key: str,
    answer: bytes,
) -> None:
    """Nothing is kept if the event was a sequence that has since been deleted."""
    named = {"organisation": organisation, "event_id": event_id, "shakemap_version": version}
    connection.execute(_KEEP, named | {"of_portfolio": portfolio, "new_key": key, "new_answer": answer})
