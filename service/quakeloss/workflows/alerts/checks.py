"""Checking the rules on a portfolio or programme after each change, in the order that the changes came."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection

from quakeloss._pacing import AbandonedError, LongWorkError, OverrunError
from quakeloss.errors import NoMapError, QuakelossError
from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import run
from quakeloss.hazard.shakemap import Event
from quakeloss.reports.estimate import estimate_of
from quakeloss.schemas.estimates import Estimate
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import AnyReplay
from quakeloss.store import alerts, deliveries, maps
from quakeloss.store.alerts import Watched
from quakeloss.store.database import UNAVAILABLE, snapshot
from quakeloss.store.queue import Lane
from quakeloss.store.tables import Record
from quakeloss.workflows.access import Caller
from quakeloss.workflows.alerts import messages
from quakeloss.workflows.budgets import as_task, within_budget
from quakeloss.workflows.costs import cost_of
from quakeloss.workflows.inputs import StoredInputs
from quakeloss.workflows.service import Service
from quakeloss.workflows.shakemaps import find_shakemap

_MOST_WAITING = 10  # of a feed that changes faster than it can be estimated, only so many last changes are checked
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Finding:
    """An estimate for each perspective that a rule takes, or the reason that there is none."""

    event: Event | None = None
    estimates: dict[str, Estimate] = field(default_factory=dict)
    problem: str | None = None
    no_map: bool = False

    def probability(self, rule: Record) -> float | None:
        if rule.perspective not in self.estimates:
            return None
        return next(
            row.probability for row in self.estimates[rule.perspective].exceedance or () if row.amount == rule.exceed
        )


def run_check(service: Service, watched: Watched, lane: Lane, *, given_up: str | None = None) -> None:
    """The next that waits. Safe to run twice. It raises only while the database is away or the worker stops."""
    try:
        with as_task(lane):
            found = _examine_next(service, watched, given_up)
    except LongWorkError:
        with service.engine.begin() as connection:
            return alerts.enqueue(connection, [watched], long=True)
    if found is None:
        return None
    check, rules, finding = found
    with service.engine.begin() as connection:
        # The check goes, the standings change and the messages are queued together, or none of it happens.
        if alerts.hold_watched(connection, watched) and alerts.take_check(connection, check):
            for rule in rules:
                _apply(connection, rule, check, finding)
    return None


def _examine_next(
    service: Service, watched: Watched, given_up: str | None
) -> tuple[Record, Sequence[Record], _Finding] | None:
    check, rules = None, list[Record]()
    try:
        with snapshot(service.engine) as connection:
            if (check := alerts.next_check(connection, watched, _MOST_WAITING)) is None:
                return None
            if _map_is_withdrawn(connection, check) or not (rules := list(alerts.rules_for(connection, check))):
                return check, [], _Finding()
            if given_up:
                return check, rules, _Finding(problem=given_up)
            inputs = _load(service, connection, check)
        return check, rules, _estimate(inputs, rules)
    except (*UNAVAILABLE, AbandonedError, LongWorkError):
        raise
    except Exception as error:
        if check is None:
            raise
        if isinstance(error, QuakelossError | OverrunError):
            return check, rules, _Finding(problem=str(error), no_map=isinstance(error, NoMapError))
        _log.exception("alert check failed", extra={"fields": {"check": check.id}})
        return check, rules, _Finding(problem="The estimate failed. The cause is in the worker's log.")


def _map_is_withdrawn(connection: Connection, check: Record) -> bool:
    """No one is told of a map that is already known to be wrong. The withdrawal's own check follows."""
    stored = None if check.is_last else maps.find_map(connection, check.event_id, check.shakemap_version)
    return bool(stored and stored.withdrawn_at)


def _load(service: Service, connection: Connection, check: Record) -> Inputs:
    """The present for the last change, and a replay for one that others have followed."""
    caller, asked = Caller("insurer", check.organisation), {"event_id": check.event_id, **messages.subject_of(check)}
    of_sequence = maps.find_event(connection, check.event_id) != check.event
    then = {} if check.is_last else {"portfolio_version": check.portfolio_version, "as_of": check.as_of}
    if not of_sequence:  # an event's map is named by its version, so that no sequence of that name can hide it
        version = find_shakemap(connection, check.event_id).version if check.is_last else check.shakemap_version
        if not version:
            raise NoMapError("The event had no current ShakeMap.")
        then["shakemap_version"] = version
    inputs = StoredInputs.find(connection, caller, AnyReplay(**asked, **then).replay(), UpdateOptions())
    if inputs.members[0].state.event != check.event:
        raise NoMapError("The sequence has been deleted.")
    return inputs.with_evidence(check.is_last or check.as_of is not None).load(service, connection)


def _estimate(inputs: Inputs, rules: Sequence[Record]) -> _Finding:
    amounts = sorted({rule.exceed for rule in rules})
    perspectives = {rule.perspective for rule in rules}
    with within_budget(cost_of(inputs).times(len(perspectives))):
        estimates = {
            name: estimate_of(run(inputs.with_options(exceed=amounts, perspective=name))) for name in perspectives
        }
    return _Finding(inputs.shakemap.event, estimates)


def _apply(connection: Connection, rule: Record, check: Record, finding: _Finding) -> None:
    if alerts.find_alert(connection, rule.organisation, rule.id, hold=True) is None:
        return
    was_met, probability = alerts.is_met(connection, rule.id, check.event), finding.probability(rule)
    # A failure to estimate is no evidence that the chance has fallen.
    met = was_met and not finding.no_map if probability is None else probability >= rule.chance
    if check.cause == "exposure":  # a new book must not sound the alarm for earthquakes long past
        met = met and was_met
    alerts.set_standing(connection, rule.id, check, met=met, probability=probability, problem=finding.problem)
    if met and not was_met:
        assert finding.event is not None
        assert probability is not None
        body = messages.of_crossing(rule, check, finding.event, finding.estimates[rule.perspective], probability)
        deliveries.add_delivery(connection, rule.id, check.event_id, body)
