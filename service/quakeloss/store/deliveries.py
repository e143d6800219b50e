"""Alerts' messages, each kept with its attempts. The queue holds only an id and the number of the attempt."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import ColumnElement, Connection, func, insert, select, true, update

from quakeloss.store import queue
from quakeloss.store.paging import page_of
from quakeloss.store.tables import Record, alerts, deliveries, portfolios

DELIVERY_TASK = "quakeloss.deliver"  # part of the stored format
_PENDING = deliveries.c.status == "pending"


def add_delivery(connection: Connection, alert: UUID, event_id: str | None, body: str) -> Record:
    new = insert(deliveries).values(id=uuid4(), alert=alert, event_id=event_id, body=body, next_attempt_at=func.now())
    stored = connection.execute(new.returning(deliveries)).one()
    _enqueue(connection, deliveries.c.id == stored.id)
    return stored


def hold_due(connection: Connection, delivery: UUID, attempt: int) -> Record | None:
    """With its rule's `url`, `secret` and `stopped_at`. None if that attempt has been made, or the rule deleted.

    The rule is locked before the delivery, which is the order that a delete takes them in.
    """
    rule = select(alerts.c.id).join(deliveries).where(deliveries.c.id == delivery)
    connection.execute(rule.with_for_update(read=True, key_share=True, of=alerts))
    query = select(deliveries, alerts.c.url, alerts.c.secret, alerts.c.stopped_at).join_from(deliveries, alerts)
    held = connection.execute(query.where(deliveries.c.id == delivery, _PENDING).with_for_update(of=deliveries)).first()
    return held if held and len(held.attempts) + 1 == attempt else None


def add_attempt(
    connection: Connection, held: Record, attempt: dict[str, Any], status: str, wait: timedelta | None
) -> None:
    due = None if wait is None else func.clock_timestamp() + wait
    this = deliveries.c.id == held.id
    changes = {"attempts": [*held.attempts, attempt], "status": status, "next_attempt_at": due}
    connection.execute(update(deliveries).where(this).values(**changes))
    _enqueue(connection, this)


def list_deliveries(connection: Connection, alert: UUID, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    query = select(deliveries).filter_by(alert=alert).order_by(deliveries.c.created_at.desc(), deliveries.c.id)
    return page_of(connection, query, limit, offset)


def count_pending_tests(connection: Connection, alert: UUID) -> int:
    query = select(func.count()).where(deliveries.c.alert == alert, deliveries.c.event_id.is_(None), _PENDING)
    return connection.execute(query).scalar_one()


def enqueue_waiting(connection: Connection) -> None:
    _enqueue(connection, true())


def _enqueue(connection: Connection, chosen: ColumnElement[bool]) -> None:
    """A slow receiver must not fill the workers. So an organisation's first attempts run one at a time, and retries
    run behind all other jobs. A retry takes no lock, since while it waited it would hold up every later message."""
    query = select(deliveries, portfolios.c.organisation).select_from(deliveries).join(alerts).join(portfolios)
    jobs = []
    for row in connection.execute(query.where(chosen, _PENDING).order_by(deliveries.c.created_at)):
        first = {"lock": f"deliver {row.organisation}", "priority": 2}
        options: dict[str, Any] = {"schedule_at": row.next_attempt_at, "priority": -1} if row.attempts else first
        jobs.append(queue.job(DELIVERY_TASK, {"delivery": str(row.id), "attempt": len(row.attempts) + 1}, **options))
    queue.defer(connection, jobs)
