"""The model, curve, assumptions and map that a request's options come to."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from quakeloss._arrays import Index, distinct, ratio, sum_by
from quakeloss.errors import InputError, quoted
from quakeloss.estimation.shock_sigma import SequenceUnderModel
from quakeloss.estimation.zoning import seismic_zones
from quakeloss.hazard.coverage import Coverage
from quakeloss.hazard.fault import Fault
from quakeloss.hazard.network import Network
from quakeloss.hazard.sequence import SequenceMap
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import Options, UpdateOptions
from quakeloss.vulnerability.catalogue import ENOUGH_COVERAGE, choose_relation, find_model
from quakeloss.vulnerability.cumulative import Compound, Shock
from quakeloss.vulnerability.fixed import Fixed
from quakeloss.vulnerability.flat import FlatRatio
from quakeloss.vulnerability.interface import Curve, Model
from quakeloss.vulnerability.stock import Stock
from quakeloss.vulnerability.zones import parse_zones

# Shome et al. cut the ground motion's global correlation by 70%, and Campbell and Bozorgnia's is 0.135 at 0.3 s.
_SHOME_GLOBAL = 0.04
_BLEND_COVERAGE = 0.98  # what one part lacks is modelled by none, so little may be lacking
_ONLY_SHAKING = {"cost_sd": 0, "model_error": 0, "point_error": 0}  # their two cases have none of these


@dataclass(frozen=True)
class ModelChoice:
    """A vulnerability model as the options set it up, with the map that it is to read."""

    shakemap: ShakeMap
    model: Model
    relation: str
    curve: Curve
    assumed: Assumptions
    stock: Stock | None  # by row of the exposure, where the curve reads it
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, shakemap: ShakeMap, exposure: Exposure, options: Options, model: Model) -> "ModelChoice":
        """For one model that is not a blend."""
        _check_dates(options, shakemap)
        if isinstance(shakemap, SequenceMap) and len(shakemap.shocks) > 1:
            return cls._of_sequence(shakemap, exposure, options, model)
        choice = cls._of_one_shock(shakemap, exposure, options, model)
        if not options.demand_surge:
            return choice
        return replace(choice, curve=Compound(choice.curve, cost_factor=1 + options.demand_surge))

    def for_rows(self, rows: Index) -> "ModelChoice":
        """The same choice, for some of the exposure's rows."""
        return replace(self, stock=self.stock and self.stock.take(rows))

    @property
    def own_curve(self) -> Curve:
        """Without demand surge, and for one shock."""
        return Compound.of(self.curve).curve

    @classmethod
    def _of_sequence(cls, sequence: SequenceMap, exposure: Exposure, options: Options, model: Model) -> "ModelChoice":
        """Each shock takes the curve that it would take alone. The largest's is the one that is reported."""
        if options.fault:
            raise InputError("The option fault describes one shock, so it cannot serve a sequence.")
        if options.exclude_station:
            sequence.without_stations(options.exclude_station)  # for its refusal
        is_flat, each = options.loss_ratio is not None, []
        for number, shock in enumerate(sequence.shocks, 1):
            try:
                # A flat ratio reads a measure only to find what is on the map, so the sequence's will do.
                each.append(cls._of_one_shock(sequence if is_flat else shock, exposure, options, model))
            except InputError as error:
                raise InputError(f"Shock {number} of the sequence: {error}") from error
        choice, curves = each[sequence.largest], [one.curve for one in each]
        has_factor = not is_flat and any(shock.sigmas for shock in sequence.shocks)
        if has_factor:
            sequence = SequenceUnderModel.under(
                sequence, curves, choice.curve.measures[0], choice.assumed.recorded_map_sd
            )
        shocks = tuple(
            Shock(curve, shock.event.magnitude, has_factor)
            for curve, shock in zip(curves, sequence.shocks, strict=True)
        )
        notices = tuple(dict.fromkeys(notice for one in each for notice in one.notices))
        curve = Compound(choice.curve, shocks, 1 + options.demand_surge)
        return replace(choice, shakemap=sequence, curve=curve, notices=notices)

    @classmethod
    def _of_one_shock(cls, shakemap: ShakeMap, exposure: Exposure, options: Options, model: Model) -> "ModelChoice":
        if options.fault:
            shakemap = replace(shakemap, fault=Fault.parse(options.fault))
        if options.exclude_station:
            shakemap = shakemap.without_stations(options.exclude_station)
        assumed = _correlated(Assumptions.parse(options.assume), options)
        parse_zones(options.seismic_zone)
        relation, notices = _relation(model, shakemap, exposure, options)
        curve = model.configure(model.curves[relation], assumed)
        if isinstance(curve, Fixed) != (options.loss_ratio is not None):
            raise InputError("The model flat and the option loss_ratio go together: give both, or neither.")
        if isinstance(curve, Fixed) and options.loss_ratio is not None:
            certain = _correlated(assumed, options.model_copy(update={"correlation": "none"}))
            return cls(shakemap, model, relation, replace(curve, loss_ratio=options.loss_ratio), certain, None)
        if isinstance(options, UpdateOptions) and options.prior_loss_ratio is not None:
            return cls(shakemap, model, relation, FlatRatio(options.prior_loss_ratio, curve.measures[0]), assumed, None)
        _check_magnitude(model, shakemap)
        if not model.reads_stock:
            return cls(shakemap, model, relation, curve, assumed, None, notices)
        zones, of_zones = seismic_zones(exposure, options.seismic_zone)
        return cls(shakemap, model, relation, curve, assumed, Stock.of(exposure.rows, zones), (*notices, *of_zones))


def _check_dates(options: Options, shakemap: ShakeMap) -> None:
    if isinstance(options, UpdateOptions) and (origin := shakemap.event.event_time):
        for name, moment in (("filing_deadline", options.filing_deadline), ("complete_to", options.complete_to)):
            if moment is not None and moment.date() < origin.date():
                raise InputError(f"{name} ({moment.isoformat()}) is before the event ({origin.isoformat()}).")


def named_model(model: Model, options: Options) -> Model:
    """`prior_loss_ratio` replaces every curve, which leaves a blend nothing to mix."""
    has_ratio = isinstance(options, UpdateOptions) and options.prior_loss_ratio is not None
    return find_model("wesson") if model.parts and has_ratio else model


def applicable_models(
    shakemap: ShakeMap, exposure: Exposure, options: Options, blend: Model
) -> tuple[list[ModelChoice], list[Notice]]:
    """The model itself, or those of a blend's that apply, each held to the places that all of them can model.

    It makes every refusal that the options can meet, so a caller can check them before it stores anything.
    """
    if not blend.parts:
        return [ModelChoice.of(shakemap, exposure, options, blend)], []
    if options.relation is not None:
        raise InputError(f"The model {blend.name} has no relation {quoted(options.relation)}: each part takes its own.")
    choices, left_out = [], {}
    for model in blend.parts:
        try:
            choices.append(ModelChoice.of(shakemap, exposure, options, model))
        except InputError as error:
            left_out[model.name] = str(error)
    if not choices:
        raise InputError(left_out[blend.parts[0].name])

    coverage = coverage_of(choices[0].shakemap, exposure)
    covered = [coverage.of(choice.own_curve.measures) for choice in choices]
    kept = []
    for choice, share in zip(choices, ratio(covered, max(covered), 1.0), strict=True):
        if share >= _BLEND_COVERAGE:
            kept.append(choice)
        else:
            left_out[choice.model.name] = f"Its measure covers only {share:.0%} of the shaken exposure."
    footprint = tuple(dict.fromkeys(measure for choice in kept for measure in choice.own_curve.measures))
    reasons = " ".join(f"{name}: {reason}" for name, reason in left_out.items())
    notices = [Notice("blend_leaves_out", f"The blend is without these models. {reasons}")] * bool(left_out)
    return [replace(choice, model=replace(choice.model, footprint=footprint)) for choice in kept], notices


def coverage_of(shakemap: ShakeMap, exposure: Exposure) -> Coverage:
    """Judged in squares of about a kilometre."""
    points = exposure.rows.select(pl.col("lon", "lat").round(2), value=WHOLE_VALUE).drop_nulls()
    lon, lat, value = (column.to_numpy() for column in points)
    square, first = distinct(lon, lat)
    return Coverage(shakemap, lon[first], lat[first], sum_by(square, value, len(first)))


def _relation(model: Model, shakemap: ShakeMap, exposure: Exposure, options: Options) -> tuple[str, tuple[Notice, ...]]:
    """A grid has all its measures everywhere, but stations may each have only some."""
    choose = partial(choose_relation, model, shakemap.measures, measure=options.measure, relation=options.relation)
    if not isinstance(shakemap.nodes, Network):
        return choose(), ()
    coverage = coverage_of(shakemap, exposure)
    preferred, relation = choose(from_stations=True), choose(from_stations=True, coverage=coverage.of)
    best = max(coverage.of([measure]) for measure in shakemap.measures)
    measures = model.curves[preferred].measures
    if coverage.of(measures) >= ENOUGH_COVERAGE * best:
        return relation, ()
    message = (
        f"The stations that have {' and '.join(measures)} cover only {coverage.of(measures) / best:.0%} of the shaken "
        "exposure that those with other measures do"
    )
    if relation == preferred:
        return relation, (Notice("stations_lack_measure", f"{message}, so the loss may be far too low."),)
    instead = model.curves[relation].measures[0]
    return relation, (Notice("measure_passed_over", f"{message}, so {instead} is used. It is a poorer guide to loss."),)


def _check_magnitude(model: Model, shakemap: ShakeMap) -> None:
    if model.needs_magnitude and not 1 <= (shakemap.event.magnitude or 0) <= 10:
        raise InputError(f"The model {model.name} needs a magnitude, and the map has none. Give magnitude with it.")


def _correlated(assumed: Assumptions, options: Options) -> Assumptions:
    if options.correlation == "shome":
        local = assumed.field_sd**2 + assumed.nugget_sd**2
        event_sd = float(np.sqrt(local * _SHOME_GLOBAL / (1 - _SHOME_GLOBAL)))
        return replace(assumed, event_sd=event_sd, **_ONLY_SHAKING)
    if options.correlation == "none":
        return replace(assumed, event_sd=0, field_sd=0, nugget_sd=0.01, recorded_map_sd=3, **_ONLY_SHAKING)
    return assumed
