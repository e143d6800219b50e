"""One map of one earthquake."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from quakeloss._arrays import Array
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shaking import MEASURES, MMI_PER_LOG_MOTION, Measure
from quakeloss.notices import Notice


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
    grid: Grid
    medians: Mapping[Measure, Array]
    sigmas: Mapping[Measure, Array] = field(default_factory=dict)
    revision: Revision = field(default_factory=Revision)
    notices: tuple[Notice, ...] = ()

    @property
    def measures(self) -> tuple[Measure, ...]:
        return tuple(measure for measure in MEASURES if measure in self.medians)

    def median(self, measure: Measure, lon: Array, lat: Array) -> Array:
        return self.grid.sample(self.medians[measure], lon, lat)

    def log_sigma(self, measure: Measure, lon: Array, lat: Array) -> Array:
        """The map's own uncertainty in log ground motion, or 0 where it states none.

        Version 3.5 grids carry PGA's alone, which then stands in for the others.
        """
        for source in (measure, "pga"):
            if source in self.sigmas:
                sigma = np.nan_to_num(self.grid.sample(self.sigmas[source], lon, lat))
                return sigma / MMI_PER_LOG_MOTION if source == "mmi" else sigma
        return np.zeros(len(lon))
