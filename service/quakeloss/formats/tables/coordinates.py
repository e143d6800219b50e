"""Coordinates in a table."""

import polars as pl

from quakeloss.formats.tables.columns import Columns


def read_points(columns: Columns, lon_name: str = "lon", lat_name: str = "lat") -> tuple[pl.Series, pl.Series]:
    """Null where a row has none. (0, 0) is a placeholder."""
    lon, lat = columns.number(lon_name, -180, 360), columns.number(lat_name, -90, 90)
    for name, other in ((lon_name, lat_name), (lat_name, lon_name)):
        alone = columns.cells(name).is_null() & columns.cells(other).is_not_null()
        columns.reject(name, alone, f"must go with {columns.header(other)}")
    none = ~((lon != 0) | (lat != 0)).fill_null(False)
    return lon.set(none, None), lat.set(none, None)
