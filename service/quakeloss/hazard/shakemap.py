"""One map of one earthquake, on a grid or at stations."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError, quoted
from quakeloss.hazard.fault import Fault
from quakeloss.hazard.geometry import degrees_east
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.network import Network
from quakeloss.hazard.shaking import MMI_PER_LOG_MOTION, UNITS
from quakeloss.schemas.notices import Notice, some


@dataclass(frozen=True, kw_only=True)
class Event:
    event_id: str | None = None
    event_time: datetime | None = None
    magnitude: float | None = None
    lon: float | None = None
    lat: float | None = None
    depth_km: float | None = None
    description: str | None = None
    scenario: bool = False


@dataclass(frozen=True, kw_only=True)
class Revision:
    """The agency's own marks on a map."""

    originator: str | None = None
    agency_version: int | None = None
    processed_at: datetime | None = None

    def predates(self, other: "Revision") -> bool:
        """Whether the marks show this map to be the older. Time leads, because version numbers restart."""
        if self.processed_at and other.processed_at and self.processed_at != other.processed_at:
            return self.processed_at < other.processed_at
        if self.agency_version is None or other.agency_version is None:
            return False
        return self.agency_version < other.agency_version


@dataclass(frozen=True, kw_only=True, eq=False)
class ShakeMap:
    """`medians` are in `UNITS`; `sigmas` are of the natural log, and linear for MMI. NaN is no value."""

    event: Event
    nodes: Grid | Network
    medians: Mapping[str, Array]
    sigmas: Mapping[str, Array] = field(default_factory=dict)
    revision: Revision = field(default_factory=Revision)
    notices: tuple[Notice, ...] = ()
    fault: Fault | None = None  # gives the measure `distance` everywhere

    @property
    def measures(self) -> tuple[str, ...]:
        return tuple(name for name in UNITS if name in self.medians or (name == "distance" and self.fault))

    @property
    def times(self) -> list[datetime]:
        """Of each shock, in order. Empty if the map has no time."""
        return [self.event.event_time] if self.event.event_time else []

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, east, south and north. East is never below west, so either may pass 180 degrees."""
        nodes = self.nodes
        if isinstance(nodes, Grid):
            return nodes.lon_min, nodes.lon_min + nodes.width, nodes.lat_min, nodes.lat_max
        lon = nodes.lon[0] + degrees_east(nodes.lon, nodes.lon[0])
        return float(lon.min()), float(lon.max()), float(nodes.lat.min()), float(nodes.lat.max())

    def median(self, measure: str, lon: Array, lat: Array) -> Array:
        if measure == "distance" and self.fault:
            return self.fault.rupture_km(lon, lat)
        return self.nodes.sample(self.medians[measure], lon, lat)

    def without_stations(self, codes: Collection[str]) -> "ShakeMap":
        if not isinstance(self.nodes, Network):
            raise InputError("Stations can be left out only where the shaking comes from stations; this is a grid.")
        if unknown := [code for code in codes if code not in self.nodes.codes]:
            raise InputError(f"There is no station {quoted(unknown[0])}. There are: {some(self.nodes.codes, 10)}.")
        dropped = np.isin(self.nodes.codes, list(codes))
        medians = {measure: np.where(dropped, np.nan, values) for measure, values in self.medians.items()}
        medians = {measure: values for measure, values in medians.items() if self.nodes.spans_an_area(values)}
        if not medians:
            raise InputError("Interpolation needs three stations that are not on one line, and fewer are left.")
        return replace(self, medians=medians)

    def log_sigma(self, measure: str, lon: Array, lat: Array) -> Array:
        """The map's own uncertainty in log ground motion, or 0 where it states none.

        Version 3.5 grids carry PGA's alone, which then stands in for the others.
        """
        for source in (measure, "pga"):
            if source in self.sigmas:
                sigma = np.nan_to_num(self.nodes.sample(self.sigmas[source], lon, lat))
                return sigma / MMI_PER_LOG_MOTION if source == "mmi" else sigma
        return np.zeros(len(lon))
