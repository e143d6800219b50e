"""A second simulator, sharing no law with `quakeloss simulate`, to show whether the bounds are tuned to the first."""

import numpy as np
import polars as pl
from scipy.spatial.distance import cdist

from quakeloss._arrays import Array
from quakeloss.claims.evidence import CLAIM_SCHEMA, MOMENT
from quakeloss.hazard.geometry import cartesian_km
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.exposure import Exposure
from quakeloss.synthetic.feed import SimulatedFeed
from quakeloss.vulnerability.wesson import REGRESSIONS


def plain_feed(shakemap: ShakeMap, exposure: Exposure, seed: int) -> SimulatedFeed:
    """Lognormal damage, textbook delays, and incurred amounts that are valued only when opened and closed."""
    rng, rows, origin = np.random.default_rng([seed, 2]), exposure.rows, shakemap.event.event_time
    assert origin is not None
    _, first, zip_of_row = np.unique(rows["zip"].to_numpy(), return_index=True, return_inverse=True)
    lon, lat = rows["lon"].to_numpy(), rows["lat"].to_numpy()
    position = cartesian_km(lon[first], lat[first])
    covariance = 0.22**2 * np.exp(-3 * cdist(position, position) / rng.uniform(15, 40)) + 0.15**2 * np.eye(len(first))
    shift = np.linalg.cholesky(covariance) @ rng.normal(size=len(first)) + rng.normal(-0.1, 0.27)
    model = REGRESSIONS["sa03"].at(shakemap.median("sa03", lon, lat) * np.exp(shift[zip_of_row]))

    row = np.repeat(np.arange(len(rows)), rows["policies"].to_numpy())
    homes = rows[row].with_columns(insured_value=pl.col("insured_value") / pl.col("policies"))
    mean = (model.shape * model.scale)[row]
    damaged = np.minimum(mean / 0.15, 0.9)
    damage = (rng.random(len(row)) < damaged) * mean / np.maximum(damaged, 1e-12) * rng.lognormal(-0.4, 0.9, len(row))
    damage = np.minimum(damage * rng.lognormal(0, 0.2), 1.0)
    terms = homes["deductible_fraction"].to_numpy(), homes["limit_fraction"].fill_null(np.inf).to_numpy()
    paid = np.clip(damage - terms[0], 0, terms[1]) * homes["insured_value"].to_numpy()
    homes, damage, paid = homes.filter(paid > 0), damage[paid > 0], paid[paid > 0]

    count = len(paid)
    delay = [rng.lognormal(0, rng.uniform(0.7, 1.3), count), rng.weibull(rng.uniform(0.9, 1.5), count)][seed % 2]
    reported = delay / np.median(delay) * rng.lognormal(np.log(15), 0.45) * (damage / 0.25) ** -rng.uniform(0, 0.3)
    reserve = paid * rng.lognormal(-0.045, 0.3, count) / rng.lognormal(np.log(1.15), 0.12)

    def moment(days: Array) -> pl.Series:
        return pl.Series((origin.timestamp() + np.minimum(days, 3000) * 86_400).astype(int) * 10**6).cast(MOMENT)

    claims = homes.select(
        "zip",
        "insured_value",
        "deductible_fraction",
        claim_id=pl.int_range(count).cast(pl.String),
        reported_at=moment(reported),
    )
    stages = [(reported, reserve, "open"), (reported + 1 + rng.exponential(60, count), paid, "closed")]
    valuations = [
        claims.with_columns(valued_at=moment(days), incurred=amount, status=pl.lit(status, CLAIM_SCHEMA["status"]))
        for days, amount, status in stages
    ]
    by_zip = homes.select("zip", paid=paid).group_by("zip").sum()
    feed = pl.concat([CLAIM_SCHEMA.to_frame(), *valuations], how="diagonal")
    return SimulatedFeed(origin, feed, dict(by_zip.iter_rows()))
