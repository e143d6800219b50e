"""Alerts' messages, each kept with its attempts. The queue holds only an id and the number of the attempt."""

import json
from collections.abc import Sequence
from datetime import timedelta
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import ColumnElement, Connection, delete, func, insert, select, update

from quakeloss.store import keys, queue
from quakeloss.store.paging import page_of
from quakeloss.store.queue import Lane, Task
from quakeloss.store.tables import Record, alerts, deliveries

DELIVERY_TASK = "quakeloss.deliver"  # part of the stored format
_PENDING = deliveries.c.status == "pending"
TO_BE_SENT = _PENDING & keys.can_sign_in(alerts.c.organisation)  # the others are paused
_KEPT = timedelta(days=30)


def add_delivery(connection: Connection, alert: UUID, event_id: str | None, body: str) -> Record:
    new = insert(deliveries).values(id=uuid4(), alert=alert, event_id=event_id, body=body, next_attempt_at=func.now())
    stored = connection.execute(new.returning(deliveries)).one()
    _enqueue(connection, deliveries.c.id == stored.id)
    return stored


def hold_pending(connection: Connection, delivery: UUID) -> Record | None:
    """With its rule's `url`, `secret` and `stopped_at`, and whether it is `to_be_sent`.

    The rule is locked before the delivery, which is the order that a delete takes them in.
    """
    rule = select(alerts.c.id).join(deliveries).where(deliveries.c.id == delivery)
    connection.execute(rule.with_for_update(read=True, key_share=True, of=alerts))
    query = select(deliveries, alerts.c.url, alerts.c.secret, alerts.c.stopped_at, TO_BE_SENT.label("to_be_sent"))
    query = query.join_from(deliveries, alerts).where(deliveries.c.id == delivery, _PENDING)
    return connection.execute(query.with_for_update(of=deliveries)).first()


def begin_attempt(connection: Connection, delivery: UUID) -> None:
    connection.execute(update(deliveries).where(deliveries.c.id == delivery).values(attempt_began_at=func.now()))


def end_attempt(
    connection: Connection, held: Record, attempt: dict[str, Any], status: str, wait: timedelta | None
) -> None:
    """A message that will not be sent again keeps only its text, since its warnings may name claims."""
    due = None if wait is None else func.clock_timestamp() + wait
    this = deliveries.c.id == held.id
    body = held.body if status == "pending" else json.dumps({"text": json.loads(held.body)["text"]})
    changes = {"attempts": [*held.attempts, attempt], "status": status, "next_attempt_at": due, "body": body}
    connection.execute(update(deliveries).where(this).values(attempt_began_at=None, **changes))
    if status == "pending":
        _enqueue(connection, this)


def list_deliveries(connection: Connection, alert: UUID, *, limit: int, offset: int) -> tuple[Sequence[Record], int]:
    query = select(deliveries).filter_by(alert=alert).order_by(deliveries.c.created_at.desc(), deliveries.c.id)
    return page_of(connection, query, limit, offset)


def count_pending_tests(connection: Connection, alert: UUID) -> int:
    query = select(func.count()).where(deliveries.c.alert == alert, deliveries.c.event_id.is_(None), _PENDING)
    return connection.execute(query).scalar_one()


def enqueue_lost(connection: Connection) -> int:
    """Queues the messages that have no task, as after a pause, and gives their number."""
    return _enqueue(connection, ~queue.has_task({"delivery": deliveries.c.id}))


def delete_old_deliveries(connection: Connection) -> None:
    connection.execute(delete(deliveries).where(deliveries.c.created_at < func.now() - _KEPT))


def _enqueue(connection: Connection, chosen: ColumnElement[bool]) -> int:
    """A rule's first attempts go in order. A retry takes no lock, since it would hold up every later message."""
    query = select(deliveries, alerts.c.organisation).join_from(deliveries, alerts).where(chosen, TO_BE_SENT)
    first, later = [], []
    for row in connection.execute(query.order_by(deliveries.c.created_at)):
        arguments = {"delivery": str(row.id), "attempt": len(row.attempts) + 1, "organisation": row.organisation}
        if row.attempts:
            later.append(Task(DELIVERY_TASK, arguments, {"schedule_at": row.next_attempt_at}))
        else:
            first.append(Task(DELIVERY_TASK, arguments, {"lock": f"deliver {row.alert}"}))
    queue.defer_in_turn(connection, Lane.MESSAGES, first)
    queue.defer(connection, Lane.RETRIES, later)
    return len(first) + len(later)
