"""Coordinates in a table."""

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Mask
from quakeloss.errors import Doubt
from quakeloss.formats.tables.columns import Columns
from quakeloss.places.table import PACKAGED

_NEAR_DEGREES, _FAR_DEGREES = 1.0, 5.0
_ANTARCTIC = -60
_AS_GIVEN = Doubt("The coordinates are in doubt.", {"If they are right": ["coordinates=as_given"]})


def read_points(columns: Columns, lon_name: str = "lon", lat_name: str = "lat") -> tuple[pl.Series, pl.Series]:
    """Null where a row has none. (0, 0) is a placeholder."""
    lon, lat = columns.number(lon_name, -180, 360), columns.number(lat_name, -90, 90)
    return _paired(columns, lon, lat)


def read_homes(
    columns: Columns, zips: pl.Series, lon_name: str = "lon", lat_name: str = "lat"
) -> tuple[pl.Series, pl.Series]:
    """As `read_points`. Swapped or unsigned coordinates are put right if the ZIP shows how, or else refused."""
    if columns.table.reading.coordinates or not columns.has(lat_name):
        return read_points(columns, lon_name, lat_name)
    lon, lat = _paired(columns, columns.number(lon_name, -180, 360), columns.number(lat_name, -180, 180))
    x, y = lon.to_numpy(), lat.to_numpy()
    points = PACKAGED.table(zips.unique().to_list()).select("zip", "lon", "lat")
    home = zips.to_frame("zip").join(points, on="zip", how="left", maintain_order="left")
    home_x, home_y = home["lon"].to_numpy(), home["lat"].to_numpy()

    def within(degrees: float, x: Array, y: Array) -> Mask:
        near = np.abs(y - home_y) < degrees
        near[near] = np.abs((x[near] - home_x[near] + 180) % 360 - 180) < degrees
        return near

    placed = within(_FAR_DEGREES, x, y)
    if (placed | np.isnan(x)).all():
        return lon, lat
    for how, other_x, other_y in (
        ("a longitude with its sign put back", -x, y),
        ("a latitude with its sign put back", x, -y),
        ("latitude and longitude with their signs put back", -x, -y),
        ("latitude and longitude swapped back", y, x),
        ("latitude and longitude swapped back and signed", -y, x),
    ):
        mended = ~placed & within(_NEAR_DEGREES, other_x, other_y)
        if mended.any():
            columns.note(lon_name, pl.Series(mended), f"{how}, to agree with the ZIP,")
            x, y, placed = np.where(mended, other_x, x), np.where(mended, other_y, y), placed | mended

    swapped = "is no latitude of a home: latitude and longitude may be swapped"
    columns.reject(lat_name, pl.Series(np.abs(y) > 90), swapped)
    columns.reject(lat_name, pl.Series((y < _ANTARCTIC) & (y >= -90)), swapped, _AS_GIVEN)
    occupied = np.unique(_cells(x, y))
    for name, reason, other_x, other_y in (
        (lon_name, "may be a longitude without its sign", np.where((x > 0) & (x < 170), -x, np.nan), y),
        (lat_name, "may be a latitude without its sign", x, np.where(y > 0, -y, np.nan)),
        (lat_name, "may have latitude and longitude swapped", y, x),
    ):
        among = _cells(other_x, other_y)
        if not (mirrored := np.isin(among, occupied)).any():
            continue
        mirrored &= np.hypot(other_x - x, other_y - y) > 2 * _FAR_DEGREES
        # In a worldwide book some places mirror others by chance, but not a tenth of those on their side.
        side = (np.sign(x) != np.sign(other_x)) | (np.sign(y) != np.sign(other_y))
        if mirrored.sum() > 0.1 * (side & np.isfinite(among)).sum():
            columns.reject(name, pl.Series(mirrored & ~placed), f"{reason}, to judge by other rows", _AS_GIVEN)
    return pl.Series(lon_name, x, nan_to_null=True), pl.Series(lat_name, y, nan_to_null=True)


def _cells(lon: Array, lat: Array) -> Array:
    return np.floor(lon / _NEAR_DEGREES) * 1000 + np.floor(lat / _NEAR_DEGREES)


def _paired(columns: Columns, lon: pl.Series, lat: pl.Series) -> tuple[pl.Series, pl.Series]:
    for name, other in ((lon.name, lat.name), (lat.name, lon.name)):
        alone = columns.cells(name).is_null() & columns.cells(other).is_not_null()
        columns.reject(name, alone, f"must go with {columns.header(other)}")
    none = ~((lon != 0) | (lat != 0)).fill_null(False)
    return lon.set(none, None), lat.set(none, None)
