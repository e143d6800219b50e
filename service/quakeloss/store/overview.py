"""What the overview is chosen from."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Connection, func, select

from quakeloss.store.tables import Record, events, exposures, feeds, portfolios, receipts, sequences, shakemaps


def _last_update(organisation: int, event: ColumnElement[int]) -> ColumnElement[object]:
    query = select(func.max(receipts.c.received_at)).select_from(receipts).join(feeds).join(portfolios)
    return query.where(portfolios.c.organisation == organisation, feeds.c.event == event).scalar_subquery()


def recent_events(connection: Connection, organisation: int, limit: int) -> Sequence[Record]:
    """Those with a current map, by when it or the organisation's last update came."""
    changed_at = func.greatest(shakemaps.c.received_at, _last_update(organisation, events.c.id)).label("changed_at")
    query = select(events.c.id.label("event"), events.c.event_id, shakemaps.c.version, shakemaps.c.header, changed_at)
    query = query.join_from(events, shakemaps).where(shakemaps.c.version == events.c.current_version)
    return connection.execute(query.order_by(changed_at.desc()).limit(limit)).all()


def own_sequences(connection: Connection, organisation: int) -> Sequence[Record]:
    changed_at = func.greatest(sequences.c.changed_at, _last_update(organisation, sequences.c.event))
    query = select(sequences.c.event, sequences.c.sequence_id, sequences.c.event_ids, changed_at.label("changed_at"))
    return connection.execute(query.where(sequences.c.organisation == organisation)).all()


def footprints(connection: Connection, organisation: int) -> Sequence[Record]:
    """Each portfolio's `cells` and `header`, and the events that it has a feed on."""
    fed = select(func.array_agg(feeds.c.event)).where(feeds.c.portfolio == portfolios.c.id).scalar_subquery()
    query = select(portfolios.c.portfolio_id, exposures.c.cells, exposures.c.header, fed.label("fed"))
    query = query.join_from(portfolios, exposures).where(exposures.c.version == portfolios.c.current_version)
    return connection.execute(query.where(portfolios.c.organisation == organisation).order_by("portfolio_id")).all()
