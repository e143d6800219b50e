"""Whether two maps can show the same earthquake."""

from datetime import datetime, time, timedelta

import numpy as np

from quakeloss._arrays import Array
from quakeloss.hazard.geometry import KM_PER_DEGREE, cartesian_km, degrees_east
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import MEASURES

_SAME_KM = 100  # within which ComCat takes two origins for one event
_SAME_TIME = timedelta(minutes=15)  # ComCat allows 16 s, but a time typed by hand is rougher
_SAME_DATE = timedelta(hours=36)  # a bare date is in an unknown zone
_LEAST_NODES = 400  # a coarser grid's strongest node says little of the source
_USUAL_MAGNITUDE = 7.5  # errs large, for a map that gives none


def difference(new: ShakeMap, old: ShakeMap) -> str | None:
    """What shows `new` to be of another earthquake than `old`, or None. A scenario's time counts for nothing."""
    when, before = new.event.event_time, old.event.event_time
    if when and before and not (new.event.scenario or old.event.scenario):
        allowed = _SAME_DATE if _is_bare_date(when) or _is_bare_date(before) else _SAME_TIME
        if abs(when - before) > allowed:
            return f"its origin time is {when:%Y-%m-%d %H:%M} UTC, and the event's is {before:%Y-%m-%d %H:%M}"
    if (here := _epicentre(new)) is not None and (there := _epicentre(old)) is not None:
        km = float(np.linalg.norm(here - there))
        return f"its epicentre is {km:,.0f} km from the event's" if km > _SAME_KM else None
    if (here := _source(new)) is not None and (there := _source(old)) is not None:
        km = float(np.linalg.norm(here - there))
        reach_km = _SAME_KM + _rupture_km(new.event.magnitude or old.event.magnitude or _USUAL_MAGNITUDE)
        return f"its shaking centres {km:,.0f} km from the event's" if km > reach_km else None
    km = _gap_km(new, old)
    return f"it lies {km:,.0f} km from the event's map" if km > _SAME_KM else None


def _is_bare_date(moment: datetime) -> bool:
    return moment.time() == time()


def _rupture_km(magnitude: float) -> float:
    """Subsurface rupture length, for all slip types (Wells and Coppersmith 1994)."""
    return 10 ** (-2.44 + 0.59 * min(magnitude, 10))


def _epicentre(shakemap: ShakeMap) -> Array | None:
    """(0, 0) is a placeholder."""
    lon, lat = shakemap.event.lon, shakemap.event.lat
    return None if lon is None or lat is None or lon == lat == 0 else cartesian_km(np.array(lon), np.array(lat))


def _source(shakemap: ShakeMap) -> Array | None:
    """The epicentre, or else a grid's strongest node, unless that is on its edge and the source may lie beyond."""
    if (epicentre := _epicentre(shakemap)) is not None:
        return epicentre
    grid, measure = shakemap.nodes, next((name for name in MEASURES if name in shakemap.medians), None)
    if not isinstance(grid, Grid) or grid.nlon * grid.nlat < _LEAST_NODES or measure is None:
        return None
    row, column = np.unravel_index(np.nanargmax(shakemap.medians[measure]), grid.shape)
    if row in (0, grid.nlat - 1) or column in (0, grid.nlon - 1):
        return None
    return cartesian_km(*(axis[row, column] for axis in grid.coordinates()))


def _gap_km(one: ShakeMap, other: ShakeMap) -> float:
    """Roughly, between the two maps' bounds."""
    (west, east, south, north), (other_west, other_east, other_south, other_north) = one.bounds, other.bounds
    centres = abs(degrees_east(np.array((west + east) / 2), (other_west + other_east) / 2))
    across = centres - (east - west + other_east - other_west) / 2
    along = max(south - other_north, other_south - north)
    return float(KM_PER_DEGREE * np.hypot(max(across, 0) * np.cos(np.radians((south + north) / 2)), max(along, 0)))
