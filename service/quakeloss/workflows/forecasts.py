"""For those who work from an estimate: the weeks ahead, why it moved, and whom to call."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.errors import InputError
from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import run
from quakeloss.formats.answers import render
from quakeloss.reports.call_list import call_list
from quakeloss.reports.change import split_change
from quakeloss.reports.weeks_ahead import weeks_ahead
from quakeloss.schemas.call_lists import CallList
from quakeloss.schemas.changes import Change, Period, Standing
from quakeloss.schemas.estimates import Estimate
from quakeloss.schemas.forecasts import ForecastOptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import ProgrammeReplay, Replay
from quakeloss.store.database import snapshot
from quakeloss.store.moments import InForce, in_force
from quakeloss.workflows.access import Caller
from quakeloss.workflows.budgets import within_budget
from quakeloss.workflows.costs import cost_of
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
    estimates = [_replayed(service, found, step) for step in (start, new_map, new_exposure, end)]
    before, after = (Standing.model_validate(estimates[index], from_attributes=True) for index in (0, -1))
    names = {"portfolio_id": None} | subject.model_dump(include={"event_id", "portfolio_id", "programme_id"})
    return Change(**names, start=before, end=after, causes=split_change(*estimates))


def _replayed(service: Service, found: StoredInputs, versions: Sequence[InForce]) -> Estimate:
    """The estimate with each portfolio as `versions` has it."""
    with snapshot(service.engine) as connection:
        members = []
        for member, own in zip(found.members, versions, strict=True):
            # A sequence is always under its shocks' current maps.
            replay = member.replay.model_copy(
                update=own._asdict() | ({"shakemap_version": None} if member.shocks else {})
            )
            stood = StoredPortfolio.find(connection, member.caller, replay, member.options)
            members.append(replace(stood, with_evidence=own.as_of is not None))
        inputs = replace(found, members=members)
        if (body := service.answers.find(key := inputs.key("json"))) is not None:
            return Estimate.model_validate_json(body)
        loaded = inputs.load(service, connection)
    with within_budget(cost_of(loaded)):
        return Estimate.model_validate_json(service.answers.get(key, lambda: render(loaded, "json")))


def get_call_list(
    service: Service, caller: Caller, replay: Replay | ProgrammeReplay, options: UpdateOptions, limit: int
) -> CallList:
    with snapshot(service.engine) as connection:
        inputs = StoredInputs.find(connection, caller, replay, options).load(service, connection, single_claims=True)
    with within_budget(cost_of(inputs)):
        return call_list(run(inputs), limit, replay.as_of)
