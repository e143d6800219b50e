"""One home, with no map: its loss at given shaking, and its annual loss from a hazard curve."""

import numpy as np
import polars as pl

from quakeloss._arrays import Array
from quakeloss.errors import InputError, quoted
from quakeloss.hazard.shaking import UNITS, Shaking
from quakeloss.hazard.soil import AMPLIFIED, amplified
from quakeloss.portfolio.exposure import exposure_rows
from quakeloss.reports.components import components
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.one_home import (
    AfterDeductible,
    AnnualLoss,
    AnnualOptions,
    HomeLoss,
    HomeOptions,
    HomeQuestion,
    Passing,
)
from quakeloss.vulnerability.catalogue import choose_relation
from quakeloss.vulnerability.damage import DescribesDamage
from quakeloss.vulnerability.interface import Curve, Model, beyond_range
from quakeloss.vulnerability.stock import Stock


def home_loss(model: Model, options: HomeOptions) -> HomeLoss:
    shaking = Shaking(dict(map(_parse_shaking, options.shaking)), options.magnitude)
    relation, curve = _curve(model, shaking, options)
    row = options.model_dump(include={"building_type", "design_level", "occupancy"})
    stock = Stock.of(exposure_rows(pl.DataFrame(row | {"insured_value": 1.0, "contents_value": options.contents})))
    loss = curve.loss(shaking, np.zeros(1), stock)
    fractions = sorted({0.0, *options.deductible, 0.999})
    whole, extras = loss.tail(np.zeros(1)), {}
    if isinstance(curve, DescribesDamage):
        damage = curve.damage(shaking, stock)
        extras = {"displacement_in": damage.displacement_in[0], "acceleration_g": damage.acceleration_g[0]}
        extras["components"] = components(damage.probabilities[0], damage.loss[0])
    if options.samples:
        homes = curve.loss(shaking, np.zeros(options.samples), stock)
        extras["samples"] = homes.sample(np.random.default_rng(options.seed)).tolist()
    return HomeLoss(
        model=model.name,
        relation=relation,
        exceedance=[Passing(loss_fraction=x, probability=loss.tail(np.array([x])).probability[0]) for x in fractions],
        expected=[
            AfterDeductible(deductible=d, expected_loss=loss.tail(np.array([d])).mean[0]) for d in options.deductible
        ],
        std=np.sqrt(max(whole.square[0] - whole.mean[0] ** 2, 0)),
        warnings=[*model.notices, *_beyond(curve, float(beyond_range(curve, shaking)[0]))],
        **extras,
    )


def annual_loss(model: Model, motion: Array, annual_rate: Array, options: AnnualOptions) -> AnnualLoss:
    """`annual_rate` is of passing each rising `motion`, in `UNITS`. Earthquakes arrive as a Poisson process.

    The curve is log-linear between its points. Motion past the last counts at the last, and under the first not at all.
    """
    edges = np.geomspace(motion[0], motion[-1], 4001)
    passing = np.exp(np.interp(np.log(edges), np.log(motion), np.log(annual_rate)))
    levels, rate = np.append(np.sqrt(edges[1:] * edges[:-1]), edges[-1]), -np.diff(passing, append=0)
    if options.site_class != "BC":
        if options.measure not in AMPLIFIED:
            raise InputError(f"Site factors exist for {', '.join(AMPLIFIED)}. Give {options.measure} at the site.")
        levels = 100 * amplified(options.measure, options.site_class, levels / 100)
    shaking = Shaking({options.measure: levels})
    relation, curve = _curve(model, shaking, options)
    loss = curve.loss(shaking, np.zeros(1), Stock.houses())
    mean = loss.tail(np.zeros(1)).mean * rate
    return AnnualLoss(
        model=model.name,
        relation=relation,
        exceedance=[
            Passing(loss_fraction=x, probability=-np.expm1(-loss.tail(np.array([x])).probability @ rate))
            for x in options.loss_fraction
        ],
        expected=[
            AfterDeductible(deductible=d, expected_loss=loss.tail(np.array([d])).mean @ rate)
            for d in options.deductible
        ],
        warnings=[*model.notices, *_beyond(curve, mean[beyond_range(curve, shaking)].sum() / max(mean.sum(), 1e-300))],
    )


def _curve(model: Model, shaking: Shaking, options: HomeQuestion) -> tuple[str, Curve]:
    relation = choose_relation(model, shaking.values, relation=options.relation)
    if model.needs_magnitude and shaking.magnitude is None:
        raise InputError(f"The model {model.name} needs the option magnitude.")
    return relation, model.configure(model.curves[relation], Assumptions.parse(options.assume))


def _parse_shaking(text: str) -> tuple[str, Array]:
    measure, _, number = text.partition(":")
    try:
        if measure in UNITS and 0 <= float(number) <= 20_000:
            return measure, np.array([float(number)])
    except ValueError:
        pass
    raise InputError(f"Write the shaking {quoted(text)} as measure:value, such as sa03:100.")


def _beyond(curve: Curve, share: float) -> list[Notice]:
    message = f"{share:.0%} of the loss comes from shaking past the model's range, {curve.valid_range[1]:g}."
    return [Notice("beyond_model_range", message)] if share > 0.005 else []
