"""Shome et al. (2012), eqs. 7 to 13: how alike nearby ZIPs' residuals are."""

import numpy as np
import scipy
from pydantic import BaseModel, Field
from scipy.spatial.distance import pdist

from quakeloss._arrays import Array, ratio, sum_by

FEWEST_SITES = 20
_LAGS = 15


class Lag(BaseModel):
    distance_km: float = Field(description="Mean separation of the pairs.")
    pairs: int = Field(description="Number of pairs of ZIPs.")
    semivariance: float = Field(description="Eq. 9, on residuals scaled to unit variance.")
    correlation: float = Field(description="Eq. 12, from the fitted curve.")


class Variogram(BaseModel):
    """Eq. 13. It comes from one event, so it is reported and not applied: see `assume=range_km:`."""

    nugget: float = Field(description="The share of variance that the closest ZIPs do not share.")
    sill: float = Field(description="The semivariance of distant ZIPs.")
    range_km: float = Field(description="Where the shared part has fallen to 5%.")
    lags: list[Lag] = Field(description="The points that were fitted.")


def exponential(distance_km: Array, nugget: float, sill: float, range_km: float) -> Array:
    """Eq. 13."""
    return nugget * (distance_km > 0) + (sill - nugget) * -np.expm1(-3 * distance_km / range_km)


def fit_variogram(position_km: Array, residuals: Array) -> Variogram | None:
    """Near pairs weigh most, as in the paper. None where the places are too few to say."""
    distance = pdist(position_km)
    if len(residuals) < FEWEST_SITES or not residuals.std() > 0 or not np.median(distance) > 0:
        return None
    reach = np.median(distance)
    lag = np.where(distance <= reach, np.sqrt(distance / reach) * (_LAGS - 1e-9), -1).astype(int)
    squares = pdist(residuals[:, None] / residuals.std(), "sqeuclidean") / 2
    pairs = sum_by(lag, np.ones(len(lag)), _LAGS)
    km, semivariance = (ratio(sum_by(lag, values, _LAGS), pairs)[pairs > 0] for values in (distance, squares))
    pairs = pairs[pairs > 0]

    def misfit(free: Array) -> Array:
        fitted = exponential(np.maximum(km, 1e-9), free[0], free[0] + free[1], free[2])
        return (fitted - semivariance) * np.sqrt(pairs / (km + reach / _LAGS) ** 2)

    nugget, shared, range_km = scipy.optimize.least_squares(
        misfit, [0.3, 0.7, reach / 2], bounds=(1e-6, [2, 3, 4 * reach])
    ).x
    alike = 1 - exponential(km, nugget, nugget + shared, range_km) / (nugget + shared)
    rows = zip(km.tolist(), pairs.astype(int).tolist(), semivariance.tolist(), alike.tolist(), strict=True)
    lags = [Lag(**dict(zip(Lag.model_fields, row, strict=True))) for row in rows]
    return Variogram(nugget=nugget, sill=nugget + shared, range_km=range_km, lags=lags)
