"""The names and units of a ShakeMap's fields, converted once, here."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from quakeloss._arrays import Array, Mask
from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, TooLargeError, quoted
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shaking import GRAVITY, MEASURES, UNITS
from quakeloss.schemas.notices import Notice, counted

NAMES: Mapping[str, str] = {
    **{measure: measure for measure in UNITS},
    **{f"psa{period}": f"sa{period}" for period in ("01", "03", "10", "30")},
    **{"psa0p3": "sa03", "psa1p0": "sa10", "psa3p0": "sa30", "intensity": "mmi", "rrup": "distance"},
}

# Factors, by the unit that the product uses. An empty label is the USGS default.
LABELS: Mapping[str, Mapping[str, float]] = {
    "%g": {"": 1, "%g": 1, "pctg": 1, "g": 100, "mg": 0.1, "ln(g)": 100, "m/s2": 100 / GRAVITY}
    | dict.fromkeys(("cm/s2", "cm/s/s", "gal"), 1 / GRAVITY),
    "cm/s": {"": 1, "cm/s": 1, "cms": 1, "cm/sec": 1, "ln(cm/s)": 1, "m/s": 100, "mm/s": 0.1},
    "MMI": {"": 1, "intensity": 1, "mmi": 1},
    "km": {"": 1, "km": 1},
    "ratio": {"": 1},
}
# Several times any recorded motion: past these, the units are wrong or the number stands for "no data".
_HIGHEST = {"%g": 3000, "cm/s": 3000, "MMI": 12, "km": 20_000, "ratio": 1e6}
_HIGHEST_SIGMA = 5
_PERIODS_S = {0.1: "sa01", 0.3: "sa03", 1.0: "sa10", 3.0: "sa30"}


def measure_named(name: str) -> str | None:
    """From a name in the USGS's or OpenQuake's products: `pga`, `psa0p3`, `SA(1.0)`, or `mi` for intensity."""
    name = unicodedata.normalize("NFKC", name).strip(" .").lower()
    if period := re.fullmatch(r"p?sa ?\((\d{1,2}(?:\.\d{1,6})?)\)", name):
        return _PERIODS_S.get(float(period[1]))
    return "mmi" if name == "mi" else NAMES.get(name)


def measure_of_file(name: str) -> str | None:
    """From a file name such as `cont_psa0p3.json` or `napa_pga (1).shp`."""
    named = {measure_named(word) for word in re.findall(r"[a-z0-9]+", name.lower())} & set(MEASURES)
    return named.pop() if len(named) == 1 else None


def check_size(grid: Grid) -> None:
    if grid.nlon * grid.nlat > LIMITS.grid_nodes:
        raise TooLargeError(f"The grid has {grid.nlon} x {grid.nlat} nodes; the limit is {LIMITS.grid_nodes:,}.")


def grid_over(lon: Array, lat: Array, step: float, most_nodes: int) -> Grid:
    """The grid that just holds the points, with nodes `step` degrees apart or as near to that as `most_nodes` allow."""
    if not ((np.abs(lon) <= 360) & (np.abs(lat) <= 90)).all():
        raise InputError("The map's coordinates are not longitude and latitude in degrees, in that order.")
    if np.ptp(lon) > 180:  # across 180 degrees
        lon = lon % 360
    width, height = float(np.ptp(lon)), float(np.ptp(lat))
    step = max(step, (width * height / most_nodes) ** 0.5)
    nlon, nlat = (max(round(span / step), 1) + 1 for span in (width, height))
    return Grid(float(lon.min()), float(lon.max()), float(lat.min()), float(lat.max()), nlon, nlat)


def unit_label(text: str) -> str:
    """As `LABELS` spells it: `cm/s2` for cm/sec^2 or cm/s/s."""
    label = re.sub(r"[\s^*\[\]]", "", unicodedata.normalize("NFKC", text[:50]).lower())
    return label.replace("sec", "s").replace("/s/s", "/s2").replace("percent", "%").replace("gals", "gal")


def in_product_units(measure: str, label: str, values: Array) -> Array:
    unit, label = UNITS[measure], unit_label(label)
    if label not in LABELS[unit]:
        known = ", ".join(filter(None, LABELS[unit]))
        raise InputError(f"The field {measure} has the units {quoted(label)}. It may have: {known}.")
    if label.startswith("ln("):
        values, label = np.exp(np.minimum(values, 50)), label[3:-1]
    with np.errstate(over="ignore"):
        return np.maximum(values, -1e6) * LABELS[unit][label]


def is_impossible(measure: str, values: Array) -> Mask:
    """In the product's units."""
    return values > _HIGHEST[UNITS[measure]]


def to_product_units(measure: str, label: str, values: Array) -> Array:
    """As `in_product_units`, but an impossible value is refused."""
    converted, unit, label = in_product_units(measure, label, values), UNITS[measure], unit_label(label)
    if is_impossible(measure, converted).any():
        label = label.removeprefix("ln(").removesuffix(")")
        _check_below(converted / LABELS[unit][label], _HIGHEST[unit] / LABELS[unit][label], measure, label or unit)
    return converted


def convert_medians(fields: Mapping[str, tuple[str, Array]]) -> tuple[dict[str, Array], list[Notice]]:
    """From each measure's unit label and values."""
    medians, notices = {}, []
    for measure, (label, given) in fields.items():
        values = to_product_units(measure, label, given)
        negative = values < 0
        if negative.any():
            message = f"{measure} is negative at {counted(negative.sum(), 'node')}, read as having no value."
            notices.append(Notice("negative_shaking", message))
        if (values >= 0).any():
            medians[measure] = np.where(negative, np.nan, values)
    if not medians:
        raise InputError(f"The map has no values for any measure of shaking: {', '.join(MEASURES)}.")
    return medians, notices


def convert_sigmas(fields: Mapping[str, Array]) -> dict[str, Array]:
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
