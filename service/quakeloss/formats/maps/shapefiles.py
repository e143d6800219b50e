"""ShakeMap's shape.zip: for each measure, polygons of equal shaking, which are put back on a grid."""

import io
import math
import struct
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapefile

from quakeloss._arrays import Array
from quakeloss.errors import InputError, TooLargeError
from quakeloss.formats.archive import File
from quakeloss.formats.maps.measures import convert_medians, grid_over, measure_of_file
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.hazard.shaking import UNITS
from quakeloss.schemas.notices import Notice, some

_STEP_DEGREES = 1 / 240  # half the spacing of the USGS's finest usual grid
_MOST_NODES = 1_000_000
_MOST_BYTES = 64 * 2**20  # of one layer; Napa's largest has 3 MB
_MOST_POLYGONS = 20_000
_MOST_CROSSINGS = 20_000_000  # of one polygon's edges with the grid's rows
_POLYGON_TYPES = (shapefile.POLYGON, shapefile.POLYGONZ, shapefile.POLYGONM)
_VALUE_FIELDS = ("PARAMVALUE", "VALUE")  # in order of preference


class _Band(NamedTuple):
    value: float
    starts: Array  # each edge's two ends, as rows of longitude and latitude
    ends: Array


def read_shapefiles(files: Sequence[File]) -> ShakeMap:
    """Accelerations are in g, velocity is in cm/s. The files say nothing of the event."""
    by_name = {file.name.lower(): file.data for file in files}
    layers: dict[str, list[_Band]] = {}
    for name in by_name:
        if name.endswith(".shp") and (measure := measure_of_file(name)) and (bands := _bands(name, by_name)):
            if measure in layers:
                raise InputError(f"The zip holds two shapefiles of {measure}. Send one.")
            layers[measure] = bands
    if not layers:
        raise InputError(
            "The zip has no shapefile of polygons named for a measure, such as mi.shp, pga.shp or psa0p3.shp. "
            f"It holds: {some([file.name for file in files])}."
        )
    corners = np.concatenate([band.starts for bands in layers.values() for band in bands])
    grid = grid_over(corners[:, 0], corners[:, 1], _STEP_DEGREES, _MOST_NODES)
    medians, notices = convert_medians(
        {measure: ("g" if UNITS[measure] == "%g" else "", _paint(grid, bands)) for measure, bands in layers.items()}
    )
    message = "Shaking is read from polygons, so it comes in steps and has no uncertainty. grid.xml is exact."
    return ShakeMap(event=Event(), nodes=grid, medians=medians, notices=(*notices, Notice("from_polygons", message)))


def _bands(name: str, by_name: Mapping[str, bytes]) -> list[_Band]:
    """Empty for a layer of lines or points."""
    stem = name.removesuffix("shp")
    if stem + "dbf" not in by_name:
        raise InputError(f"The shapefile {name} has no {stem}dbf beside it, which holds its values. Send shape.zip.")
    if by_name.get(stem + "prj", b"").lstrip().upper().startswith(b"PROJC"):
        raise InputError(f"The shapefile {name} is projected. It must be in degrees of longitude and latitude.")
    if len(by_name[name]) > _MOST_BYTES:
        raise TooLargeError(f"The shapefile {name} is larger than the limit of {_MOST_BYTES:,} bytes.")
    try:
        with warnings.catch_warnings(action="ignore"):
            layer = shapefile.Reader(
                shp=io.BytesIO(by_name[name]), dbf=io.BytesIO(by_name[stem + "dbf"]), encoding="latin-1"
            )
            return _polygons(layer, name) if layer.shapeType in _POLYGON_TYPES else []
    except InputError:
        raise
    except (shapefile.ShapefileException, struct.error, ValueError, LookupError, TypeError, OverflowError):
        raise InputError(
            f"The shapefile {name} is damaged or truncated, or one of its polygons has no value."
        ) from None


def _polygons(layer: shapefile.Reader, name: str) -> list[_Band]:
    fields = {field.name.upper(): field.name for field in layer.fields}
    field = next((fields[key] for key in _VALUE_FIELDS if key in fields), None)
    if field is None:
        raise InputError(f"The shapefile {name} has no field {' or '.join(_VALUE_FIELDS)}.")
    if len(layer) > _MOST_POLYGONS:
        raise TooLargeError(f"The shapefile {name} has {len(layer):,} polygons; the limit is {_MOST_POLYGONS:,}.")
    bands = []
    for shape, record in zip(layer.iterShapes(), layer.iterRecords(), strict=True):
        if shape and record and shape.points:
            rings = np.split(np.array(shape.points, dtype=float)[:, :2], list(shape.parts[1:]))
            ends = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
            bands.append(_Band(float(record[field]), np.concatenate(rings), ends))
    return bands


def _paint(grid: Grid, bands: Sequence[_Band]) -> Array:
    """The stronger band wins where two overlap, as they do when an inner one is not cut out of the outer."""
    values = np.full(grid.shape, np.nan)
    for band in sorted(bands, key=lambda band: band.value):
        window, inside = _inside(grid, band)
        values[window][inside] = band.value
    return values


def _inside(grid: Grid, band: _Band) -> tuple[tuple[slice, slice], np.ndarray]:
    """The nodes around the band, and which of them have an odd number of its edges to their west."""
    (row, column), (end_row, end_column) = _position(grid, band.starts), _position(grid, band.ends)
    first = np.ceil(np.minimum(row, end_row)).astype(int)
    crossed = np.ceil(np.maximum(row, end_row)).astype(int) - first
    if crossed.sum() > _MOST_CROSSINGS:
        raise TooLargeError("A polygon of the shapefile is far more intricate than a ShakeMap's. Send grid.xml.")
    edge = np.repeat(np.arange(len(row)), crossed)
    at_row = first[edge] + np.arange(len(edge)) - (np.cumsum(crossed) - crossed)[edge]
    along = (at_row - row[edge]) / (end_row - row)[edge]
    at_column = np.ceil(column[edge] + along * (end_column - column)[edge]).astype(int)

    top, bottom, left, right = (math.ceil(bound) for bound in (row.min(), row.max(), column.min(), column.max()))
    crossings = np.zeros((bottom - top, right - left + 1), dtype=np.uint8)
    np.add.at(crossings, (at_row - top, np.clip(at_column, left, right) - left), 1)
    return np.s_[top:bottom, left:right], crossings.cumsum(axis=1, dtype=np.uint8)[:, :-1] % 2 == 1


def _position(grid: Grid, points: Array) -> tuple[Array, Array]:
    """Stretched a hair, so that the outer nodes lie inside the polygons whose edges they are on."""
    hair = 1e-4
    row, column = grid.position(points[:, 0], points[:, 1])
    return row * (1 + 2 * hair / (grid.nlat - 1)) - hair, column * (1 + 2 * hair / (grid.nlon - 1)) - hair
