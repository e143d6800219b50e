"""Recording stations, and Delaunay interpolation between them as in Wesson et al. (2004)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.spatial import KDTree, QhullError

from quakeloss._arrays import Array, distinct, sum_by
from quakeloss.hazard.geometry import cartesian_km, local_km


@dataclass(frozen=True, eq=False)
class Network:
    codes: tuple[str, ...]
    lon: Array
    lat: Array

    @property
    def shape(self) -> tuple[int]:
        return (len(self.codes),)

    def sample(self, values: Array, lon: Array, lat: Array) -> Array:
        """Linear within each triangle of the stations that have a value; NaN outside them all."""
        surface = self._surface(values)
        if surface is None:
            return np.full(len(lon), np.nan)
        return surface(local_km(lon, lat, *self._origin))

    def nearest_km(self, values: Array, position_km: Array) -> Array:
        """From each place to the nearest station that has a value."""
        known = np.isfinite(values)
        return KDTree(cartesian_km(self.lon[known], self.lat[known])).query(position_km)[0]

    def spans_an_area(self, values: Array) -> bool:
        return self._surface(values) is not None

    @property
    def _origin(self) -> tuple[float, float]:
        """The middle of the network, taken so that neither 180 degrees nor the stations' order matters."""
        return float(np.angle(np.exp(1j * np.radians(np.sort(self.lon))).sum(), deg=True)), float(np.median(self.lat))

    def _surface(self, values: Array) -> Callable[[Array], Array] | None:
        known = np.isfinite(values)
        place, first = distinct(self.lon[known], self.lat[known])
        if len(first) < 3:
            return None
        mean = sum_by(place, values[known], len(first)) / np.bincount(place)  # of stations at one place
        try:
            return scipy.interpolate.LinearNDInterpolator(
                local_km(self.lon[known][first], self.lat[known][first], *self._origin), mean
            )
        except QhullError:  # all on one line
            return None
