"""A map of an earthquake that has not been recorded (Wesson et al. 2004, deterministic scenarios)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from quakeloss._arrays import Array
from quakeloss.hazard import attenuation
from quakeloss.hazard.fault import Fault
from quakeloss.hazard.geometry import KM_PER_DEGREE, cartesian_km, degrees_east
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.intensity import intensity
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.hazard.soil import VS30, amplified
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.shaking import Mechanism, MotionModel, SiteClass

LARGER_COMPONENT = {"pga": 1.1, "sa03": 1.1414, "sa10": 1.2}  # over the geometric mean: Beyer and Bommer (2006)
_SOIL_REACH_KM = 10
_MOST_NODES = 250_000


class Soil(NamedTuple):
    """The shares of a ZIP's area by class, which hold around its point."""

    lon: float
    lat: float
    fractions: Mapping[SiteClass, float]


@dataclass(frozen=True, kw_only=True)
class Scenario:
    event: Event
    fault: Fault
    magnitude: float
    mechanism: Mechanism = "unspecified"
    motion_model: MotionModel = "bjf"
    site_class: SiteClass = "D"
    soils: Sequence[Soil] = ()
    multiplier: float = 1.0
    larger_component: bool = True
    radius_km: float = 150.0

    def shakemap(self) -> ShakeMap:
        grid = self._grid()
        lon, lat = grid.coordinates()
        distances = self.fault.joyner_boore_km(lon, lat), self.fault.rupture_km(lon, lat)
        shares = self._shares(lon, lat)
        medians: dict[str, Array] = {}
        for measure, factor in LARGER_COMPONENT.items():
            by_class = [share * self._motion(measure, name, *distances) for name, share in shares.items()]
            medians[measure] = 100 * np.sum(by_class, axis=0) * (factor if self.larger_component else 1)
        notices = []
        if not 5.5 <= self.magnitude <= 7.5:
            message = "Boore, Joyner and Fumal's relation is for magnitudes 5.5 to 7.5; this one is extrapolated."
            notices.append(Notice("scenario_magnitude", message))
        return ShakeMap(
            event=replace(self.event, magnitude=self.magnitude, scenario=True),
            nodes=grid,
            medians={**medians, "mmi": intensity("pga", medians["pga"]), "distance": distances[1]},
            sigmas={measure: np.full(grid.shape, sigma) for measure, sigma in attenuation.SIGMAS.items()},
            notices=tuple(notices),
        )

    def _motion(self, measure: str, site_class: SiteClass, joyner_boore_km: Array, rupture_km: Array) -> Array:
        source = measure, self.magnitude, self.mechanism, joyner_boore_km
        if self.motion_model == "bjf":
            return self.multiplier * attenuation.boore_joyner_fumal(*source, VS30[site_class])
        return amplified(measure, site_class, self.multiplier * attenuation.national_map(*source, rupture_km))

    def _shares(self, lon: Array, lat: Array) -> dict[SiteClass, Array]:
        """Each node has the soils of the nearest ZIP that is within reach, or else the one `site_class`."""
        mixes = [*(soil.fractions for soil in self.soils), {self.site_class: 1.0}]
        nearest = np.zeros(lon.shape, dtype=np.intp)
        if self.soils:
            tree = KDTree(cartesian_km(*np.array([soil[:2] for soil in self.soils]).T))
            nearest = tree.query(cartesian_km(lon, lat), distance_upper_bound=_SOIL_REACH_KM)[1]
        shares = {name: np.array([mix.get(name, 0.0) for mix in mixes]) for name in VS30}
        return {name: share[nearest] for name, share in shares.items() if share.any()}

    def _grid(self) -> Grid:
        lon, lat, _ = np.array(self.fault.corners).T
        lon = lon[0] + degrees_east(lon, lon[0])
        margin = self.radius_km / KM_PER_DEGREE
        south, north = np.clip([lat.min() - margin, lat.max() + margin], -89.9, 89.9).round(2)
        margin = min(margin / np.cos(np.radians(lat.mean())), 45)
        west, east = np.round([lon.min() - margin, lon.max() + margin], 2) - 360 * (lon[0] > 180)
        step = max(0.01, np.sqrt((east - west) * (north - south) / _MOST_NODES))
        counts = (max(round(span / step), 1) + 1 for span in (east - west, north - south))
        return Grid(float(west), float(east), float(south), float(north), *counts)
