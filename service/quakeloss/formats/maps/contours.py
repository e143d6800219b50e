"""ShakeMap's contour lines, such as cont_psa0p3.json, with the shaking between them filled in."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import scipy
from pydantic import BaseModel, Field, FiniteFloat, model_validator

from quakeloss._arrays import Array
from quakeloss.errors import InputError, quoted
from quakeloss.formats.maps.geojson import Loose, Metadata
from quakeloss.formats.maps.measures import LABELS, grid_over, measure_of_file, to_product_units
from quakeloss.hazard.geometry import local_km
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import UNITS
from quakeloss.schemas.fields import validated
from quakeloss.schemas.notices import Notice

_STEP_DEGREES = 1 / 240
_MOST_NODES = 40_000
_KNOTS = 800  # points along the lines that the surface is fitted through; the work grows with their square
_MOST_LINES = 2_000
_MOST_LEVELS = 100
# Off the lines, the error of the surface is about this share of its step from the nearest contour's value.
_SIGMA_PER_STEP = 0.5
_SATURATION_KM = 5.94  # nearer than this, shaking levels off: h for SA(0.3 s) in Boore, Joyner and Fumal (1997)
_ROUNDING = 1e-9

_Line = Annotated[list[Annotated[list[FiniteFloat], Field(min_length=2)]], Field(fail_fast=True)]


class _Geometry(BaseModel):
    coordinates: list[_Line] | _Line

    @property
    def lines(self) -> list[Array]:
        given: Any = self.coordinates
        single = bool(given and given[0] and isinstance(given[0][0], float))
        return [np.array([point[:2] for point in line]) for line in ([given] if single else given) if len(line) > 1]


class _Level(BaseModel):
    value: FiniteFloat = Field(gt=0)
    units: Loose = ""


class _Feature(BaseModel):
    geometry: _Geometry
    properties: _Level


class _Contours(BaseModel):
    metadata: Metadata = Metadata()
    features: list[_Feature] = Field(fail_fast=True)

    @model_validator(mode="after")
    def _is_of_usual_size(self) -> Self:
        if sum(len(feature.geometry.lines) for feature in self.features) > _MOST_LINES:
            raise ValueError(f"There are more than {_MOST_LINES:,} lines")
        if len({feature.properties.value for feature in self.features}) > _MOST_LEVELS:
            raise ValueError(f"There are more than {_MOST_LEVELS} levels")
        return self


class _Contour(NamedTuple):
    level: float  # MMI, or the natural log of a motion
    points: Array  # rows of longitude and latitude


def read_contours(files: Sequence[tuple[str, object]]) -> ShakeMap:
    """From each file's name and JSON, one file to a measure."""
    parsed = [(name, validated(_Contours, value, "contour file")) for name, value in files]
    # ShakeMap 4 writes intensity twice, as cont_mi.json and cont_mmi.json.
    by_measure = {_measure(name, file): file for name, file in parsed}
    contours = {measure: _contours(measure, file) for measure, file in by_measure.items()}
    lon, lat = np.concatenate([line.points for lines in contours.values() for line in lines]).T
    grid = grid_over(lon, lat, _STEP_DEGREES, _MOST_NODES)

    medians, sigmas = {}, {}
    for measure, lines in contours.items():
        surface, sigmas[measure] = _fill(grid, lines)
        medians[measure] = surface if measure == "mmi" else np.exp(surface)
    message = (
        "Shaking is filled in from contour lines, which are smoothed, and is extrapolated inside the strongest. "
        "The loss tends to be understated, by as much as two thirds. Send grid.xml or shape.zip if you can."
    )
    event = parsed[0][1].metadata.event()
    return ShakeMap(
        event=event, nodes=grid, medians=medians, sigmas=sigmas, notices=(Notice("from_contours", message),)
    )


def _measure(name: str, file: _Contours) -> str:
    """The units tell intensity and velocity. Only the file's name tells one acceleration from another."""
    labels = {feature.properties.units.lower() for feature in file.features} - {""}
    by_units = (measure for measure in ("mmi", "pgv") if labels and labels <= LABELS[UNITS[measure]].keys())
    if measure := next(by_units, None) or measure_of_file(name):
        return measure
    raise InputError(
        f"The contours do not say which measure they show, and nor does their file's name, {quoted(name)}. "
        "Send the file under the USGS's name for it, such as cont_pga.json or cont_psa0p3.json."
    )


def _contours(measure: str, file: _Contours) -> list[_Contour]:
    contours = []
    for feature in file.features:
        value = to_product_units(measure, feature.properties.units, np.array([feature.properties.value]))[0]
        contours += [_Contour(value if measure == "mmi" else np.log(value), line) for line in feature.geometry.lines]
    if len({contour.level for contour in contours}) < 2:
        raise InputError(f"The contours of {measure} have fewer than two levels, which give no slope. Send grid.xml.")
    return contours


def _fill(grid: Grid, contours: Sequence[_Contour]) -> tuple[Array, Array]:
    """A thin-plate spline through the lines, and its sigma. Nodes beyond all the lines have no value."""
    origin = grid.lon_min + grid.width / 2, (grid.lat_min + grid.lat_max) / 2
    knots, at_knots = _knots(contours)
    nodes_km, knots_km = local_km(*grid.coordinates(), *origin), local_km(knots[:, 0], knots[:, 1], *origin)
    on_grid = np.column_stack(grid.position(knots[:, 0], knots[:, 1])).round(6)
    try:
        spline = scipy.interpolate.RBFInterpolator(knots_km, at_knots)
        facets = scipy.interpolate.LinearNDInterpolator(on_grid, at_knots)(*np.indices(grid.shape))
    except (ValueError, scipy.spatial.QhullError):
        raise InputError("The contours enclose no area, so nothing can be filled in between them.") from None

    # The spline may not cross a level where no line is drawn. Past the last levels, the next are a like step on.
    drawn = np.unique(at_knots)
    levels = np.concatenate([[2 * drawn[0] - drawn[1]], drawn, [2 * drawn[-1] - drawn[-2]]])
    within = np.isfinite(facets)
    below = levels[np.searchsorted(levels, facets[within] - _ROUNDING) - 1]
    above = levels[np.searchsorted(levels, facets[within] + _ROUNDING)]
    surface = np.full(grid.shape, np.nan)
    surface[within] = np.clip(spline(nodes_km[within]), below, above)

    top, next_down = (scipy.spatial.KDTree(knots_km[at_knots == level]) for level in (drawn[-1], drawn[-2]))
    width_km = float(np.median(next_down.query(top.data)[0]))
    summits, count = scipy.ndimage.label((surface > drawn[-1] + _ROUNDING) & (facets > drawn[-1] - _ROUNDING))
    for summit in (summits == label for label in range(1, count + 1)):
        rise = _rise(top.query(nodes_km[summit])[0], width_km)
        # Levels such as 10, 20, 50 are uneven, and the next, which was not reached, may be the smallest step on.
        surface[summit] = drawn[-1] + np.minimum((drawn[-1] - drawn[-2]) * rise, np.diff(drawn[-3:]).min())
    return surface, _SIGMA_PER_STEP * np.abs(surface[..., None] - drawn).min(axis=-1)


def _rise(inside_km: Array, width_km: float) -> Array:
    """How far shaking rises inside the strongest contour, in steps between levels. A spline would flatten it.

    The source is put at the innermost point, and log motion falls with log distance from it, at the rate
    that takes it down one step over `width_km`, the gap to the next contour.
    """
    radius_km = inside_km.max()
    here, at_top, at_next = (
        np.log(np.hypot(km, _SATURATION_KM)) for km in (radius_km - inside_km, radius_km, radius_km + width_km)
    )
    return np.minimum((at_top - here) / max(at_next - at_top, _ROUNDING), 1)


def _knots(contours: Sequence[_Contour]) -> tuple[Array, Array]:
    """Points spread along the lines, and their levels. Short lines, which ring the peaks, get them closer."""
    along = [np.append(0, np.hypot(*np.diff(contour.points, axis=0).T).cumsum()) for contour in contours]
    weights = np.sqrt([distances[-1] for distances in along])
    counts = np.maximum(_KNOTS * weights / max(weights.sum(), 1e-9), 2).astype(int)
    rows = []
    for (level, points), distances, count in zip(contours, along, counts, strict=True):
        at = np.linspace(0, distances[-1], count)
        rows.append(np.column_stack([*(np.interp(at, distances, axis) for axis in points.T), np.full(count, level)]))
    knots = np.concatenate(rows)
    knots = knots[np.unique(knots[:, :2].round(6), axis=0, return_index=True)[1]]
    return knots[:, :2], knots[:, 2]
