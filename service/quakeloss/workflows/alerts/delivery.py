"""One attempt at one message, and the choice of when to try again."""

import logging
import random
import time
from datetime import UTC, datetime, timedelta
from http import HTTPStatus
from uuid import UUID

from sqlalchemy import Connection

from quakeloss.config.webhook_hosts import allowed_url
from quakeloss.errors import InputError
from quakeloss.schemas.alerts import Attempt, DeliveryStatus
from quakeloss.store import alerts, deliveries
from quakeloss.store.database import UNAVAILABLE
from quakeloss.store.tables import Record
from quakeloss.workflows.alerts import webhooks
from quakeloss.workflows.alerts.webhooks import Reply
from quakeloss.workflows.service import Service

# Three days in all, as the specification advises, but closer at first: an alert is worth most in its first minutes.
_WAITS_S = (2, 5, 10, 30, 60, 120, 300, 900, 1800, *(hours * 3600 for hours in (2, 5, 10, 14, 20, 24)))
_JITTER = 0.1  # so that messages which failed together do not return together
_TRIES_TO_RECORD = 30
_CUT_SHORT = Reply(None, "The worker stopped before it could record the answer.")
_log = logging.getLogger(__name__)


def deliver(service: Service, delivery: UUID, attempt: int) -> None:
    """Safe to run twice. No transaction is open while the receiver answers.

    An attempt is noted before it is made, so one that a crash cuts short still counts. The next repeats the post, with
    the same `webhook-id`. No sender can avoid that.
    """
    with service.engine.begin() as connection:
        held = deliveries.hold_pending(connection, delivery)
        if held is None or len(held.attempts) + 1 != attempt or not held.to_be_sent:
            return
        if held.attempt_began_at:
            _end(connection, held, held.attempt_began_at, _CUT_SHORT, "pending")
            return
        deliveries.begin_attempt(connection, delivery)
    started = datetime.now(UTC)
    reply, status = _try(service, held)
    for tries_left in reversed(range(_TRIES_TO_RECORD)):  # or a brief outage would have the message posted again
        try:
            with service.engine.begin() as connection:
                if held := deliveries.hold_pending(connection, delivery):
                    _end(connection, held, started, reply, status)
            return
        except UNAVAILABLE:
            if not tries_left:
                raise
            time.sleep(1)


def _end(connection: Connection, held: Record, started: datetime, reply: Reply, status: DeliveryStatus) -> None:
    attempt = len(held.attempts) + 1
    if reply.status_code == HTTPStatus.GONE:
        alerts.stop_alert(connection, held.alert)
    if status == "pending" and (attempt > len(_WAITS_S) or held.event_id is None):  # a test is tried once
        status = "failed"
    made = Attempt(at=started, status_code=reply.status_code, outcome=reply.outcome).model_dump(mode="json")
    deliveries.end_attempt(connection, held, made, status, _wait(attempt, reply) if status == "pending" else None)
    fields = {"delivery": str(held.id), "attempt": attempt, "status": status, "outcome": reply.outcome}
    _log.log(logging.INFO if status == "delivered" else logging.WARNING, "alert attempt", extra={"fields": fields})


def _try(service: Service, held: Record) -> tuple[Reply, DeliveryStatus]:
    if held.stopped_at:
        return Reply(None, "Not sent, since the receiver has answered 410 Gone."), "failed"
    try:
        url = allowed_url(held.url, service.settings.webhook_hosts)
    except InputError as refusal:
        return Reply(None, f"Not sent. {refusal}"), "failed"
    reply = webhooks.post(url, held.secret, str(held.id), held.body.encode())
    if reply.status_code and 200 <= reply.status_code < 300:
        return reply, "delivered"
    return reply, "failed" if reply.status_code == HTTPStatus.GONE else "pending"


def _wait(attempt: int, reply: Reply) -> timedelta:
    usual = timedelta(seconds=_WAITS_S[attempt - 1] * random.uniform(1 - _JITTER, 1 + _JITTER))
    return max(usual, min(reply.retry_after, timedelta(seconds=_WAITS_S[-1])))
