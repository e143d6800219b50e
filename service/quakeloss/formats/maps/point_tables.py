"""Shaking at listed points: grid.xyz, or a table that is either a lattice or a set of stations."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from quakeloss._arrays import Array
from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, TooLargeError, quoted
from quakeloss.formats.maps.grid_xml import number_or_none, read_rows, time_or_none
from quakeloss.formats.maps.measures import LABELS, NAMES, check_size, convert_medians, convert_sigmas, measure_named
from quakeloss.formats.tables import MONTHS, Columns, Table, squeezed
from quakeloss.hazard.geometry import degrees_east
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.network import Network
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.hazard.shaking import UNITS
from quakeloss.schemas.notices import Notice, counted

XYZ_HEADER = re.compile(rb"\s*\S{1,200}( +\S{1,20}){3} +(?i:%b) +\d" % "|".join(MONTHS).encode())
_XYZ_FIELDS = ["lon", "lat", "pga", "pgv", "mmi", "sa03", "sa10", "sa30"]
_FIELDS = {
    squeezed(name + label): (measure, label) for name, measure in NAMES.items() for label in LABELS[UNITS[measure]]
}
_MOST_STATIONS = 100_000


def read_xyz(text: bytes) -> ShakeMap:
    header, _, body = text.strip().replace(b"\r\n", b"\n").replace(b"\r", b"\n").partition(b"\n")
    line = header.decode().strip()
    event_id, magnitude, lat, lon, month, day, year, clock, zone, *bounds = (*line.split(), *[""] * 8)[:13]
    if body.count(b"\n") > LIMITS.grid_nodes:
        raise TooLargeError(f"The grid.xyz has more rows than the limit of {LIMITS.grid_nodes:,} nodes.")
    names = _XYZ_FIELDS[: max(len(body[:1000].partition(b"\n")[0].split()), 5)]
    rows = read_rows(body, names, "grid.xyz")
    found = _lattice(rows["lon"].to_numpy(), rows["lat"].to_numpy())
    if found is None or not _complete(found[0], len(rows), number_or_none(bounds[1])):
        raise InputError(f"The grid.xyz's {len(rows):,} rows do not fill the grid in its header. It may be truncated.")
    event = Event(
        event_id=event_id,
        event_time=time_or_none(f"{year}-{MONTHS.index(month.lower()) + 1:02}-{day:0>2}T{clock}{zone}"),
        magnitude=number_or_none(magnitude),
        lon=number_or_none(lon),
        lat=number_or_none(lat),
        description=line.rpartition(")")[2].strip() or None if ")" in line else None,
        scenario=event_id.endswith("_se"),
    )
    shakemap = _on_grid(*found, {name: ("", rows[name].to_numpy()) for name in names[2:]}, {})
    return replace(shakemap, event=event)


def parse_points(table: Table) -> ShakeMap:
    """A header may give its unit, as in `PGA (g)`. Without one it is ShakeMap's: %g, cm/s or intensity."""
    columns = Columns(table)
    columns.require("lon", "lat")
    lon, lat = _positions(columns)
    fields, sigmas = {}, {}
    for header in table.headers:
        key = squeezed(header)
        if found := _FIELDS.get(key) or _openquake_field(header):
            if found[0] in fields:
                raise InputError(f"The ShakeMap table has two columns for {found[0]}.")
            fields[found[0]] = found[1], columns.measurement(key)
        elif key.startswith("std") and key[3:] in NAMES:
            sigmas[NAMES[key[3:]]] = columns.measurement(key)
    codes = columns.text("station").fill_null(columns.table.row_numbers.cast(str))
    felt = columns.text("stationtype").str.to_lowercase().eq("macroseismic").fill_null(False).to_numpy()
    notices = columns.finish()
    if felt.any() and not felt.all():
        lon, lat, codes = lon[~felt], lat[~felt], codes.filter(~felt)
        fields = {measure: (label, values[~felt]) for measure, (label, values) in fields.items()}
        sigmas = {measure: values[~felt] for measure, values in sigmas.items()}
        notices += felt_reports_skipped(int(felt.sum()))

    unlabelled = {m: values for m, (label, values) in fields.items() if not label and UNITS[m] == "%g"}
    if unlabelled and not any((values > 4).any() for values in unlabelled.values()):
        name = next(iter(unlabelled))
        raise InputError(f"The column {name} could be in g or in %g. Name it {quoted(f'{name} (g)')} or '{name} (%g)'.")
    if unlabelled:
        notices.append(Notice("units_assumed", f"Read as %g, since no unit is given: {', '.join(unlabelled)}."))
    lattice = None if columns.has("station") else _lattice(lon, lat)
    shakemap = _on_grid(*lattice, fields, sigmas) if lattice else at_stations(codes.to_list(), lon, lat, fields)
    return replace(shakemap, notices=(*notices, *shakemap.notices))


def _positions(columns: Columns) -> tuple[Array, Array]:
    lon, lat = columns.number("lon", -360, 360), columns.number("lat", -360, 360)
    swapped = (lat.abs() > 90) & (lon.abs() <= 90)
    columns.reject("lat", swapped, "is past 90 degrees: latitude and longitude look swapped")
    columns.reject("lat", (lat.abs() > 90) & ~swapped, "must be from -90 to 90")
    return lon.to_numpy(), lat.to_numpy()


def _openquake_field(header: str) -> tuple[str, str] | None:
    """OpenQuake's station table has `PGA_VALUE`, `SA(0.3)_VALUE` and so on, with accelerations in g."""
    named = re.fullmatch(r"(?i)(.{1,20}?)[ _]value", header.strip())
    measure = measure_named(named[1]) if named else None
    return (measure, "g" if UNITS[measure] == "%g" else "") if measure else None


def felt_reports_skipped(count: int) -> tuple[Notice, ...]:
    message = f"Left out as not instruments: {counted(count, 'felt report')}."
    return (Notice("felt_reports_skipped", message),) if count else ()


def at_stations(codes: Sequence[str], lon: Array, lat: Array, fields: Mapping[str, tuple[str, Array]]) -> ShakeMap:
    if len(codes) > _MOST_STATIONS:
        raise TooLargeError(f"There are {len(codes):,} points off any regular grid; the limit is {_MOST_STATIONS:,}.")
    network, (medians, notices) = Network(tuple(codes), lon, lat), convert_medians(fields)
    medians = {measure: values for measure, values in medians.items() if network.spans_an_area(values)}
    if not medians:
        raise InputError(f"Interpolation needs three stations that are not on one line; there are {len(codes)}.")
    message = f"Shaking is interpolated between {len(codes):,} stations, with no allowance for soil."
    return ShakeMap(event=Event(), nodes=network, medians=medians, notices=(*notices, Notice("from_stations", message)))


def _on_grid(
    grid: Grid, node: np.ndarray, fields: Mapping[str, tuple[str, Array]], sigmas: Mapping[str, Array]
) -> ShakeMap:
    def placed(values: Array) -> Array:
        full = np.full(grid.nlon * grid.nlat, np.nan)
        full[node] = values
        return full.reshape(grid.shape)

    medians, notices = convert_medians({measure: (label, placed(v)) for measure, (label, v) in fields.items()})
    if missing := grid.nlon * grid.nlat - len(node):
        notices.append(Notice("missing_nodes", f"The table has no row for {counted(missing, 'node')} of its grid."))
    sigmas = convert_sigmas({measure: placed(values) for measure, values in sigmas.items()})
    return ShakeMap(event=Event(), nodes=grid, medians=medians, sigmas=sigmas, notices=tuple(notices))


def _complete(grid: Grid, rows: int, south: float | None) -> bool:
    """Rows run from the north, so a file cut at the end of one falls short of its southern bound."""
    step = (grid.lat_max - grid.lat_min) / (grid.nlat - 1)
    return rows == grid.nlon * grid.nlat and (south is None or grid.lat_min - south < 0.75 * step)


def _lattice(lon: Array, lat: Array) -> tuple[Grid, np.ndarray] | None:
    """The regular grid that the points mostly fill, and each one's node."""
    if len(lon) < 4 or not (np.abs(lon) <= 360).all() or not (np.abs(lat) <= 90).all():
        return None
    lon = lon[0] + degrees_east(lon, lon[0])
    xs, ys = np.unique(lon.round(6)), np.unique(lat)
    even = all(len(v) > 1 and np.ptp(np.diff(v)) < 0.2 * np.diff(v).mean() for v in (xs, ys))
    if not even or len(xs) * len(ys) > 3 * len(lon):
        return None
    grid = Grid(float(xs[0]), float(xs[-1]), float(ys[0]), float(ys[-1]), len(xs), len(ys))
    check_size(grid)
    row, column = (np.rint(position).astype(int) for position in grid.position(lon, lat))
    node = row * grid.nlon + column
    if np.bincount(node).max() > 1:
        twice = np.argmax(np.bincount(node)[node] > 1)
        raise InputError(f"The map gives the point {lon[twice]:g}, {lat[twice]:g} more than once.")
    return grid, node
