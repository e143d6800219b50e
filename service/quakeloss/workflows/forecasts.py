"""For those who work from an estimate: the weeks ahead, why it moved, and whom to call."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.errors import InputError
from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import run
from quakeloss.reports.call_list import call_list
from quakeloss.reports.change import explain_change
from quakeloss.reports.estimate import estimate_of
from quakeloss.reports.weeks_ahead import weeks_ahead
from quakeloss.schemas.call_lists import CallList
from quakeloss.schemas.changes import Change, Period, Standing
from quakeloss.schemas.forecasts import ForecastOptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import ProgrammeReplay, Replay
from quakeloss.store.database import snapshot
from quakeloss.store.moments import InForce, in_force
from quakeloss.workflows.access import Caller
from quakeloss.workflows.budgets import within_budget
from quakeloss.workflows.costs import Cost, cost_of
from quakeloss.workflows.inputs import StoredInputs, StoredPortfolio
from quakeloss.workflows.losses import derive
from quakeloss.workflows.service import Service


def get_forecast(
    service: Service, caller: Caller, replay: Replay | ProgrammeReplay, options: UpdateOptions, asked: ForecastOptions
) -> bytes:
    def as_it_stood(moment: datetime) -> list[EvidenceAsOf]:
        with snapshot(service.engine) as connection:
            inputs = StoredInputs.find(connection, caller, replay.model_copy(update={"as_of": moment}), options)
            return [portfolio.evidence for portfolio in inputs.load(service, connection).portfolios]

    def forecast(inputs: Inputs) -> bytes:
        return weeks_ahead(run(inputs), as_it_stood, asked).model_dump_json().encode()

    return derive(service, caller, replay, options, ("forecast", asked), forecast).body


def get_change(
    service: Service, caller: Caller, subject: Replay | ProgrammeReplay, options: UpdateOptions, period: Period
) -> Change:
    """A programme is replayed with the portfolios that it has now, each at its own versions and evidence."""
    if period.until is not None and period.until < period.since:
        raise InputError(f"until ({period.until.isoformat()}) is before since ({period.since.isoformat()}).")
    with snapshot(service.engine) as connection:
        found = StoredInputs.find(connection, caller, subject, options)
        states = [member.state for member in found.members]
        start = in_force(connection, [state.portfolio for state in states], states[0].event, period.since)
        end = [InForce(state.as_of, state.shakemap_version, state.portfolio_version) for state in states]
        if period.until is not None:
            end = in_force(connection, [state.portfolio for state in states], states[0].event, period.until)

    new_map = [own._replace(shakemap_version=end[0].shakemap_version) for own in start]
    new_exposure = [last._replace(as_of=first.as_of) for first, last in zip(start, end, strict=True)]
    with snapshot(service.engine) as connection:
        steps = [_replayed(connection, found, step) for step in (start, new_map, new_exposure, end)]
        keys = [step.key("json") for step in steps]
        if (body := service.answers.find(key := ("change", *keys))) is not None:
            return Change.model_validate_json(body)
        loaded = {own: step.load(service, connection) for own, step in dict(zip(keys, steps, strict=True)).items()}
    names = {"portfolio_id": None} | subject.model_dump(include={"event_id", "portfolio_id", "programme_id"})
    return Change.model_validate_json(service.answers.get(key, lambda: _change(keys, loaded, names)))


def _replayed(connection: Connection, found: StoredInputs, versions: Sequence[InForce]) -> StoredInputs:
    """With each portfolio as `versions` has it."""
    members = []
    for member, own in zip(found.members, versions, strict=True):
        # A sequence is always under its shocks' current maps.
        replay = member.replay.model_copy(update=own._asdict() | ({"shakemap_version": None} if member.shocks else {}))
        stood = StoredPortfolio.find(connection, member.caller, replay, member.options)
        members.append(replace(stood, with_evidence=own.as_of is not None))
    return replace(found, members=members)


def _change(keys: Sequence[str], loaded: Mapping[str, Inputs], names: dict[str, Any]) -> bytes:
    """`keys` name the start, and then that with the new map, the new exposure and the new evidence in turn."""
    costs = [cost_of(inputs) for inputs in loaded.values()]
    with within_budget(
        Cost(sum(cost.seconds for cost in costs), sum(cost.megabytes for cost in costs), costs[-1].sizes)
    ):
        results = {key: run(inputs) for key, inputs in loaded.items()}
        start, new_map, before, after = (results[key] for key in keys)
        first, last = (Standing.model_validate(estimate_of(end), from_attributes=True) for end in (start, after))
        causes, experience = explain_change(start, new_map, before, after)
    return Change(**names, start=first, end=last, causes=causes, experience=experience).model_dump_json().encode()


def get_call_list(
    service: Service, caller: Caller, replay: Replay | ProgrammeReplay, options: UpdateOptions, limit: int
) -> CallList:
    with snapshot(service.engine) as connection:
        inputs = StoredInputs.find(connection, caller, replay, options).load(service, connection, single_claims=True)
    with within_budget(cost_of(inputs)):
        return call_list(run(inputs), limit, replay.as_of)
