"""How much of a portfolio each measure of a map can speak for."""

from collections.abc import Collection

import numpy as np

from quakeloss._arrays import Array, Mask
from quakeloss.hazard.geometry import cartesian_km
from quakeloss.hazard.intensity import damage_weight, intensity
from quakeloss.hazard.network import Network
from quakeloss.hazard.shakemap import ShakeMap

# A measure is missing at a place if its nearest station is this much farther off than the nearest of any measure.
_FARTHER_FACTOR, _FARTHER_KM = 2, 5


class Coverage:
    """Places count by their likely loss, so a measure that lacks only unshaken places lacks nothing."""

    def __init__(self, shakemap: ShakeMap, lon: Array, lat: Array, value: Array) -> None:
        sampled = {measure: shakemap.median(measure, lon, lat) for measure in shakemap.measures}
        self._covered: dict[str, Mask] = {measure: np.isfinite(values) for measure, values in sampled.items()}
        mmi = np.fmax.reduce([intensity(measure, values) for measure, values in sampled.items()])
        self._weight = value * damage_weight(mmi)
        if isinstance(network := shakemap.nodes, Network):
            position_km = cartesian_km(lon, lat)
            distances = {measure: network.nearest_km(v, position_km) for measure, v in shakemap.medians.items()}
            reach_km = _FARTHER_FACTOR * np.min(list(distances.values()), axis=0) + _FARTHER_KM
            for measure, distance_km in distances.items():
                self._covered[measure] &= distance_km <= reach_km

    def of(self, measures: Collection[str]) -> float:
        """The weight of the places that have all these measures. Only its ratio to another's has a meaning."""
        return float(self._weight @ np.logical_and.reduce([self._covered[measure] for measure in measures]))
