"""How far an estimate stands from the setting that its curves were fitted in, as parts of the model error.

Each part is a log sd. None is fitted to observed losses: docs/method.md gives the basis of each.
"""

import numpy as np
import polars as pl

from quakeloss._arrays import Array, ratio
from quakeloss.estimation.model_choice import ModelChoice
from quakeloss.hazard.intensity import damage_weight
from quakeloss.hazard.network import Network
from quakeloss.portfolio.exposure import OTHER_BUILDING, WHOLE_VALUE, Exposure
from quakeloss.simulation.model_error import LEAST_SD, ModelError
from quakeloss.simulation.sites import SiteExposure
from quakeloss.vulnerability.flat import FlatRatio

_FITTED_MMI, _PER_MMI, _MOST_MMI = 8.0, 0.3, 3  # most of Northridge's loss was at VIII or more
_PER_MAGNITUDE, _MOST_MAGNITUDES, _UNKNOWN_MAGNITUDE = 0.6, 1.5, 0.25
_OTHER_REGION = 0.5
_OTHER_BUILDINGS, _CONTENTS, _NEWER_BUILDINGS = 0.7, 0.5, 0.4
_FITTED_YEAR = 1994
# About how far Wesson's curve for a measure lies from his curve for SA(0.3 s), on the same real earthquakes.
_MEASURE_ON_MAP, _OTHER_MEASURE_ON_MAP = {"sa03": 0.0, "mmi": 0.15}, 0.45
_MEASURE_AT_STATIONS, _OTHER_MEASURE_AT_STATIONS = {"sa03": 0.15}, 0.75
_FAR_FROM_STATIONS = 0.8


def model_error(choice: ModelChoice, exposure: Exposure, book: SiteExposure) -> ModelError:
    """Places count by their likely share of the homes' loss, so unshaken ones and large risks do not."""
    causes, sites = {"curves": LEAST_SD}, book.sites
    if len(sites) and not isinstance(choice.own_curve, FlatRatio):
        weight = sites.value * damage_weight(book.mmi[sites.zip]) * (~sites.large | sites.large.all())
        weight /= weight.sum()
        causes |= {
            "weak_shaking": _PER_MMI * weight @ np.nan_to_num(_FITTED_MMI - book.mmi[sites.zip]).clip(0, _MOST_MMI),
            "magnitude": _magnitude(choice),
            "region": _region(choice, book, weight),
            "buildings": _buildings(choice, exposure, book, weight),
            "measure": _measure(choice),
            "stations": _stations(choice, book, weight),
        }
    return ModelError({cause: float(sd) for cause, sd in causes.items() if sd > 0}, choice.assumed.model_error)


def _magnitude(choice: ModelChoice) -> float:
    """It stands for duration and frequency content, which no one measure of shaking holds."""
    magnitude, fitted = choice.shakemap.event.magnitude, choice.model.fitted_magnitude
    if magnitude is None or fitted is None:
        return _UNKNOWN_MAGNITUDE
    return _PER_MAGNITUDE * min(abs(magnitude - fitted), _MOST_MAGNITUDES)


def _region(choice: ModelChoice, book: SiteExposure, weight: Array) -> float:
    if not (states := choice.model.fitted_states):
        return 0.0
    return float(_OTHER_REGION * weight @ ~np.isin(book.states, list(states)))


def _buildings(choice: ModelChoice, exposure: Exposure, book: SiteExposure, weight: Array) -> float:
    """For the published curves that take every building for a wood-frame house of 1994."""
    if choice.model.reads_stock or not choice.model.states:
        return 0.0
    if not exposure.describes_buildings and not exposure.rows["contents_value"].sum():
        return 0.0
    newer = pl.col("year_built") > _FITTED_YEAR
    building = pl.when(OTHER_BUILDING).then(_OTHER_BUILDINGS).when(newer).then(_NEWER_BUILDINGS).otherwise(0.0)
    homes = (book.large_above * pl.col("policies") >= WHOLE_VALUE) | bool(book.sites.large.all())
    rows = exposure.rows.select(
        "zip", doubt=(building * pl.col("insured_value") + _CONTENTS * pl.col("contents_value")) * homes,
        value=WHOLE_VALUE * homes,
    )  # fmt: skip
    if not rows["doubt"].sum():
        return 0.0
    doubt, value = (np.bincount(book.index(rows["zip"]), rows[name], len(book.zips)) for name in ("doubt", "value"))
    return float(weight @ ratio(doubt, value)[book.sites.zip])


def _measure(choice: ModelChoice) -> float:
    measure = choice.curve.measures[0]
    if isinstance(choice.shakemap.nodes, Network):
        return _MEASURE_AT_STATIONS.get(measure, _OTHER_MEASURE_AT_STATIONS)
    return _MEASURE_ON_MAP.get(measure, _OTHER_MEASURE_ON_MAP)


def _stations(choice: ModelChoice, book: SiteExposure, weight: Array) -> float:
    """Interpolation knows less of a place as its correlation with the nearest station falls."""
    network, values = choice.shakemap.nodes, choice.shakemap.medians.get(choice.curve.measures[0])
    if not isinstance(network, Network) or values is None:
        return 0.0
    distance_km = network.nearest_km(values, book.sites.position_km)
    return float(_FAR_FROM_STATIONS * weight @ -np.expm1(-3 * distance_km / choice.assumed.range_km))
