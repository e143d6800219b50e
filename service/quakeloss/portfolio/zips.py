"""US ZIP codes, located offline. The points are the `zipcodes` package's, which draws on GeoNames."""

from functools import cache
from typing import NamedTuple

import zipcodes


class Place(NamedTuple):
    lon: float | None
    lat: float | None
    state: str
    county: str
    city: str


def find_zip(zip_code: str) -> Place | None:
    return _region(zip_code[0]).get(zip_code) if zip_code[:1] in tuple("0123456789") else None


@cache
def _region(first_digit: str) -> dict[str, Place]:
    """A tenth of the table: the whole would take 100 MB to unpack, and one event seldom needs it."""
    places = {}
    for entry in zipcodes.similar_to(first_digit):  # type: ignore[no-untyped-call]
        lon, lat = float(entry["long"] or 0), float(entry["lat"] or 0)
        place = Place(lon, lat, entry["state"], entry["county"], entry["city"])
        # The table writes "unknown" as (0, 0).
        places[entry["zip_code"]] = place if lon or lat else place._replace(lon=None, lat=None)
    return places
