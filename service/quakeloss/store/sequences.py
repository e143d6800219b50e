"""Sequences. Each is an organisation's own, and has an event with no map, to which its claims belong."""

from collections.abc import Sequence

from sqlalchemy import Connection, delete, exists, func, select
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, events, feeds, sequences, updates


def put_sequence(
    connection: Connection, organisation: int, sequence_id: str, event_ids: Sequence[str], policy_hours: float
) -> None:
    # No request can name an event with a control character, so this one is reached only through its sequence.
    own = insert(events).values(event_id=f"\x1f{organisation}/{sequence_id}", current_version=0)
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


def list_sequences(
    connection: Connection, organisation: int, *, limit: int, offset: int
) -> tuple[Sequence[Record], int]:
    query = select(sequences).filter_by(organisation=organisation).order_by(sequences.c.sequence_id)
    return page_of(connection, query, limit, offset)


def delete_sequence(connection: Connection, event: int) -> None:
    """Its event stays, so that a writer who is under way does not fail."""
    connection.execute(delete(sequences).filter_by(event=event))


def has_evidence(connection: Connection, event: int) -> bool:
    return bool(connection.scalar(select(exists().where(feeds.c.event == event, updates.c.feed == feeds.c.id))))


def fed_events(connection: Connection, portfolio: int, event_ids: Sequence[str]) -> Sequence[str]:
    """Those of the events on which the portfolio has evidence."""
    fed = exists().where(feeds.c.event == events.c.id, feeds.c.portfolio == portfolio, updates.c.feed == feeds.c.id)
    query = select(events.c.event_id).where(events.c.event_id.in_(event_ids), fed)
    return connection.scalars(query.order_by(events.c.event_id)).all()
