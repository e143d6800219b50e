"""A regular grid of longitudes and latitudes, and bilinear sampling on it."""

from dataclasses import dataclass

import numpy as np

from quakeloss._arrays import Array, ratio
from quakeloss.errors import InputError

_EDGE = 1e-9  # degrees: a place on the boundary stays inside despite rounding


@dataclass(frozen=True)
class Grid:
    """Values sit on nodes, north row first and west to east; the bounds are the outer nodes.

    Across 180 degrees `lon_max` may be below `lon_min`, or either may pass 180.
    """

    lon_min: float
    lon_max: float
    lat_min: float
    lat_max: float
    nlon: int
    nlat: int

    def __post_init__(self) -> None:
        if self.nlon < 2 or self.nlat < 2:
            raise InputError(f"A grid needs at least 2 x 2 nodes; nlon is {self.nlon} and nlat is {self.nlat}.")
        if not -90 <= self.lat_min < self.lat_max - _EDGE < 90:
            raise InputError(
                f"lat_min ({self.lat_min:g}) must be below lat_max ({self.lat_max:g}), both from -90 to 90."
            )
        # Swapped bounds would otherwise pass for a map that runs most of the way round the globe.
        widest = 360 if self.lon_max > self.lon_min else 180
        if not (abs(self.lon_min) <= 360 and abs(self.lon_max) <= 360 and _EDGE < self.width <= widest):
            raise InputError(
                f"lon_min ({self.lon_min:g}) must be west of lon_max ({self.lon_max:g}), both from -360 to 360."
            )

    @property
    def width(self) -> float:
        span = self.lon_max - self.lon_min
        return span if span >= 0 else span + 360

    @property
    def shape(self) -> tuple[int, int]:
        return self.nlat, self.nlon

    def coordinates(self) -> tuple[Array, Array]:
        """Longitude and latitude of every node, each in `shape`."""
        lon, lat = np.meshgrid(
            np.linspace(self.lon_min, self.lon_min + self.width, self.nlon),
            np.linspace(self.lat_max, self.lat_min, self.nlat),
        )
        return lon, lat

    def position(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        """Fractional row and column. A longitude is taken on the turn of the globe nearest the grid."""
        east = (lon - self.lon_min - self.width / 2 + 180) % 360 - 180 + self.width / 2
        south = self.lat_max - lat
        return south / (self.lat_max - self.lat_min) * (self.nlat - 1), east / self.width * (self.nlon - 1)

    def sample(self, values: Array, lon: Array, lat: Array) -> Array:
        """Interpolate bilinearly between the nodes that have a value. NaN outside the grid."""
        row, column = self.position(lon, lat)
        slack = 1e-7
        inside = (np.minimum(row, column) >= -slack) & (row <= self.nlat - 1 + slack)
        inside &= column <= self.nlon - 1 + slack
        row, column = np.clip(row[inside], 0, self.nlat - 1), np.clip(column[inside], 0, self.nlon - 1)
        top, left = np.minimum(row.astype(int), self.nlat - 2), np.minimum(column.astype(int), self.nlon - 2)
        down, right = row - top, column - left

        corners = values[[top, top, top + 1, top + 1], [left, left + 1, left, left + 1]]
        weights = np.stack([(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right])
        weights[np.isnan(corners)] = 0
        sampled = np.full(len(lon), np.nan)
        sampled[inside] = ratio(np.nansum(corners * weights, axis=0), weights.sum(axis=0), np.nan)
        return sampled
