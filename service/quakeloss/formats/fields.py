"""The names and units of a ShakeMap's fields, converted once, here."""

from collections.abc import Mapping

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError, TooLargeError, quoted
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shaking import MEASURES, UNITS, Measure
from quakeloss.limits import LIMITS
from quakeloss.notices import Notice, counted

NAMES: Mapping[str, Measure] = {
    **{measure: measure for measure in MEASURES},
    "psa03": "sa03",
    "psa10": "sa10",
    "psa30": "sa30",
}

# By the unit that the product uses. An empty label is the USGS default.
_FACTORS: Mapping[str, Mapping[str, float]] = {
    "%g": {"": 1, "%g": 1, "pctg": 1, "g": 100, "cm/s2": 100 / 980.665, "m/s2": 100 / 9.80665},
    "cm/s": {"": 1, "cm/s": 1, "cms": 1, "m/s": 100},
    "MMI": {"": 1, "intensity": 1, "mmi": 1},
}
# Several times any recorded motion: past these, the units are wrong or the number stands for "no data".
_HIGHEST = {"%g": 3000, "cm/s": 3000, "MMI": 12}
_HIGHEST_SIGMA = 5


def check_size(grid: Grid) -> None:
    if grid.nlon * grid.nlat > LIMITS.grid_nodes:
        raise TooLargeError(f"The grid has {grid.nlon} x {grid.nlat} nodes; the limit is {LIMITS.grid_nodes:,}.")


def convert_medians(fields: Mapping[Measure, tuple[str, Array]]) -> tuple[dict[Measure, Array], list[Notice]]:
    """From each measure's unit label and values."""
    medians: dict[Measure, Array] = {}
    notices = []
    for measure, (label, values) in fields.items():
        unit = UNITS[measure]
        factor = _FACTORS[unit].get(label.strip().lower())
        if factor is None:
            known = ", ".join(filter(None, _FACTORS[unit]))
            raise InputError(f"The field {measure} has the units {quoted(label)}. It may have: {known}.")
        _check_below(values, _HIGHEST[unit] / factor, measure, label or unit)
        negative = values < 0
        if negative.any():
            message = f"{measure} is negative at {counted(negative.sum(), 'node')}, read as having no value."
            notices.append(Notice("negative_shaking", message))
        if (values >= 0).any():
            medians[measure] = np.where(negative, np.nan, values) * factor
    if not medians:
        raise InputError(f"The map has no values for any measure of shaking: {', '.join(MEASURES)}.")
    return medians, notices


def convert_sigmas(fields: Mapping[Measure, Array]) -> dict[Measure, Array]:
    """Sigmas are of the natural log, or linear for MMI, whatever their label says."""
    for measure, values in fields.items():
        _check_below(values, _HIGHEST_SIGMA, f"sigma of {measure}", "")
    return {measure: np.where(values < 0, np.nan, values) for measure, values in fields.items()}


def _check_below(values: Array, highest: float, name: str, unit: str) -> None:
    if (impossible := values > highest).any():
        node = int(np.argmax(impossible))
        raise InputError(
            f"The {name} at node {node + 1:,} is {values.flat[node]:g}, past the highest plausible value, "
            f"{f'{highest:g} {unit}'.strip()}. Check the field's units."
        )
