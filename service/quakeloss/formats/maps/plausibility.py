"""Checks of a map against itself, which catch wrong units and wrong coordinates whatever its format."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError
from quakeloss.hazard.attenuation import sadigh
from quakeloss.hazard.geometry import cartesian_km
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.intensity import intensity, motion_at, unbounded_intensity
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import MEASURES, UNITS
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.notices import Notice, counted

_OLD_WAY = "To read the map as it stands, give the option trust_map=true."
_DOUBTED = "map_doubted"

# A slip between g and %g is a factor of 100. On 16 real maps and station lists, PGA, PGV and SA(0.3 s) were
# within a factor of 2.5 of what the intensity implies, and the longer periods within a factor of 5.
_MOST_OFF_INTENSITY = {"pga": 8, "pgv": 8, "sa03": 8}
_MOST_OFF = 20  # for longer periods, one motion against another, and a motion against the magnitude
_WITNESSES = ("mmi", "pgv", "pga", "sa03", "sa10")  # the least open to a slip of units first
_LEAST_MMI = 4  # below it, rounding and the floor of the scale swamp a comparison, and nothing is damaged
_HIGHEST_MEDIAN = {"pga": 400, "sa03": 800}  # %g: single records have come near these, but no area has

_NEAR_KM = 150  # as far as the attenuation relation is trusted here
_USUAL_DEPTH_KM = 10
_UNLOCATED_KM = 100  # a map that gives no epicentre is taken to come at least this near to it
_LEAST_LARGE_MAGNITUDE = 5.5
_FAR_KM = 1000  # beyond the reach of damaging shaking


def checked(shakemap: ShakeMap, *, trust: bool = False) -> ShakeMap:
    """Refuse a map that contradicts itself. A lesser measure that the rest contradict is only left out.

    With `trust` nothing is refused or left out, and the doubt becomes a warning.
    """
    if any(notice.code == _DOUBTED for notice in shakemap.notices):
        return shakemap
    lesser, doubt = _contradictions(shakemap)
    doubt = doubt or _misplaced(shakemap)
    if trust:
        doubts = [doubt] if doubt else list(lesser.values())
        return replace(shakemap, notices=(*shakemap.notices, *(Notice(_DOUBTED, text) for text in doubts)))
    if doubt:
        raise InputError(f"{doubt} {_OLD_WAY}")
    if not lesser:
        return shakemap
    notices = (Notice("measure_left_out", f"{text} So {m} is left out. {_OLD_WAY}") for m, text in lesser.items())
    return replace(
        shakemap,
        medians={measure: values for measure, values in shakemap.medians.items() if measure not in lesser},
        notices=(*shakemap.notices, *notices),
    )


def check_reaches(shakemap: ShakeMap, exposure: Exposure) -> None:
    """Refuse a map that misses all of the exposure, but would cover most with a sign or two columns changed."""
    lon, lat = exposure.rows["lon"].to_numpy(), exposure.rows["lat"].to_numpy()
    located = np.flatnonzero(np.isfinite(lon))
    some = located[:: max(len(located) // 1000, 1)]
    if not len(some) or _in_bounds(shakemap, lon[some], lat[some]).any():
        return
    for slip, *mended in _slips(lon[some], lat[some]):
        if _in_bounds(shakemap, *mended).mean() > 0.5 and not _in_bounds(shakemap, lon, lat).any():
            west, east, south, north = shakemap.bounds
            raise InputError(
                f"The map covers longitudes {west:g} to {east:g} and latitudes {south:g} to {north:g}, and the "
                f"exposure lies near {lon[some[0]]:g}, {lat[some[0]]:g}. In one of the two, {slip}. {_OLD_WAY}"
            )


def _contradictions(shakemap: ShakeMap) -> tuple[dict[str, str], str | None]:
    """The lesser measures that are contradicted, each with the reason; and any doubt of the whole map."""
    fields: dict[str, Array] = {m: shakemap.medians[m].ravel() for m in MEASURES if m in shakemap.medians}
    witness = next((m for m in _WITNESSES if m in fields and (fields[m] > 0).any()), None)
    if witness is None:
        return {}, _against_magnitude(shakemap, fields)
    if any(notice.code == "from_polygons" for notice in shakemap.notices):  # a lowest band holds all below it too
        fields = {m: v for m, v in fields.items() if m == witness or not 0 < np.nanmin(v) == np.nanmax(v) <= 1}
    off = {m: text for m in fields if m != witness and (text := _against(fields, m, witness))}
    agreed = fields.keys() - off.keys()
    leading = next(iter(fields))  # the measure that an estimate uses unless told otherwise
    if leading in off:
        return off, off[leading]
    if witness != "mmi" and len(agreed) == 1:  # one word against another
        doubt = next((text for m, text in off.items() if (fields[m] > 0).any()), None)
        return off, doubt or _against_magnitude(shakemap, {witness: fields[witness]})
    # Accelerations share their units, so only intensity or velocity can vouch for them.
    vouched = witness in ("mmi", "pgv")
    return off, None if vouched else _against_magnitude(shakemap, {m: fields[m] for m in fields if m in agreed})


def _against(fields: Mapping[str, Array], measure: str, witness: str) -> str | None:
    """Compared where the witness is strongest: at its top 1% of nodes, or ten of them."""
    both = np.flatnonzero(np.isfinite(fields[measure]) & np.isfinite(fields[witness]))
    if not len(both):
        return None
    count = min(max(len(both) // 100, 10), len(both))
    strongest = both[np.argpartition(fields[witness][both], -count)[-count:]]
    given, seen = float(np.median(fields[measure][strongest])), float(np.median(fields[witness][strongest]))
    if not (_is_felt(measure, given) or _is_felt(witness, seen)):
        return None
    where = f"where its {witness} is about {_amount(witness, seen)}"
    if given == 0:
        return f"The map's {measure} is zero {where}."
    expected = float(motion_at(measure, unbounded_intensity(witness, np.array(seen))))
    most_off = _MOST_OFF_INTENSITY.get(measure, _MOST_OFF) if witness == "mmi" else _MOST_OFF
    if 1 / most_off < given / expected < most_off:
        return None
    return (
        f"The map's {measure} is about {_amount(measure, given)} {where}, "
        f"which goes with about {_amount(measure, expected)}. {_advice(measure, given < expected)}"
    )


def _against_magnitude(shakemap: ShakeMap, fields: Mapping[str, Array]) -> str | None:
    """For accelerations that nothing else in the map vouches for."""
    measure = next((m for m in ("sa03", "pga", "sa10") if m in fields), None)
    if measure is None or shakemap.event.scenario:
        return None
    values, event = fields[measure], shakemap.event
    peak, typical = float(np.nanmax(values)), float(np.nanmedian(values))
    if peak == 0 and event.lon is None:
        return None  # zero is zero in any units, and the map may lie far from the source
    if typical > _HIGHEST_MEDIAN.get(measure, np.inf):
        found = f"Half of the map's {measure} is above {_amount(measure, typical)}, more than any earthquake has given."
        return f"{found} {_advice(measure, too_low=False)}"
    if event.magnitude is None or not 0 < event.magnitude < 10:
        return None

    def expected(km: float) -> float:
        return 100 * float(sadigh(measure, min(event.magnitude or 0, 8), "unspecified", np.array(km)))

    if typical > _MOST_OFF * expected(0) and _is_felt(measure, typical):
        found = f"Half of the map's {measure} is above {_amount(measure, typical)}"
        return f"{found}, far too strong for magnitude {event.magnitude:g}. {_advice(measure, too_low=False)}"
    km = _nearest_km(shakemap, np.isfinite(values))
    if km is None:
        weak = event.magnitude >= _LEAST_LARGE_MAGNITUDE and peak < expected(_UNLOCATED_KM)
        weak = weak and 100 * peak < _HIGHEST_MEDIAN.get(measure, np.inf) / 2
        place = f"within {_UNLOCATED_KM} km of its source"
    else:
        km = float(np.hypot(km, event.depth_km or _USUAL_DEPTH_KM))
        weak = km < _NEAR_KM and peak < expected(km) / _MOST_OFF and _is_felt(measure, expected(km))
        place = f"{km:.0f} km from its source"
    if not weak:
        return None
    found = f"The map's {measure} is " + (f"at most {_amount(measure, peak)}" if peak else "zero everywhere")
    return f"{found}, too weak for magnitude {event.magnitude:g} {place}. {_advice(measure, too_low=True)}"


def _is_felt(measure: str, value: float) -> bool:
    return bool(intensity(measure, np.array(value)) >= _LEAST_MMI)


def _advice(measure: str, too_low: bool) -> str:
    if UNITS[measure] != "%g":
        return "Check its units."
    return f"Check its units: it may be in {'g' if too_low else '%g or cm/s2'}."


def _amount(measure: str, value: float) -> str:
    figure = f"{float(f'{value:.2g}'):,g}"
    return figure if measure == "mmi" else f"{figure} {UNITS[measure]}"


def _misplaced(shakemap: ShakeMap) -> str | None:
    """Nodes far from the epicentre or from the other stations, which one slip would explain."""
    event, nodes = shakemap.event, shakemap.nodes
    if event.lon is not None and event.lat is not None and (event.lon or event.lat):
        lon, lat = _some_nodes(shakemap)
        if _km_from(lon, lat, event.lon, event.lat).min() > _FAR_KM:
            for slip, *mended in _slips(np.array([event.lon]), np.array([event.lat])):
                if _in_bounds(shakemap, *mended).all():
                    return f"The map lies far from its own epicentre, {event.lon:g}, {event.lat:g}: {slip}."
    if isinstance(nodes, Grid):
        return None
    middle = np.argsort(nodes.lon)[len(nodes.lon) // 2]
    centre = nodes.lon[middle], nodes.lat[middle]
    far = np.flatnonzero(_km_from(nodes.lon, nodes.lat, *centre) > 2 * _FAR_KM)
    for slip, lon, lat in _slips(nodes.lon[far], nodes.lat[far]):
        if len(strays := far[_km_from(lon, lat, *centre) < _FAR_KM / 2]):
            first = strays[0]
            return (
                f"The map has {counted(len(strays), 'point')} far from the rest, such as {nodes.codes[first]!r} at "
                f"{nodes.lon[first]:g}, {nodes.lat[first]:g}: {slip}."
            )
    return None


def _slips(lon: Array, lat: Array) -> Iterator[tuple[str, Array, Array]]:
    """The usual mistakes in coordinates, each with the places as they would be without it."""
    yield "a longitude has the wrong sign", -lon, lat
    yield "a latitude has the wrong sign", lon, -lat
    yield "longitude and latitude both have the wrong sign", -lon, -lat
    yield "latitude and longitude are swapped", lat, lon


def _some_nodes(shakemap: ShakeMap) -> tuple[Array, Array]:
    nodes = shakemap.nodes
    if not isinstance(nodes, Grid):
        return nodes.lon, nodes.lat
    lon, lat = replace(nodes, nlon=20, nlat=20).coordinates()
    return lon.ravel(), lat.ravel()


def _in_bounds(shakemap: ShakeMap, lon: Array, lat: Array) -> np.ndarray:
    west, east, south, north = shakemap.bounds
    return ((lon - west) % 360 <= east - west) & (lat >= south) & (lat <= north)


def _nearest_km(shakemap: ShakeMap, known: np.ndarray) -> float | None:
    """From the epicentre to the nearest node that has a value."""
    event, nodes = shakemap.event, shakemap.nodes
    if event.lon is None or event.lat is None:
        return None
    lon, lat = nodes.coordinates() if isinstance(nodes, Grid) else (nodes.lon, nodes.lat)
    return float(_km_from(lon.ravel()[known], lat.ravel()[known], event.lon, event.lat).min())


def _km_from(lon: Array, lat: Array, from_lon: float, from_lat: float) -> Array:
    return np.linalg.norm(cartesian_km(lon, lat) - cartesian_km(np.array(from_lon), np.array(from_lat)), axis=-1)
