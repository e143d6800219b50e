"""Shaking at listed points: grid.xyz, or a table that is either a lattice or a set of stations."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from quakeloss._arrays import Array
from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, TooLargeError, quoted
from quakeloss.formats.maps.grid_xml import number_or_none, read_rows, time_or_none
from quakeloss.formats.maps.measures import (
    LABELS,
    NAMES,
    check_size,
    convert_medians,
    convert_sigmas,
    in_product_units,
    measure_named,
    unit_label,
)
from quakeloss.formats.maps.station_lists import FELT_NETWORKS, VERTICAL, at_stations, felt_reports_skipped
from quakeloss.formats.tables import MONTHS, Columns, Table, squeezed
from quakeloss.hazard.geometry import degrees_east
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.hazard.shaking import UNITS
from quakeloss.schemas.notices import Notice, counted, some

XYZ_HEADER = re.compile(rb"\s*\S{1,200}( +\S{1,20}){3} +(?i:%b) +\d" % "|".join(MONTHS).encode())
_XYZ_FIELDS = ["lon", "lat", "pga", "pgv", "mmi", "sa03", "sa10", "sa30"]
_FIELDS = {
    squeezed(name + label): (measure, label) for name, measure in NAMES.items() for label in LABELS[UNITS[measure]]
}
_CODES = ("station", "id", "sta")
_CHANNELS = ("channel", "chan", "cha", "component", "comp", "orientation", "direction")
_IN_CHANNEL = re.compile(r"(?i)^([a-z]{2}[enz12])[_ .]|[_ .]([a-z]{2}[enz12]|[enzv]|ew|ns|ud|h[12])(?=$|[_ (])")
_NOTED_UNIT = re.compile(
    r"(?i)(?:\bin\s+(?:units of\s+)?|\bunits?\W{1,3}?|[(\[])(% ?g|percent g|m?g|gals?|[cm]?m/s[\w/^*]*)(?![\w/])"
)
_SOUND = r"(?i)^(0(\.0)?|-|ok|good|pass(ed)?|valid|none|no?|false)$"
_UNSOUND = r"(?i)^(bad|clip|reject|fail|fault|outlier|invalid|flag)"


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
    """Each row is a node of a grid, a station, or one channel of a station."""
    columns = Columns(table)
    columns.require("lon", "lat")
    lon, lat = _positions(columns)
    fields, unlabelled = _measures(columns)
    keys = [key for key in map(squeezed, table.headers) if key.startswith("std") and key[3:] in NAMES]
    sigmas = {NAMES[key[3:]]: columns.measurement(key) for key in keys}
    codes, channels = (columns.text(next(filter(columns.has, names), names[0])) for names in (_CODES, _CHANNELS))
    felt = columns.text("stationtype").str.to_lowercase() == "macroseismic"
    felt = (felt | columns.text("network").str.to_uppercase().is_in(FELT_NETWORKS)).fill_null(False)
    felt &= not felt.all()
    flagged = {measure: _flagged(columns, measure) for measure in fields}
    notices = [*columns.finish(), *felt_reports_skipped(int(felt.sum()))]

    if unlabelled and not any((fields[measure] > 4).any() for measure in unlabelled):
        name = unlabelled[0]
        raise InputError(f"The column {name} could be in g or in %g. Name it {quoted(f'{name} (g)')} or '{name} (%g)'.")
    if unlabelled:
        notices.append(Notice("units_assumed", f"Read as %g, since no unit is given: {', '.join(unlabelled)}."))
    codes = codes.fill_null(columns.table.row_numbers.cast(str)) if codes.count() or not channels.count() else codes
    if (
        marked := codes.filter(pl.select(pl.any_horizontal(False, *flagged.values())).to_series())
        .unique()
        .sort()
        .to_list()
    ):
        notices.append(Notice("station_left_out", f"Values with a flag are left out, at {some(marked)}."))
    vertical = channels.str.contains(VERTICAL).fill_null(False)
    fields = {m: np.where(flagged[m] | vertical, np.nan, values) for m, values in fields.items()}
    if not (columns.has("station") or channels.count() or felt.any()) and (lattice := _lattice(lon, lat)):
        shakemap = _on_grid(*lattice, {measure: ("", values) for measure, values in fields.items()}, sigmas)
    else:
        rows = pl.DataFrame({"code": codes, "lon": lon, "lat": lat, **fields}, nan_to_null=True).filter(~felt)
        rows = rows.group_by("code", "lon", "lat", maintain_order=True).max()  # the larger horizontal component
        named = rows.select(pl.coalesce("code", pl.format("{} {}", "lon", "lat"))).to_series().to_list()
        peaks = {measure: rows[measure].to_numpy() for measure in fields}
        shakemap = at_stations(named, rows["lon"].to_numpy(), rows["lat"].to_numpy(), peaks)
    return replace(shakemap, notices=(*notices, *shakemap.notices))


def _measures(columns: Columns) -> tuple[dict[str, Array], list[str]]:
    """In the product's units, and those accelerations for which none is stated.

    A measure with no column of its own is the largest of its horizontal channels' columns.
    """
    own, by_channel, unlabelled = dict[str, Array](), dict[str, Array](), {}
    for header in columns.table.headers:
        channel = None if _field(header) else _IN_CHANNEL.search(header)
        if found := _field(_IN_CHANNEL.sub(" ", header).strip() if channel else header):
            measure, label = found
            if measure in own and not channel:
                raise InputError(f"The ShakeMap table has two columns for {measure}.")
            if channel and re.match(VERTICAL, channel[1] or channel[2]):
                continue
            values, is_stated = _in_stated_units(columns, squeezed(header), measure, label)
            unlabelled[measure] = not is_stated and UNITS[measure] == "%g"
            if channel:
                by_channel[measure] = np.fmax(by_channel.get(measure, np.nan), values)
            else:
                own[measure] = values
    return by_channel | own, [measure for measure in unlabelled if unlabelled[measure]]


def _field(header: str) -> tuple[str, str] | None:
    """A header's measure and its label of units. OpenQuake's `SA(0.3)_VALUE` and the like are in g."""
    if named := re.fullmatch(r"(?i)(.{1,20}?)[ _]value", header):
        measure = measure_named(named[1])
        return (measure, "g" if UNITS[measure] == "%g" else "") if measure else None
    if (named := re.fullmatch(r"(?i)(p?sa ?\([\d.]+\))\W*?([%\w/^]*)\W*", header)) and (
        measure := measure_named(named[1])
    ):
        return (measure, named[2]) if unit_label(named[2]) in LABELS["%g"] else None
    return _FIELDS.get(squeezed(unit_label(header)))


def _in_stated_units(columns: Columns, key: str, measure: str, label: str) -> tuple[Array, bool]:
    """The header may state them, or else a column of units, or else a title or note."""
    values, known = columns.measurement(key), [unit for unit in LABELS[UNITS[measure]] if unit]
    name = next(filter(columns.has, (f"{key}units", f"{key}unit", f"{measure}units", "units", "unit")), "units")
    cells = columns.cells(name)
    given = cells.replace({cell: unit_label(cell) for cell in cells.drop_nulls().unique().head(100)})
    if name in ("units", "unit"):  # a column for every measure has the units of others too
        columns.reject(name, ~given.is_in([unit for units in LABELS.values() for unit in units]), "is not a known unit")
        given = given.set(~given.is_in(known).fill_null(True), None)
    noted = {unit_label(unit) for unit in _NOTED_UNIT.findall(columns.table.notes)} & set(known)
    default = label or (noted.pop() if len(noted) == 1 else "")
    factor = partial(in_product_units, measure, values=np.ones(1))
    converted = in_product_units(measure, default, values)
    for unit in given.drop_nulls().unique():
        rows = (given == unit).fill_null(False)
        columns.reject(
            name, rows & bool(label and factor(unit) != factor(label)), f"is at odds with the header's {label}"
        )
        converted = np.where(rows, in_product_units(measure, unit, values), converted)
    if given.count() and not default:
        columns.reject(name, given.is_null() & pl.Series(values > 0), f"is required, to give the units of {measure}")
    return converted, bool(default or given.count())


def _flagged(columns: Columns, measure: str) -> pl.Series:
    """As in ShakeMap, any flag but 0 rejects a value. A column of quality does so only in plain words."""
    flagged = pl.repeat(False, len(columns.table), eager=True)
    for name in list(columns.layout.fields):
        stem = re.fullmatch(r"(.*?)flag(s|ged)?", name)
        if stem and (stem[1] in ("", "qc", "quality", "station") or NAMES.get(stem[1]) == measure):
            flagged |= ~columns.cells(name).str.contains(_SOUND).fill_null(True)
        elif name in ("qc", "quality", "status"):
            flagged |= columns.cells(name).str.contains(_UNSOUND).fill_null(False)
    return flagged


def _positions(columns: Columns) -> tuple[Array, Array]:
    lon, lat = columns.number("lon", -360, 360), columns.number("lat", -360, 360)
    swapped = (lat.abs() > 90) & (lon.abs() <= 90)
    columns.reject("lat", swapped, "is past 90 degrees: latitude and longitude look swapped")
    columns.reject("lat", (lat.abs() > 90) & ~swapped, "must be from -90 to 90")
    return lon.to_numpy(), lat.to_numpy()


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
