"""Squares of one degree, to find quickly the portfolios that a map may touch."""

import numpy as np

from quakeloss._arrays import Array
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.exposure import Exposure


def exposure_cells(exposure: Exposure) -> list[int]:
    return _cells(*exposure.rows.select("lon", "lat").drop_nulls().to_numpy().T)


def map_cells(shakemap: ShakeMap) -> list[int]:
    return _box_cells(*shakemap.bounds)


def grid_cells(grid: Grid) -> list[int]:
    return _box_cells(grid.lon_min, grid.lon_min + grid.width, grid.lat_min, grid.lat_max)


def _box_cells(west: float, east: float, south: float, north: float) -> list[int]:
    return _cells(*np.meshgrid(np.arange(west // 1, east // 1 + 1), np.arange(south // 1, north // 1 + 1)))


def _cells(lon: Array, lat: Array) -> list[int]:
    """The numbering is part of the stored format."""
    return np.unique((lat // 1 + 90) * 360 + lon // 1 % 360).astype(int).tolist()
