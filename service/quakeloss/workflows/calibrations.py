"""Fitting and keeping an organisation's own models."""

from collections.abc import Callable

from quakeloss.calibration.calibrate import calibrate
from quakeloss.errors import InputError, NotFoundError, quoted
from quakeloss.schemas.calibrations import Calibration, CalibrationOptions
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import Replay, Subject
from quakeloss.store import calibrations, valuations
from quakeloss.store.database import reading, snapshot
from quakeloss.workflows.access import Caller, record
from quakeloss.workflows.budgets import within_budget
from quakeloss.workflows.costs import Cost
from quakeloss.workflows.inputs import StoredPortfolio
from quakeloss.workflows.service import Service

_SETTLED_DAYS = 180
_SECONDS_PER_RESAMPLE, _CLAIMS_PER_FIT = 3.5e-7, 450  # for each claim; a ZIP's own fit costs as that many do


def fit(
    service: Service,
    caller: Caller,
    subject: Subject,
    options: CalibrationOptions,
    progress: Callable[[float], None] = lambda share: None,
) -> Calibration:
    """From every stored claim's latest valuation. It replaces any model of the same name."""
    with snapshot(service.engine) as connection:
        inputs = StoredPortfolio.find(connection, caller, Replay(**dict(subject)), UpdateOptions())
        if inputs.shocks:
            raise InputError("A calibration needs one shock's claims, and a sequence's cannot be told apart.")
        if inputs.state.as_of is None:
            raise InputError("A calibration needs claims, and this portfolio has none on this event.")
        shakemap, exposure = inputs.shakemap(service, connection), inputs.pricer(service, connection).exposure
        claims = valuations.read_claims(connection, inputs.state.feed)
    count, zips = claims["claim_id"].n_unique(), claims["zip"].n_unique()
    seconds = _SECONDS_PER_RESAMPLE * options.resamples * (count + _CLAIMS_PER_FIT * zips)
    sizes = f"{count:,} claims in {zips:,} ZIPs, and {options.resamples:,} resamples"
    with within_budget(Cost(seconds, 0, sizes), "Ask for fewer resamples, or give background=true"):
        fitted = calibrate(shakemap, exposure, claims, options, progress)
    origin = shakemap.event.event_time
    if origin and (days := (inputs.state.as_of - origin).days) < _SETTLED_DAYS:
        fitted.warnings.append(
            Notice("young_feed", f"The feed ends on day {days}. Claims still to come would raise the fit.")
        )
    with service.engine.begin() as connection:
        calibrations.put_calibration(connection, caller.owner, options.name, fitted.model_dump(mode="json"))
        record(connection, caller, "calibrate", name=options.name, **dict(subject))
    return fitted


def get_calibration(service: Service, caller: Caller, name: str) -> Calibration:
    with reading(service.engine) as connection:
        for stored in calibrations.find_calibrations(connection, caller.owner, name):
            return Calibration.model_validate(stored.content)
    raise _missing(name)


def delete_calibration(service: Service, caller: Caller, name: str) -> None:
    with service.engine.begin() as connection:
        if not calibrations.delete_calibration(connection, caller.owner, name):
            raise _missing(name)
        record(connection, caller, "delete_calibration", name=name)


def _missing(name: str) -> NotFoundError:
    return NotFoundError(f"There is no calibration {quoted(name)}.")
