"""Keeping an organisation's alert rules."""

import json
from uuid import UUID

import httpx
from sqlalchemy import Connection

from quakeloss.config.webhook_hosts import allowed_url
from quakeloss.errors import InputError, NotFoundError, TooBusyError
from quakeloss.schemas.alerts import Alert, AlertRequest, Delivery, NewAlert, Standing
from quakeloss.schemas.paging import Page, Paging
from quakeloss.store import alerts, deliveries
from quakeloss.store.database import snapshot
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.alerts import messages, webhooks
from quakeloss.workflows.programmes import hold_subject
from quakeloss.workflows.service import Service

_MOST_RULES = 200  # for an organisation; it also keeps a portfolio's amounts within what one estimate takes
_MOST_WAITING_TESTS = 5
_STANDINGS_SHOWN = 20


def create_alert(service: Service, caller: Caller, request: AlertRequest) -> NewAlert:
    url, secret = allowed_url(request.url, service.settings.webhook_hosts), webhooks.new_secret()
    with service.engine.begin() as connection:
        watched = hold_subject(connection, caller, request.portfolio_id, request.programme_id)
        if alerts.list_alerts(connection, caller.owner, limit=0, offset=0)[1] >= _MOST_RULES:
            raise InputError(f"This organisation has {_MOST_RULES} alerts, which is the limit. Delete one first.")
        rule = request.model_dump(exclude={"portfolio_id", "programme_id"})
        alert = alerts.add_alert(connection, watched, secret=secret, **rule)
        details = request.model_dump(exclude={"url"}, exclude_none=True)
        record(connection, caller, "create_alert", id=str(alert), host=url.host, **details)
        return NewAlert(**dict(_describe(connection, caller, _find(connection, caller, alert))), secret=secret)


def get_alert(service: Service, caller: Caller, alert: UUID) -> Alert:
    with snapshot(service.engine) as connection:
        return _describe(connection, caller, _find(connection, caller, alert))


def list_alerts(service: Service, caller: Caller, paging: Paging) -> Page[Alert]:
    with snapshot(service.engine) as connection:
        rows, total = alerts.list_alerts(connection, caller.owner, limit=paging.limit, offset=paging.offset)
        return Page(items=[_describe(connection, caller, row) for row in rows], total=total)


def delete_alert(service: Service, caller: Caller, alert: UUID) -> None:
    """No attempt begins once it has returned. One that is under way may still arrive."""
    with service.engine.begin() as connection:
        rule = _find(connection, caller, alert)
        alerts.delete_alert(connection, alert)
        record(connection, caller, "delete_alert", id=str(alert), **messages.subject_of(rule))


def send_test(service: Service, caller: Caller, alert: UUID) -> Delivery:
    with service.engine.begin() as connection:
        rule = _find(connection, caller, alert, hold=True)
        if deliveries.count_pending_tests(connection, alert) >= _MOST_WAITING_TESTS:
            raise TooBusyError(f"This alert has {_MOST_WAITING_TESTS} tests waiting, which is the limit.")
        record(connection, caller, "test_alert", id=str(alert), **messages.subject_of(rule))
        return _delivery(deliveries.add_delivery(connection, alert, None, messages.of_test(rule)))


def list_deliveries(service: Service, caller: Caller, alert: UUID, paging: Paging) -> Page[Delivery]:
    with snapshot(service.engine) as connection:
        _find(connection, caller, alert)
        rows, total = deliveries.list_deliveries(connection, alert, limit=paging.limit, offset=paging.offset)
    return Page(items=list(map(_delivery, rows)), total=total)


def _find(connection: Connection, caller: Caller, alert: UUID, *, hold: bool = False) -> Record:
    if found := alerts.find_alert(connection, caller.owner, alert, hold=hold):
        return found
    raise NotFoundError(f"There is no alert {alert}.")


def _describe(connection: Connection, caller: Caller, rule: Record) -> Alert:
    shown = rule._asdict()
    if caller.role == "viewer":
        shown["url"] = str(httpx.URL(rule.url).copy_with(raw_path=b"/", fragment=None))
    standings = alerts.list_standings(connection, rule.id, _STANDINGS_SHOWN)
    last, _ = deliveries.list_deliveries(connection, rule.id, limit=1, offset=0)
    return Alert(
        **shown,
        events=[Standing(**row._asdict()) for row in standings],
        last_delivery=_delivery(last[0]) if last else None,
    )


def _delivery(stored: Record) -> Delivery:
    return Delivery(**stored._asdict(), text=json.loads(stored.body)["text"])
