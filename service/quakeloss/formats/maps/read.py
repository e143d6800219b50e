"""A ShakeMap from a file in any of the forms that are read."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError, quoted
from quakeloss.formats.archive import File, base_name, unpack
from quakeloss.formats.decoding import first_character, parse_json_or_lines, to_utf8
from quakeloss.formats.maps.contours import read_contours
from quakeloss.formats.maps.geojson import geometry_type
from quakeloss.formats.maps.grid_json import read_grid_json
from quakeloss.formats.maps.grid_xml import GridFile, read_grid_xml
from quakeloss.formats.maps.measures import NAMES, convert_medians, convert_sigmas
from quakeloss.formats.maps.plausibility import checked
from quakeloss.formats.maps.point_tables import XYZ_HEADER, parse_points, read_xyz
from quakeloss.formats.maps.raster import read_raster
from quakeloss.formats.maps.scenario import scenario_map
from quakeloss.formats.maps.shapefiles import read_shapefiles
from quakeloss.formats.maps.station_list_json import read_station_list_json
from quakeloss.formats.maps.station_list_xml import read_station_list_xml
from quakeloss.formats.tables import from_records, is_workbook, read_table
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.schemas.fields import validated
from quakeloss.schemas.map_bodies import JsonScenario
from quakeloss.schemas.maps import EventOverrides
from quakeloss.schemas.notices import Notice, some

_ROCK = "The ShakeMap is a rock grid, which leaves out the soil and so understates the shaking. Send grid.xml."
# ShakeMap names any component but the larger horizontal one in a file's name, and nowhere in the file.
_OTHER_COMPONENT = re.compile(r"(?i)(gm)?rot[di]_?[1-9]0(?!0)|(geometric|arithmetic)_?mean|random_horizontal")


def read_shakemap(data: bytes, uncertainty: bytes | None = None, name: str = "") -> ShakeMap:
    """The form is told from the content. Only its `name` shows a rock grid or another component."""
    files = [File(name, data)] if is_workbook(data) else unpack(File(base_name(name), data), "ShakeMap")
    if all(found := [_OTHER_COMPONENT.search(file.name) for file in files]) and found[0]:
        raise InputError(
            f"By its name the ShakeMap is of the component {found[0][0]}, and the models need the larger horizontal "
            "one, which is 10% to 20% stronger. Send the file with no component in its name, such as grid.xml."
        )
    files = [file for file in files if not _OTHER_COMPONENT.search(file.name)]
    if any(file.name.lower().endswith(".flt") for file in files):
        shakemap = read_raster(files)
    elif (file := _pick(files)) is None:
        shakemap = _from_derived_products(files)
    else:
        if "rock_grid" in file.name.lower():
            raise InputError(_ROCK)
        shakemap = _read(file)
        beside = (other.data for other in files if other is not file and other.name.lower().endswith("uncertainty.xml"))
        uncertainty = next(beside, None) if uncertainty is None else uncertainty
    return shakemap if uncertainty is None else _with_uncertainty(shakemap, uncertainty)


def parse_shakemap(value: Any, name: str = "") -> ShakeMap:
    """From JSON: a grid, a scenario, a station list, contours, or the rows of a table. `name` is the file's."""
    if isinstance(value, dict) and "features" in value:
        return _from_geojson(value, name)
    if isinstance(value, list):
        return parse_points(from_records(value, "ShakeMap"))
    if isinstance(value, dict) and not value.keys() & {"fields", "nlon", "lon_min"}:
        return scenario_map(validated(JsonScenario, value, "scenario (JSON with no grid in it)"))
    return read_grid_json(value)


def override_event(shakemap: ShakeMap, overrides: EventOverrides) -> ShakeMap:
    """The last step of every reading: take the user's facts about the event, then check the map against them."""
    event = replace(
        shakemap.event, **overrides.model_dump(include={"event_id", "event_time", "magnitude"}, exclude_none=True)
    )
    return checked(replace(shakemap, event=event), trust=overrides.trust_map)


def _from_geojson(collection: dict[str, Any], name: str) -> ShakeMap:
    kind = geometry_type(collection)
    if kind == "Point":
        return read_station_list_json(collection)
    if kind in ("LineString", "MultiLineString"):
        return read_contours([(name, collection)])
    found = f"features of the type {quoted(kind)}" if kind else "no feature with a geometry"
    raise InputError(f"The GeoJSON has {found}. It must be a station list (points) or contours (lines).")


def _pick(files: list[File]) -> File | None:
    """From a zip of a ShakeMap's products, the grid itself."""
    if len(files) == 1 and not files[0].name.lower().endswith(".shp"):
        return files[0]
    maps = [file for file in files if not re.search("uncertainty|rock_grid", file.name.lower())]
    for found in (
        [file for file in maps if b"shakemap_grid" in file.data[:5000]],
        [file for file in maps if XYZ_HEADER.match(file.data)],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"The zip holds several maps: {some([file.name for file in found])}. Send one.")
    return None


def _from_derived_products(files: list[File]) -> ShakeMap:
    """With no grid at hand, whatever keeps most of it: polygons, then contours, then stations."""
    if any(file.name.lower().endswith(".shp") for file in files):
        return read_shapefiles(files)
    if contours := [file for file in files if re.search(r"(?i)cont_.*json$", file.name)]:
        return read_contours([(name, parse_json_or_lines(to_utf8(data, name), name)) for name, data in contours])
    if len(stations := [file for file in files if "stationlist" in file.name.lower()]) == 1:
        return _read(stations[0])
    raise InputError(
        "The zip holds no grid.xml, grid.xyz, raster, shapefile, contours or single station list. "
        f"It holds: {some([file.name for file in files])}."
    )


def _read(file: File) -> ShakeMap:
    data = file.data
    if is_workbook(data) or data.startswith(b"PAR1"):
        return parse_points(read_table(data, "ShakeMap"))
    text = to_utf8(data, "ShakeMap")
    head, first = text[: 2**16], first_character(text)
    if first == b"<":
        return (
            read_station_list_xml(text)
            if re.search(rb"<(\w{1,50}:)?stationlist", head)
            else _from_grid_file(read_grid_xml(text, "ShakeMap"))
        )
    if first in (b"{", b"["):
        return parse_shakemap(parse_json_or_lines(text, "ShakeMap"), file.name)
    if XYZ_HEADER.match(head):
        return read_xyz(text)
    if re.search(rb"(?i)lat", head):
        spaced = not re.search(rb"[,;\t|]", head)
        return parse_points(read_table(re.sub(rb"(?<=\S) +(?=\S)", b"\t", text) if spaced else text, "ShakeMap"))
    start = quoted(text[:40].decode(errors="replace"))
    raise InputError(f"The ShakeMap is not a grid, a raster zip, a station list or a lon/lat table: it starts {start}.")


def _from_grid_file(file: GridFile) -> ShakeMap:
    fields = {NAMES[name]: column for name, column in file.columns.items() if name in NAMES}
    sigmas = _sigmas(file)
    if sigmas and not fields:
        raise InputError("The ShakeMap has only STD fields: it is an uncertainty file. Send grid.xml as the map.")
    medians, notices = convert_medians(fields)
    if _looks_like_rock(file):
        message = "This map shows no soil effects, like rock_grid.xml. If it is that file, the loss is understated."
        notices.append(Notice("possibly_rock_grid", message))
    return ShakeMap(
        event=file.event,
        revision=file.revision,
        nodes=file.grid,
        medians=medians,
        sigmas=sigmas,
        notices=tuple(notices),
    )


def _looks_like_rock(file: GridFile) -> bool:
    """Version 3 writes the soil's velocity and a sigma into grid.xml, and neither into rock_grid.xml."""
    if "svel" in file.columns:
        velocity = file.columns["svel"][1]
        return bool(velocity.size > 100 and velocity.min() == velocity.max() >= 600)
    return file.code_version.startswith("3.5") and "stdpga" not in file.columns


def _sigmas(file: GridFile) -> dict[str, Array]:
    labelled = {f"std{name}": measure for name, measure in NAMES.items()}
    return convert_sigmas({labelled[name]: v for name, (_, v) in file.columns.items() if name in labelled})


def _with_uncertainty(shakemap: ShakeMap, data: bytes) -> ShakeMap:
    what = "uncertainty file"
    files = unpack(File("", data), what)
    chosen = next((file for file in files if "uncertainty" in file.name.lower()), files[0])
    file, grid, event = read_grid_xml(to_utf8(chosen.data, what), what), shakemap.nodes, shakemap.event
    if not _sigmas(file) or any(name in NAMES for name in file.columns):
        raise InputError("The uncertainty file must hold STD fields and no shaking. Send uncertainty.xml.")
    if not isinstance(grid, Grid):
        raise InputError("An uncertainty file goes with a grid, and this shaking comes from stations.")
    if not _same_nodes(file.grid, grid):
        raise InputError(
            f"The uncertainty file is for another grid: it has {_extent(file.grid)}, and the map has {_extent(grid)}."
        )
    marks = (event.event_id, shakemap.revision.agency_version), (file.event.event_id, file.revision.agency_version)
    message = "The uncertainty file is for the event {} version {}, and the map for {} version {}."
    differs = Notice("uncertainty_differs", message.format(*marks[1], *marks[0]))
    notices = shakemap.notices + (differs,) * any(
        None not in pair and len(set(pair)) > 1 for pair in zip(*marks, strict=True)
    )
    return replace(shakemap, sigmas={**shakemap.sigmas, **_sigmas(file)}, notices=notices)


def _same_nodes(one: Grid, other: Grid) -> bool:
    corners = one.position(np.array([other.lon_min, other.lon_max]), np.array([other.lat_max, other.lat_min]))
    return one.shape == other.shape and np.allclose(corners, [[0, one.nlat - 1], [0, one.nlon - 1]], atol=0.25)


def _extent(grid: Grid) -> str:
    return (
        f"{grid.nlon} x {grid.nlat} nodes over longitudes {grid.lon_min:g} to {grid.lon_max:g} "
        f"and latitudes {grid.lat_min:g} to {grid.lat_max:g}"
    )
