"""Alert rules, where each stands on each event, and the changes that wait to be checked against them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self
from uuid import UUID, uuid4

from sqlalchemy import ColumnElement, Connection, FromClause, Select, delete, exists, func, literal, select, update
from sqlalchemy.dialects.postgresql import insert

from quakeloss.store import queue
from quakeloss.store.paging import page_of
from quakeloss.store.queue import Lane, Task
from quakeloss.store.tables import (
    Record,
    alert_checks,
    alert_standings,
    alerts,
    events,
    feeds,
    portfolios,
    programmes,
    sequences,
    updates,
)

CHECK_TASK = "quakeloss.check_alerts"  # part of the stored format
_ALERTS = select(alerts, portfolios.c.portfolio_id).outerjoin_from(alerts, portfolios)
_ACTIVE = alerts.c.stopped_at.is_(None)
_IS_MEMBER = (portfolios.c.organisation == programmes.c.organisation) & programmes.c.header["portfolio_ids"].has_key(
    portfolios.c.portfolio_id
)


class Watched(NamedTuple):
    """What rules are about: a portfolio, or else a programme."""

    organisation: int
    portfolio: int | None = None
    programme_id: str | None = None

    @classmethod
    def of(cls, row: Record) -> Self:
        return cls(row.organisation, row.portfolio, row.programme_id)

    def rows_in(self, table: FromClause) -> ColumnElement[bool]:
        if self.portfolio is not None:
            return table.c.portfolio == self.portfolio
        return (table.c.organisation == self.organisation) & (table.c.programme_id == self.programme_id)


def add_alert(connection: Connection, watched: Watched, **rule: Any) -> UUID:
    connection.execute(insert(alerts).values(id=(alert := uuid4()), **watched._asdict(), **rule))
    return alert


def hold_watched(connection: Connection, watched: Watched) -> bool:
    """Against deletion, until the transaction ends. False if it is gone."""
    query: Select[Any] = select(portfolios.c.id).where(portfolios.c.id == watched.portfolio)
    if watched.portfolio is None:
        query = select(programmes.c.organisation).where(watched.rows_in(programmes))
    return connection.scalar(query.with_for_update(read=True, key_share=True)) is not None


def find_alert(connection: Connection, organisation: int, alert: UUID, *, hold: bool = False) -> Record | None:
    """With `hold`, it cannot be deleted until the transaction ends."""
    query = _ALERTS.where(alerts.c.id == alert, alerts.c.organisation == organisation)
    return connection.execute(query.with_for_update(read=True, key_share=True, of=alerts) if hold else query).first()


def list_alerts(connection: Connection, organisation: int, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    query = _ALERTS.where(alerts.c.organisation == organisation).order_by(alerts.c.created_at, alerts.c.id)
    return page_of(connection, query, limit, offset)


def rules_for(connection: Connection, check: Record) -> Sequence[Record]:
    """Those that were in force when the change came."""
    query = _ALERTS.where(Watched.of(check).rows_in(alerts), alerts.c.created_at <= check.at, _ACTIVE)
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

    Their programmes are checked too.
    """
    _add_checks(connection, cause, _watching(connection, changed), event)


def add_exposure_checks(connection: Connection, portfolio: int) -> None:
    for watched in _watching(connection, [portfolio]):
        check_again(connection, watched)


def check_again(connection: Connection, watched: Watched) -> None:
    """After new exposure or treaties: on each event that meets a rule, which may fall back, and on the latest."""
    stood = select(alert_standings.c.event).join_from(alert_standings, alerts).where(watched.rows_in(alerts), _ACTIVE)
    latest = connection.scalars(stood.order_by(alert_standings.c.checked_at.desc()).limit(1)).all()
    met = connection.scalars(stood.where(alert_standings.c.met)).all()
    for event in [*set(met).difference(latest), *latest]:
        _add_checks(connection, "exposure", [watched], event)


def _watching(connection: Connection, changed: Sequence[int]) -> list[Watched]:
    """Those of the portfolios, and of the programmes that hold them, which have a rule."""
    ruled = select(alerts.c.organisation, alerts.c.portfolio, alerts.c.programme_id).where(_ACTIVE)
    own = ruled.where(alerts.c.portfolio.in_(changed))
    joint = ruled.join(programmes).join(portfolios, _IS_MEMBER).where(portfolios.c.id.in_(changed))
    found = map(Watched.of, connection.execute(own.union(joint)))
    return [watched for watched in found if watched.portfolio or hold_watched(connection, watched)]


def _add_checks(connection: Connection, cause: str, changed: Sequence[Watched], event: int) -> None:
    """Each notes the versions of this moment, since more changes may come before a worker takes it up."""
    sequence_id = select(sequences.c.sequence_id).filter_by(event=event).scalar_subquery()
    shared = {
        "event": literal(event),
        "event_id": func.coalesce(sequence_id, select(events.c.event_id).filter_by(id=event).scalar_subquery()),
        "cause": literal(cause),
        "shakemap_version": select(events.c.current_version).where(events.c.id == event).scalar_subquery(),
    }
    as_of = select(func.max(updates.c.as_of)).join_from(updates, feeds).where(feeds.c.event == event)

    def add(chosen: ColumnElement[bool], **own: ColumnElement[Any]) -> None:
        check = shared | own
        connection.execute(insert(alert_checks).from_select(list(check), select(*check.values()).where(chosen)))

    if numbers := [watched.portfolio for watched in changed if watched.portfolio]:
        add(
            portfolios.c.id.in_(numbers),
            organisation=portfolios.c.organisation,
            portfolio=portfolios.c.id,
            portfolio_version=portfolios.c.current_version,
            as_of=as_of.where(feeds.c.portfolio == portfolios.c.id).scalar_subquery(),
        )
    for programme in (watched for watched in changed if watched.programme_id):
        add(
            programme.rows_in(programmes),
            organisation=programmes.c.organisation,
            programme_id=programmes.c.programme_id,
            as_of=as_of.join(portfolios).where(_IS_MEMBER).scalar_subquery(),
        )
    enqueue(connection, changed)


def next_check(connection: Connection, watched: Watched, most_waiting: int) -> Record | None:
    """Of the event that has waited longest, the earliest of its last `most_waiting` checks."""
    mine = watched.rows_in(alert_checks)
    event = select(alert_checks.c.event).where(mine).order_by(alert_checks.c.id).limit(1).scalar_subquery()
    later = alert_checks.alias()
    followed = exists().where(
        watched.rows_in(later), later.c.event == alert_checks.c.event, later.c.id > alert_checks.c.id
    )
    query = select(alert_checks, portfolios.c.portfolio_id, (~followed).label("is_last"))
    query = query.outerjoin_from(alert_checks, portfolios).where(mine, alert_checks.c.event == event.correlate(None))
    waiting = connection.execute(query.order_by(alert_checks.c.id.desc()).limit(most_waiting)).all()
    return waiting[-1] if waiting else None


def take_check(connection: Connection, check: Record) -> bool:
    """Removes it and any that it passed over. False if another worker has done so."""
    same = delete(alert_checks).where(Watched.of(check).rows_in(alert_checks), alert_checks.c.event == check.event)
    return check.id in connection.scalars(same.where(alert_checks.c.id <= check.id).returning(alert_checks.c.id)).all()


def enqueue_lost(connection: Connection) -> int:
    """Queues the checks of whatever has no task, and gives their number."""
    named = {name: alert_checks.c[name] for name in Watched._fields}
    lost = connection.execute(select(*named.values()).where(~queue.has_task(named))).all()
    enqueue(connection, list(map(Watched.of, lost)))
    return len(lost)


def enqueue(connection: Connection, checked: Sequence[Watched], *, long: bool = False) -> None:
    """A task for each check. Those of one portfolio run one at a time, and so do an organisation's long ones."""
    lane = Lane.LONG_ESTIMATES if long else Lane.CHECKS
    tasks = [
        Task(CHECK_TASK, one._asdict(), {"lock": f"{lane} {one.organisation if long else tuple(one)}"})
        for one in checked
    ]
    queue.defer_in_turn(connection, lane, tasks)
