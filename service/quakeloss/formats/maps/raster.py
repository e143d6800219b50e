"""ShakeMap 4's raster.zip: a float grid and its header for each measure's mean and sigma."""

import re
from collections.abc import Sequence

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError
from quakeloss.formats.archive import File
from quakeloss.formats.maps.measures import NAMES, check_size, convert_medians, convert_sigmas
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import Event, ShakeMap

_LAYER = re.compile(r"(?:.*_)?([a-z0-9]+)_(mean|std)\.flt")


def read_raster(files: Sequence[File]) -> ShakeMap:
    """Means are ln(g) and ln(cm/s), and MMI is linear. The files say nothing of the event."""
    by_name = {file.name.lower(): file.data for file in files}
    grids, means, sigmas = set(), {}, {}
    for name, data in by_name.items():
        if (layer := _LAYER.fullmatch(name)) and (measure := NAMES.get(layer[1])):
            grid, values = _layer(name, data, by_name.get(name.removesuffix("flt") + "hdr"))
            grids.add(grid)
            if layer[2] == "std":
                sigmas[measure] = values
            else:
                unit = "" if measure == "mmi" else "ln(cm/s)" if measure == "pgv" else "ln(g)"
                means[measure] = unit, values
    if not means:
        raise InputError("The raster zip has no layer such as pga_mean.flt. From ShakeMap 3.5, send grid.xml.")
    if len(grids) > 1:
        raise InputError("The raster's layers are on different grids.")
    medians, notices = convert_medians(means)
    return ShakeMap(
        event=Event(), nodes=grids.pop(), medians=medians, sigmas=convert_sigmas(sigmas), notices=tuple(notices)
    )


def _layer(name: str, data: bytes, header: bytes | None) -> tuple[Grid, Array]:
    if header is None:
        raise InputError(f"The raster's {name} has no .hdr file beside it.")
    entries = dict(re.findall(r"(\w{1,20})[ \t]+(\S+)", header[:10_000].decode("latin-1").upper()))
    try:
        rows, columns = int(entries["NROWS"]), int(entries["NCOLS"])
        west, north, dx, dy, nodata = (
            float(entries.get(key, "999" * (key == "NODATA"))) for key in ("ULXMAP", "ULYMAP", "XDIM", "YDIM", "NODATA")
        )
        east, south = west + dx * (columns - 1), north - dy * (rows - 1)
    except (KeyError, ValueError, OverflowError):
        raise InputError(f"The header of {name} needs numbers for NROWS, NCOLS, ULXMAP, ULYMAP, XDIM, YDIM.") from None
    grid = Grid(west, east, south, north, columns, rows)
    check_size(grid)
    if len(data) != 4 * rows * columns:
        raise InputError(f"The raster's {name} has {len(data):,} bytes, but its grid needs {4 * rows * columns:,}.")
    with np.errstate(all="ignore"):
        values = np.frombuffer(data, ">f4" if entries.get("BYTEORDER", "L")[0] == "M" else "<f4").astype(float)
        return grid, np.where(values == np.float32(nodata), np.nan, values).reshape(grid.shape)
