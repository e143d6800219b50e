"""A scenario as JSON. It is taken wherever a map is."""

from quakeloss.errors import InputError, quoted
from quakeloss.formats.tables import Columns, read_table
from quakeloss.hazard.fault import Fault
from quakeloss.hazard.scenario import Scenario, Soil
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.hazard.soil import VS30
from quakeloss.places.packaged import find_zip
from quakeloss.schemas.map_bodies import JsonScenario
from quakeloss.schemas.shaking import SiteClass


def scenario_map(scenario: JsonScenario) -> ShakeMap:
    corners = scenario.fault or [(scenario.lon or 0.0, scenario.lat or 0.0, scenario.depth_km)]
    return Scenario(
        event=Event(**scenario.model_dump(include={"event_id", "event_time", "description", "lon", "lat"})),
        fault=Fault(tuple(corners)),
        soils=[_soil(code, shares) for code, shares in scenario.soils.items()],
        larger_component=scenario.component == "larger",
        **scenario.model_dump(
            include={"magnitude", "mechanism", "motion_model", "site_class", "multiplier", "radius_km"}
        ),
    ).shakemap()


def read_soils(data: bytes) -> dict[str, dict[SiteClass, float]]:
    """A table of `zip` and a column of shares for each site class."""
    columns = Columns(read_table(data, "soils"))
    columns.require("zip")
    zips, shares = columns.zip("zip"), {name: columns.fraction(name.lower(), 1).fill_null(0) for name in VS30}
    columns.reject("zip", zips.is_duplicated(), "is listed twice")
    columns.finish()
    if zips.is_empty():
        raise InputError("The soils table has no rows.")
    return {code: {name: share[row] for name, share in shares.items()} for row, code in enumerate(zips)}


def _soil(code: str, shares: dict[SiteClass, float]) -> Soil:
    place, total = find_zip(code), sum(shares.values())
    if place is None or place.lon is None or place.lat is None:
        raise InputError(f"The soils name the ZIP {quoted(code)}, which cannot be located.")
    if abs(total - 1) > 0.02:
        raise InputError(f"The soil fractions of the ZIP {code} add up to {total:g}; they must add up to 1.")
    return Soil(place.lon, place.lat, {name: share / total for name, share in shares.items()})
