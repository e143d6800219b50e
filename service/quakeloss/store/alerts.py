"""Alert rules, where each stands on each event, and the changes that wait to be checked against them."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import Connection, delete, exists, func, literal, select, update
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store import queue
from quakeloss.store.paging import page_of
from quakeloss.store.tables import (
    Record,
    alert_checks,
    alert_standings,
    alerts,
    events,
    feeds,
    portfolios,
    sequences,
    updates,
)

CHECK_TASK = "quakeloss.check_alerts"  # part of the stored format
_ALERTS = select(alerts, portfolios.c.organisation, portfolios.c.portfolio_id).join_from(alerts, portfolios)
_ACTIVE = alerts.c.stopped_at.is_(None)


def add_alert(connection: Connection, portfolio: int, **rule: Any) -> UUID:
    connection.execute(insert(alerts).values(id=(alert := uuid4()), portfolio=portfolio, **rule))
    return alert


def find_alert(connection: Connection, organisation: int, alert: UUID, *, hold: bool = False) -> Record | None:
    """With `hold`, it cannot be deleted until the transaction ends."""
    query = _ALERTS.where(alerts.c.id == alert, portfolios.c.organisation == organisation)
    return connection.execute(query.with_for_update(read=True, key_share=True, of=alerts) if hold else query).first()


def list_alerts(connection: Connection, organisation: int, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    query = _ALERTS.where(portfolios.c.organisation == organisation).order_by(alerts.c.created_at, alerts.c.id)
    return page_of(connection, query, limit, offset)


def rules_for(connection: Connection, check: Record) -> Sequence[Record]:
    """Those that were in force when the change came."""
    query = _ALERTS.where(alerts.c.portfolio == check.portfolio, alerts.c.created_at <= check.at, _ACTIVE)
    return connection.execute(query.order_by(alerts.c.id)).all()


def stop_alert(connection: Connection, alert: UUID) -> None:
    connection.execute(update(alerts).where(alerts.c.id == alert, _ACTIVE).values(stopped_at=func.now()))


def delete_alert(connection: Connection, alert: UUID) -> None:
    connection.execute(delete(alerts).where(alerts.c.id == alert))


def is_met(connection: Connection, alert: UUID, event: int) -> bool:
    return bool(connection.scalar(select(alert_standings.c.met).filter_by(alert=alert, event=event)))


def set_standing(connection: Connection, alert: UUID, check: Record, **standing: Any) -> None:
    new = insert(alert_standings).values(alert=alert, event=check.event, event_id=check.event_id, **standing)
    changes = standing | {"checked_at": func.clock_timestamp()}
    connection.execute(new.on_conflict_do_update(index_elements=["alert", "event"], set_=changes))


def list_standings(connection: Connection, alert: UUID, limit: int) -> Sequence[Record]:
    query = select(alert_standings).filter_by(alert=alert).order_by(alert_standings.c.checked_at.desc())
    return connection.execute(query.limit(limit)).all()


def add_checks(connection: Connection, cause: str, changed: Sequence[int], event: int) -> None:
    """Call it last in the transaction of a change, for the portfolios whose loss from the event may have moved.

    Each check notes the versions of that moment, since more changes may come before a worker takes it up.
    """
    ruled = select(alerts.c.portfolio).where(alerts.c.portfolio.in_(changed), _ACTIVE).distinct()
    if not (watched := connection.scalars(ruled).all()):
        return
    feed = select(func.max(updates.c.as_of)).join_from(updates, feeds).where(feeds.c.event == event)
    sequence_id = select(sequences.c.sequence_id).filter_by(event=event).scalar_subquery()
    event_id = select(events.c.event_id).filter_by(id=event).scalar_subquery()
    check = {
        "portfolio": portfolios.c.id,
        "event": literal(event),
        "event_id": func.coalesce(sequence_id, event_id),
        "cause": literal(cause),
        "shakemap_version": select(events.c.current_version).where(events.c.id == event).scalar_subquery(),
        "portfolio_version": portfolios.c.current_version,
        "as_of": feed.where(feeds.c.portfolio == portfolios.c.id).scalar_subquery(),
    }
    rows = select(*check.values()).where(portfolios.c.id.in_(watched))
    connection.execute(insert(alert_checks).from_select(list(check), rows))
    _enqueue(connection, watched)


def add_exposure_checks(connection: Connection, portfolio: int) -> None:
    """New exposure may take a rule back under its chance, on any event that meets it."""
    met = select(alert_standings.c.event).join_from(alert_standings, alerts).distinct()
    for event in connection.scalars(met.where(alerts.c.portfolio == portfolio, alert_standings.c.met)).all():
        add_checks(connection, "exposure", [portfolio], event)


def next_check(connection: Connection, portfolio: int, most_waiting: int) -> Record | None:
    """Of the event that has waited longest, the earliest of its last `most_waiting` checks."""
    mine = alert_checks.c.portfolio == portfolio
    event = select(alert_checks.c.event).where(mine).order_by(alert_checks.c.id).limit(1).scalar_subquery()
    later = alert_checks.alias()
    followed = exists().where(
        later.c.portfolio == portfolio, later.c.event == alert_checks.c.event, later.c.id > alert_checks.c.id
    )
    query = select(alert_checks, portfolios.c.organisation, portfolios.c.portfolio_id, (~followed).label("is_last"))
    query = query.join_from(alert_checks, portfolios).where(mine, alert_checks.c.event == event.correlate(None))
    waiting = connection.execute(query.order_by(alert_checks.c.id.desc()).limit(most_waiting)).all()
    return waiting[-1] if waiting else None


def take_check(connection: Connection, check: Record) -> bool:
    """Removes it and any that it passed over. False if another worker has done so."""
    same = delete(alert_checks).filter_by(portfolio=check.portfolio, event=check.event)
    return check.id in connection.scalars(same.where(alert_checks.c.id <= check.id).returning(alert_checks.c.id)).all()


def enqueue_waiting(connection: Connection) -> None:
    _enqueue(connection, connection.scalars(select(alert_checks.c.portfolio).distinct()).all())


def _enqueue(connection: Connection, watched: Sequence[int]) -> None:
    """A portfolio's checks run one at a time, and ahead of other jobs."""
    jobs = [queue.job(CHECK_TASK, {"portfolio": one}, lock=f"alerts {one}", priority=2) for one in watched]
    queue.defer(connection, jobs)
