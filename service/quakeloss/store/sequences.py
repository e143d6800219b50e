"""Sequences. Each is an organisation's own, and has an event with no map, to which its claims belong."""

from collections.abc import Sequence

from sqlalchemy import Connection, delete, exists, func, select
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, claims, events, feeds, receipts, sequences, updates


def put_sequence(
    connection: Connection, organisation: int, sequence_id: str, event_ids: Sequence[str], policy_hours: float
) -> None:
    own = insert(events).values(event_id=_own_event(organisation, sequence_id), current_version=0)
    held = own.on_conflict_do_update(index_elements=["event_id"], set_={"current_version": 0})
    event = connection.execute(held.returning(events.c.id)).scalar_one()
    content = {"event_ids": list(event_ids), "policy_hours": policy_hours}
    new = insert(sequences).values(organisation=organisation, sequence_id=sequence_id, event=event, **content)
    connection.execute(
        new.on_conflict_do_update(
            index_elements=["organisation", "sequence_id"], set_=content | {"changed_at": func.clock_timestamp()}
        )
    )


def find_sequence(connection: Connection, organisation: int, sequence_id: str) -> Record | None:
    return connection.execute(select(sequences).filter_by(organisation=organisation, sequence_id=sequence_id)).first()


def owners_of(connection: Connection, sequence_id: str) -> set[int]:
    return set(connection.scalars(select(sequences.c.organisation).filter_by(sequence_id=sequence_id)))


def list_sequences(
    connection: Connection, organisation: int, *, limit: int, offset: int
) -> tuple[Sequence[Record], int]:
    query = select(sequences).filter_by(organisation=organisation).order_by(sequences.c.sequence_id)
    return page_of(connection, query, limit, offset)


def delete_sequence(connection: Connection, event: int) -> None:
    """Its event stays, so that a writer who is under way does not fail."""
    connection.execute(delete(sequences).filter_by(event=event))


def has_evidence(connection: Connection, event: int) -> bool:
    """The rows of an update that is still partial count too."""
    complete = exists().where(feeds.c.event == event, updates.c.feed == feeds.c.id)
    with_rows = exists().where(feeds.c.event == event, receipts.c.feed == feeds.c.id, receipts.c.new > 0)
    return bool(connection.scalar(select(complete | with_rows)))


def clear_leftovers(connection: Connection, organisation: int, sequence_id: str) -> None:
    """Of a deleted sequence, so that a new one of that name starts with no claims, and with no alert met."""
    left = (events.c.event_id == _own_event(organisation, sequence_id)) & events.c.id.not_in(select(sequences.c.event))
    connection.execute(delete(claims).where(claims.c.feed.in_(select(feeds.c.id).join(events).where(left))))
    connection.execute(delete(events).where(left))


def delete_own_events(connection: Connection, organisation: int) -> None:
    connection.execute(delete(events).where(events.c.event_id.startswith(_own_event(organisation, ""))))


def _own_event(organisation: int, sequence_id: str) -> str:
    """No request can name an event with a control character, so this one is reached only through its sequence."""
    return f"\x1f{organisation}/{sequence_id}"


def fed_events(connection: Connection, portfolio: int, event_ids: Sequence[str]) -> Sequence[str]:
    """Those of the events on which the portfolio has evidence."""
    fed = exists().where(feeds.c.event == events.c.id, feeds.c.portfolio == portfolio, updates.c.feed == feeds.c.id)
    query = select(events.c.event_id).where(events.c.event_id.in_(event_ids), fed)
    return connection.scalars(query.order_by(events.c.event_id)).all()
