"""Simulated damage to every home. The laws are not the model's, so that testing against them means something."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import gamma

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.errors import TooLargeError
from quakeloss.hazard.geometry import cartesian_km
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import Shaking
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure, term_dollars
from quakeloss.vulnerability.catalogue import choose_relation
from quakeloss.vulnerability.stock import Stock
from quakeloss.vulnerability.wesson import MODEL

_MOST_HOMES = 10_000_000
_WAVES = 200


@dataclass(frozen=True)
class Homes:
    """Amounts are in dollars."""

    row: Index  # of the exposure
    neighbourhood: Index
    value: Array
    deductible: Array
    limit: Array

    @classmethod
    def of(cls, exposure: Exposure, rng: np.random.Generator) -> "Homes":
        """A row's value is spread unevenly over its homes."""
        rows = exposure.rows
        whole = rows.select(WHOLE_VALUE).to_series().to_numpy()
        count = rows["policies"].to_numpy() * (rows["zip"].str.contains(r"^\d{5}$").to_numpy() & (whole > 0))
        if count.sum() > _MOST_HOMES:
            raise TooLargeError(f"A feed can be simulated for {_MOST_HOMES:,} policies, not {count.sum():,}.")
        row = np.repeat(np.arange(len(rows)), count)
        weight = rng.lognormal(0, 0.35, len(row))
        value = weight * ratio(whole, sum_by(row, weight, len(rows)))[row]
        insured = pl.lit(pl.Series(value * ratio(rows["insured_value"].to_numpy(), whole)[row]))
        deductible, limit = (
            rows[row].select(term_dollars(term, insured).fill_null(np.inf)).to_series().to_numpy()
            for term in ("deductible", "limit")
        )
        return cls(row, rows["zip"].rank("dense").to_numpy().astype(np.intp)[row] - 1, value, deductible, limit)

    def payment(self, loss: Array, chosen: Index | slice = slice(None)) -> Array:
        return np.clip(loss - self.deductible[chosen], 0, self.limit[chosen])


def ground_up_losses(shakemap: ShakeMap, exposure: Exposure, homes: Homes, rng: np.random.Generator) -> Array:
    """Only the mean damage comes from the default model, and even that is bent and rescaled for each event."""
    mean = _mean_damage(shakemap, exposure, rng)[homes.row] * rng.lognormal(-0.04, 0.3, len(homes.row))
    mean = np.clip(mean, 1e-12, 0.9)
    if rng.random() < 0.5:
        size = rng.uniform(1.5, 5)
        damage = rng.beta(mean * size, (1 - mean) * size)
    else:
        # A share of homes is damaged at all, and their damage is Weibull.
        shape, when_damaged = rng.uniform(0.8, 1.5), mean + rng.uniform(0.08, 0.25) * (1 - mean)
        damage = rng.weibull(shape, len(mean)) * when_damaged / gamma(1 + 1 / shape)
        damage *= rng.random(len(mean)) < mean / when_damaged
    damage = np.where(damage > rng.uniform(0.55, 0.95), 1.0, damage) * rng.lognormal(-0.02, 0.2)  # write-offs; costs

    stray = rng.random(len(mean)) < np.exp(rng.uniform(np.log(5e-5), np.log(1.5e-3)))
    stray_loss = homes.deductible + rng.exponential(0.08, len(mean)) * homes.value
    return np.maximum(np.minimum(damage, 1.3) * homes.value, stray * stray_loss)


def _mean_damage(shakemap: ShakeMap, exposure: Exposure, rng: np.random.Generator) -> Array:
    """By row of the exposure."""
    curve = MODEL.curves[choose_relation(MODEL, shakemap.measures)]
    zips = exposure.rows.group_by("zip").agg(pl.col("lon", "lat").first(), size=pl.len()).sort("zip")
    position = np.nan_to_num(cartesian_km(zips["lon"].to_numpy(), zips["lat"].to_numpy()))
    # A sum of random waves has a smooth, bell-shaped correlation, where the model's is exponential.
    phase = position @ rng.normal(0, 1 / rng.uniform(4, 16), (3, _WAVES)) + rng.uniform(0, 2 * np.pi, _WAVES)
    field = rng.uniform(0.15, 0.3) * np.sqrt(2 / _WAVES) * np.cos(phase).sum(axis=1)
    shift = 0.24 * rng.standard_t(8) - 0.08 + field + rng.uniform(0.07, 0.14) * rng.standard_t(3, len(zips))

    lon, lat = exposure.rows["lon"].to_numpy(), exposure.rows["lat"].to_numpy()
    shaking = Shaking({measure: np.nan_to_num(shakemap.median(measure, lon, lat)) for measure in curve.measures})
    of_row = shift[exposure.rows["zip"].rank("dense").to_numpy() - 1].clip(-2, 2)
    mean = curve.loss(shaking, of_row, Stock.houses()).tail(np.zeros(1)).mean
    return 0.1 * (mean / 0.1) ** rng.uniform(0.8, 1.15)
