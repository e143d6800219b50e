"""For those who work from an estimate: the weeks ahead, why it moved, and whom to call."""

from datetime import datetime

import polars as pl

from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.evidence import CLAIM_SCHEMA
from quakeloss.errors import InputError
from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import run
from quakeloss.reports.call_list import call_list
from quakeloss.reports.change import split_change
from quakeloss.reports.weeks_ahead import weeks_ahead
from quakeloss.schemas.call_lists import CallList
from quakeloss.schemas.changes import Change, Period, Standing
from quakeloss.schemas.estimates import Estimate
from quakeloss.schemas.forecasts import ForecastOptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import Replay, Subject
from quakeloss.store import valuations
from quakeloss.store.database import snapshot
from quakeloss.store.moments import InForce, in_force
from quakeloss.workflows.access import Caller
from quakeloss.workflows.inputs import StoredInputs, StoredPortfolio
from quakeloss.workflows.losses import derive, get_loss
from quakeloss.workflows.service import Service


def get_forecast(
    service: Service, caller: Caller, replay: Replay, options: UpdateOptions, asked: ForecastOptions
) -> bytes:
    def as_it_stood(moment: datetime) -> EvidenceAsOf:
        with snapshot(service.engine) as connection:
            inputs = StoredInputs.find(connection, caller, replay.model_copy(update={"as_of": moment}), options)
            return inputs.load(service, connection).portfolios[0].evidence

    def forecast(inputs: Inputs) -> bytes:
        return weeks_ahead(run(inputs), as_it_stood, asked).model_dump_json().encode()

    return derive(service, caller, replay, options, ("forecast", asked), forecast).body


def get_change(service: Service, caller: Caller, subject: Subject, options: UpdateOptions, period: Period) -> Change:
    if period.until is not None and period.until < period.since:
        raise InputError(f"until ({period.until.isoformat()}) is before since ({period.since.isoformat()}).")
    with snapshot(service.engine) as connection:
        found = StoredPortfolio.find(connection, caller, Replay(**dict(subject)), options)
        state = found.state
        start = in_force(connection, state.portfolio, state.event, period.since)
        end = InForce(state.as_of, state.shakemap_version, state.portfolio_version)
        if period.until is not None:
            end = in_force(connection, state.portfolio, state.event, period.until)
    if found.shocks:  # a sequence is always under its shocks' current maps
        start, end = start._replace(shakemap_version=None), end._replace(shakemap_version=None)

    def estimate(inputs: InForce) -> Estimate:
        replay = Replay(**dict(subject), **inputs._asdict())
        answer = get_loss(service, caller, replay, options, with_evidence=inputs.as_of is not None)
        return Estimate.model_validate_json(answer.body)

    steps = start, start._replace(shakemap_version=end.shakemap_version), end._replace(as_of=start.as_of), end
    estimates = [estimate(step) for step in steps]
    first, last = (Standing.model_validate(estimates[index], from_attributes=True) for index in (0, -1))
    return Change(**dict(subject), start=first, end=last, causes=split_change(*estimates))


def get_call_list(service: Service, caller: Caller, replay: Replay, options: UpdateOptions, limit: int) -> CallList:
    with snapshot(service.engine) as connection:
        inputs = StoredInputs.find(connection, caller, replay, options)
        loaded, feed = inputs.load(service, connection), inputs.members[0].state.feed
        claims = CLAIM_SCHEMA.to_frame() if feed is None else valuations.read_claims(connection, feed)
    if replay.as_of is not None:
        claims = claims.filter(pl.col("valued_at") <= replay.as_of)
    return call_list(run(loaded), claims, limit)
