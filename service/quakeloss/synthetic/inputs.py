"""A simulated Northridge-like map, and simulated portfolios around it."""

from datetime import UTC, datetime
from functools import cache

import numpy as np
import polars as pl

from quakeloss.hazard.fault import Fault
from quakeloss.hazard.geometry import cartesian_km
from quakeloss.hazard.scenario import Scenario
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.places.packaged import find_zip
from quakeloss.portfolio.exposure import Exposure, exposure_rows

NORTHRIDGE = Event(
    event_id="simulated-northridge",
    event_time=datetime(1994, 1, 17, 12, 30, 55, tzinfo=UTC),
    magnitude=6.7,
    lon=-118.537,
    lat=34.213,
    depth_km=18.2,
    description="Simulated Northridge-like earthquake",
    scenario=True,
)


# Wald, Heaton and Hudnut (1996).
NORTHRIDGE_FAULT = Fault(
    ((-118.421, 34.315, 5.0), (-118.587, 34.401, 5.0), (-118.693, 34.261, 20.427), (-118.527, 34.175, 20.427))
)


@cache
def simulated_map() -> ShakeMap:
    return Scenario(
        event=NORTHRIDGE, fault=NORTHRIDGE_FAULT, magnitude=6.7, mechanism="reverse", site_class="C"
    ).shakemap()


def simulated_exposure(policies: int = 40_000, zips: int = 270, seed: int = 0) -> Exposure:
    """In the ZIPs nearest to Northridge, with deductibles of 5%, 10% or 15%, and a limit on some."""
    rng, places = np.random.default_rng(seed), _nearest_zips().head(zips)
    rows = places.join(pl.DataFrame({"deductible_fraction": [0.05, 0.1, 0.15]}), how="cross")
    weight = np.outer(rng.gamma(2, 1, len(places)), rng.dirichlet([2, 5, 3])).ravel()
    count = rng.multinomial(policies, weight / weight.sum())
    value = np.repeat(rng.lognormal(np.log(250_000), 0.35, len(places)), 3).round(-3)
    limit = pl.when(pl.Series(rng.random(len(rows)) < 0.3)).then(0.85)
    rows = rows.with_columns(policies=count, insured_value=count * value, limit_fraction=limit)
    return Exposure(exposure_rows(rows.filter(count > 0)))


@cache
def _nearest_zips() -> pl.DataFrame:
    """One ZIP for each point, which leaves out most of those that are only post-office boxes."""
    found = [(str(code), *place[:2]) for code in range(90000, 93600) if (place := find_zip(str(code)))]
    places = pl.DataFrame(found, schema=["zip", "lon", "lat"], orient="row").drop_nulls()
    places = places.unique(["lon", "lat"], keep="first", maintain_order=True)
    epicentre = cartesian_km(np.array(NORTHRIDGE.lon), np.array(NORTHRIDGE.lat))
    km = np.linalg.norm(cartesian_km(places["lon"].to_numpy(), places["lat"].to_numpy()) - epicentre, axis=1)
    return places[np.argsort(km, kind="stable")]
