"""How much the shaking changes around a point."""

import numpy as np

from quakeloss._arrays import Array, ratio
from quakeloss.hazard.geometry import KM_PER_DEGREE
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import MMI_PER_LOG_MOTION

_BEARINGS = np.linspace(0, 2 * np.pi, 8, endpoint=False)
_SATURATION_KM = 10  # motion falls about as 1 / (distance + this)
_FAINTEST = 1e-3


def log_change(shakemap: ShakeMap, measure: str, lon: Array, lat: Array, distance_km: Array) -> Array:
    """The root mean square change in log ground motion at this distance, over the bearings that stay on the map."""
    north, east = (distance_km[:, None] / KM_PER_DEGREE * part(_BEARINGS) for part in (np.cos, np.sin))
    ring = lon[:, None] + east / np.cos(np.radians(lat))[:, None], lat[:, None] + north
    around = _log_motion(measure, shakemap.median(measure, *map(np.ravel, ring))).reshape(north.shape)
    squares = (around - _log_motion(measure, shakemap.median(measure, lon, lat))[:, None]) ** 2
    return np.sqrt(ratio(np.nansum(squares, axis=1), np.isfinite(squares).sum(axis=1)))


def _log_motion(measure: str, values: Array) -> Array:
    if measure == "mmi":
        return values / MMI_PER_LOG_MOTION
    return -np.log(values + _SATURATION_KM) if measure == "distance" else np.log(np.maximum(values, _FAINTEST))
