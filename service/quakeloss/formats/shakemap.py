"""A ShakeMap from a file in any of the forms that are read."""

from dataclasses import replace

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError, quoted
from quakeloss.formats.fields import NAMES, convert_medians, convert_sigmas
from quakeloss.formats.grid_json import read_grid_json
from quakeloss.formats.grid_xml import GridFile, read_grid_xml
from quakeloss.formats.payload import first_character, parse_json, to_utf8, unpack
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import Measure


def read_shakemap(data: bytes, uncertainty: bytes | None = None) -> ShakeMap:
    """Read grid.xml or a JSON grid, with the uncertainty.xml of the same grid if there is one."""
    text = to_utf8(unpack(data, "ShakeMap"), "ShakeMap")
    match first_character(text):
        case b"<":
            shakemap = _from_grid_file(read_grid_xml(text, "ShakeMap"))
        case b"{":
            shakemap = read_grid_json(parse_json(text, "ShakeMap"))
        case _:
            start = quoted(text[:40].decode(errors="replace"))
            raise InputError(f"The ShakeMap is neither grid.xml nor a JSON grid: it starts {start}.")
    return shakemap if uncertainty is None else _with_uncertainty(shakemap, uncertainty)


def _from_grid_file(file: GridFile) -> ShakeMap:
    fields = {NAMES[name]: column for name, column in file.columns.items() if name in NAMES}
    sigmas = _sigmas(file)
    if sigmas and not fields:
        raise InputError("The ShakeMap has only STD fields: it is an uncertainty file. Send grid.xml as the map.")
    medians, notices = convert_medians(fields)
    return ShakeMap(
        event=file.event, revision=file.revision, grid=file.grid, medians=medians, sigmas=sigmas, notices=tuple(notices)
    )


def _sigmas(file: GridFile) -> dict[Measure, Array]:
    labelled = {f"std{name}": measure for name, measure in NAMES.items()}
    return convert_sigmas({labelled[name]: v for name, (_, v) in file.columns.items() if name in labelled})


def _with_uncertainty(shakemap: ShakeMap, data: bytes) -> ShakeMap:
    what = "uncertainty file"
    file = read_grid_xml(to_utf8(unpack(data, what), what), what)
    if not _sigmas(file) or any(name in NAMES for name in file.columns):
        raise InputError("The uncertainty file must hold STD fields and no shaking. Send uncertainty.xml.")
    if not _same_nodes(file.grid, shakemap.grid):
        raise InputError(
            f"The uncertainty file is for another grid: it has {_extent(file.grid)}, "
            f"and the map has {_extent(shakemap.grid)}."
        )
    return replace(shakemap, sigmas={**shakemap.sigmas, **_sigmas(file)})


def _same_nodes(one: Grid, other: Grid) -> bool:
    corners = one.position(np.array([other.lon_min, other.lon_max]), np.array([other.lat_max, other.lat_min]))
    return one.shape == other.shape and np.allclose(corners, [[0, one.nlat - 1], [0, one.nlon - 1]], atol=0.25)


def _extent(grid: Grid) -> str:
    return (
        f"{grid.nlon} x {grid.nlat} nodes over longitudes {grid.lon_min:g} to {grid.lon_max:g} "
        f"and latitudes {grid.lat_min:g} to {grid.lat_max:g}"
    )
