"""Shome et al. (2012), eqs. 7 to 13: how alike nearby ZIPs' residuals are."""

import numpy as np
import scipy
from scipy.spatial.distance import pdist

from quakeloss._arrays import Array, ratio, sum_by
from quakeloss.schemas.calibrations import Lag, Variogram

FEWEST_SITES = 20
_LAGS = 15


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
