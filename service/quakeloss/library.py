"""The science from a notebook or a script, with no server. Options are the API's, as keywords."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, TypeGuard, TypeVar

from pydantic import BaseModel

from quakeloss._threads import one_blas_thread
from quakeloss.calibration import calibrate as calibration
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.dating import as_whole_feed
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.errors import InputError, quoted
from quakeloss.estimation.inputs import Inputs, Portfolio, Programme
from quakeloss.estimation.pipeline import run
from quakeloss.formats import exposure as exposure_files
from quakeloss.formats import maps as map_files
from quakeloss.formats.claims import read_evidence, read_without_book
from quakeloss.formats.maps import check_reaches, override_event, read_hazard_curve, read_records, records_map
from quakeloss.formats.places import read_places
from quakeloss.formats.sources import Source, as_file
from quakeloss.formats.tables.headers import header_score
from quakeloss.hazard.sequence import SequenceMap
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.contracts.cover import Cover, Member
from quakeloss.portfolio.exposure import Exposure
from quakeloss.portfolio.in_force import in_force
from quakeloss.portfolio.placing import with_places
from quakeloss.reports import comparison, one_home
from quakeloss.reports import develop as development
from quakeloss.reports.estimate import estimate_of
from quakeloss.schemas.calibrations import Calibration as Calibration
from quakeloss.schemas.calibrations import CalibrationOptions
from quakeloss.schemas.develop import Development, DevelopOptions
from quakeloss.schemas.estimates import Comparison
from quakeloss.schemas.estimates import Estimate as Estimate
from quakeloss.schemas.fields import take, validated
from quakeloss.schemas.maps import EventOverrides
from quakeloss.schemas.notices import some
from quakeloss.schemas.one_home import AnnualLoss, AnnualOptions
from quakeloss.schemas.options import Options, UpdateOptions
from quakeloss.schemas.portfolios import CONTRACT_PARTS
from quakeloss.schemas.programmes import ProgrammeRequest
from quakeloss.schemas.reading import Reading
from quakeloss.schemas.sequences import USUAL_POLICY_HOURS, SequenceRequest
from quakeloss.vulnerability.catalogue import find_model
from quakeloss.vulnerability.interface import Model

_Options = TypeVar("_Options", bound=BaseModel)
_EVIDENCE = "claims", "samples", "totals"
_OF_PORTFOLIO = *_EVIDENCE, "as_of", "accounts"
_TREATIES = "treaties", "ri_info", "ri_scope"


def read_shakemap(
    source: Source | None = None,
    *,
    uncertainty: Source | None = None,
    records: Sequence[Source] = (),
    positions: Source | None = None,
    **event: Any,
) -> ShakeMap:
    """A map, stations or a scenario; or else `records`. `event_id`, `event_time` and `magnitude` override its own.

    `trust_map=True` takes a map whose figures contradict each other.
    """
    if (source is None) == (not records):
        raise InputError("Give either a map or records.")
    if source is None:
        shakemap = records_map(
            read_records(list(map(as_file, records)), None if positions is None else as_file(positions).data)
        )
    else:
        name, data = as_file(source)
        shakemap = map_files.read_shakemap(data, None if uncertainty is None else as_file(uncertainty).data, name)
    return override_event(shakemap, _checked(EventOverrides, event))


def read_sequence(maps: Sequence[ShakeMap | Source], *, policy_hours: float = USUAL_POLICY_HOURS) -> ShakeMap:
    """Several shocks, each with its time, to be given in place of one map.

    A policy's deductible and limit apply once within `policy_hours`, unless its HoursClause says otherwise.
    """
    _checked(SequenceRequest, {"event_ids": [str(number) for number in range(len(maps))], "policy_hours": policy_hours})
    return SequenceMap.of(None, [_map(shock, {}) for shock in maps], policy_hours)


def read_exposure(
    source: Source,
    *,
    accounts: Source | None = None,
    ri_info: Source | None = None,
    ri_scope: Source | None = None,
    treaties: Source | None = None,
    places: Source | Sequence[Source] | None = None,
    **reading: Any,
) -> Exposure:
    """A table or an OED location file, with any OED account and reinsurance files, or `treaties` in JSON.

    `places` is a file of ZIP points, or several, to use over the packaged ones.
    Options such as `column`, `sheet` and `amounts` say how to read it.
    """
    exposure = exposure_files.read_exposure(as_file(source).data, _checked(Reading, reading))
    parts = {"accounts": accounts, "ri_info": ri_info, "ri_scope": ri_scope, "treaties": treaties}
    return _with_contracts(_placed(exposure, places), parts, reading)


@one_blas_thread()
def estimate(
    shakemap: ShakeMap | Source,
    exposure: Exposure | Source,
    *,
    claims: Source | None = None,
    samples: Source | None = None,
    totals: Source | None = None,
    as_of: datetime | str | Mapping[str, datetime | str] | None = None,
    **options: Any,
) -> Estimate:
    """The loss, updated with any claims, samples and totals. `model` is a name, or the result of `calibrate`.

    `accounts`, `ri_info`, `ri_scope`, `treaties` and `places` are as for `read_exposure`.

    For a programme, `exposure` maps each portfolio's name to its exposure. The evidence and `accounts` are then
    mappings by the same names, as `as_of` may be, and the treaties cover all the portfolios together.
    """
    inputs = read_inputs(shakemap, exposure, claims=claims, samples=samples, totals=totals, as_of=as_of, **options)
    return estimate_of(run(inputs))


@one_blas_thread()
def compare(shakemap: ShakeMap | Source, exposure: Exposure | Source, **options: Any) -> Comparison:
    """As `estimate`, with every model that the inputs can feed."""
    return comparison.compare(read_inputs(shakemap, exposure, **options))


@one_blas_thread()
def develop(
    *, totals: Source | None = None, claims: Source | None = None, event_time: datetime | str, **options: Any
) -> Development:
    """The ultimate loss from running totals, claims or both, with no map and no portfolio.

    `expected_loss` and `expected_claims` are your own prior. Without them it is flat in the logarithm.
    """
    reading = _checked(Reading, take(Reading, options))
    asked = _checked(DevelopOptions, options | ({"event_time": event_time} if event_time else {}))
    files = {name: as_file(given).data for name, given in (("totals", totals), ("claims", claims)) if given is not None}
    batch = read_without_book(files, asked.event_time, asked.as_of, reading)
    return development.develop(batch.evidence, asked, has_claims=batch.has_claims, notices=batch.notices)


@one_blas_thread()
def calibrate(shakemap: ShakeMap | Source, exposure: Exposure | Source, claims: Source, **options: Any) -> Calibration:
    """Fit a model to an event's complete claims."""
    reading, event = take(Reading, options), take(EventOverrides, options)
    insured = _placed(_exposure(exposure, reading), options.pop("places", None))
    batch = read_evidence(claims, None, None, _checked(Reading, reading))
    chosen = _checked(CalibrationOptions, {"name": "own"} | options)
    shaking = _map(shakemap, event)
    batch = batch.matched(shaking.times, lambda: in_force(insured, shaking.event))
    evidence, _ = as_whole_feed(batch.evidence, None, has_claims=True)
    fitted = calibration.calibrate(shaking, insured, evidence.claims, chosen)
    return fitted.model_copy(update={"warnings": [*batch.notices, *fitted.warnings]})


def annual_loss(curve: Source, **options: Any) -> AnnualLoss:
    """Annual chances of loss and expected annual loss for one home, from a hazard curve."""
    model = take_model(options)
    chosen = _checked(AnnualOptions, options)
    return one_home.annual_loss(model, *read_hazard_curve(as_file(curve).data, chosen.measure), chosen)


def read_inputs(shakemap: ShakeMap | Source, exposure: Exposure | Source, **options: Any) -> Inputs:
    """The arguments of `estimate`, read and checked."""
    reading, event, model = take(Reading, options), take(EventOverrides, options), take_model(options)
    given = {name: part for name in (*_OF_PORTFOLIO, *_TREATIES) if (part := options.pop(name, None)) is not None}
    places = options.pop("places", None)
    updating = given.keys() & _EVIDENCE or options.keys() - Options.model_fields.keys()
    chosen = _checked(UpdateOptions if updating else Options, options)
    shaking, trusted = _map(shakemap, event), _checked(EventOverrides, event).trust_map

    def portfolio(source: Exposure | Source, parts: dict[str, Any]) -> Portfolio:
        insured = _with_contracts(_exposure(source, reading), {key: parts.get(key) for key in CONTRACT_PARTS}, reading)
        insured = in_force(_placed(insured, places), shaking.event)
        if not trusted:
            check_reaches(shaking, insured)
        return _with_evidence(insured, parts, shaking, _checked(Reading, reading), chosen)

    if not _is_programme(exposure, reading):
        return Inputs(shaking, [portfolio(exposure, given)], chosen).with_model(model)
    portfolios = []
    for name, parts in _by_portfolio(list(exposure), given).items():
        try:
            portfolios.append(replace(portfolio(exposure[name], parts), portfolio_id=name))
        except InputError as error:
            error.args = (f"Portfolio {name}: {error}",)
            raise
    files = {name: as_file(given[name]).data for name in _TREATIES if name in given}
    reinsurance, notices = exposure_files.read_reinsurance(files, _checked(Reading, reading))
    members = [Member(one.portfolio_id, one.exposure) for one in portfolios]
    programme = Programme(None, reinsurance, (*notices, *Cover(members, reinsurance).notices()))
    return Inputs(shaking, portfolios, chosen, programme=programme).with_model(model)


def _with_evidence(
    insured: Exposure, parts: dict[str, Any], shaking: ShakeMap, reading: Reading, options: Options
) -> Portfolio:
    if not parts.keys() & _EVIDENCE:
        return Portfolio(insured)
    origin = shaking.event.event_time
    batch = read_evidence(parts.get("claims"), parts.get("samples"), parts.get("as_of"), reading, parts.get("totals"))
    batch = batch.matched(shaking.times, lambda: insured)
    evidence, notices = as_whole_feed(batch.evidence, origin, has_claims=batch.has_claims)
    known = EvidenceAsOf.of(evidence, ClaimPricer(insured), origin, options=options)
    return Portfolio(insured, known, notices=(*batch.notices, *notices))


def _is_programme(given: object, reading: dict[str, Any]) -> TypeGuard[Mapping[str, Exposure | Source]]:
    """A mapping may also be one table: its rows under the key `exposure`, or a single row."""
    if not isinstance(given, Mapping) or not given:
        return False
    if any(isinstance(value, Exposure) for value in given.values()):
        return True
    return "exposure" not in given and header_score(_checked(Reading, reading), map(str, given)) < 2


def _by_portfolio(names: list[str], given: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """From arguments that are each a mapping by portfolio, each portfolio's arguments. One `as_of` serves for all."""
    validated(ProgrammeRequest, {"portfolio_ids": names}, "programme")
    each: dict[str, dict[str, Any]] = {name: {} for name in names}
    for argument in (name for name in _OF_PORTFOLIO if name in given):
        parts = given[argument]
        if argument == "as_of" and not isinstance(parts, Mapping):
            parts = dict.fromkeys(names, parts)
        if not isinstance(parts, Mapping):
            raise InputError(f"For a programme, give {argument} by portfolio, as in {argument}={{{names[0]!r}: ...}}.")
        for name, part in parts.items():
            if name not in each:
                raise InputError(f"{argument} names the portfolio {quoted(name)}, but there are only: {some(names)}.")
            if part is not None:
                each[name][argument] = part
    return each


def take_model(options: dict[str, Any]) -> Model:
    model = options.pop("model", "wesson")
    return model.as_model() if isinstance(model, Calibration) else find_model(model)


def _map(given: ShakeMap | Source, event: dict[str, Any]) -> ShakeMap:
    if isinstance(given, ShakeMap):
        return override_event(given, _checked(EventOverrides, event))
    return read_shakemap(given, **event)


def _exposure(given: Exposure | Source, reading: dict[str, Any]) -> Exposure:
    return given if isinstance(given, Exposure) else read_exposure(given, **reading)


def _placed(exposure: Exposure, given: Any) -> Exposure:
    if given is None:
        return exposure
    several = isinstance(given, list | tuple) and not any(isinstance(item, Mapping) for item in given)
    places, notices = read_places(map(as_file, given if several else [given]))
    placed, zips = with_places(exposure, places), set(exposure.rows["zip"].unique())
    concerning = [notice for notice in notices if not notice.zips or not zips.isdisjoint(notice.zips)]
    return replace(placed, notices=(*placed.notices, *concerning))


def _with_contracts(exposure: Exposure, parts: dict[str, Source | None], reading: dict[str, Any]) -> Exposure:
    files = {name: as_file(source).data for name, source in parts.items() if source is not None}
    return exposure_files.with_contracts(exposure, files, _checked(Reading, reading))


def _checked(kind: type[_Options], options: dict[str, Any]) -> _Options:
    return validated(kind, options, "choice of options")
