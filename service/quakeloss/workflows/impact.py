"""An agency's view of a stored event."""

import json

import polars as pl

from quakeloss.hazard.grid import Grid
from quakeloss.places.outlines import base_map
from quakeloss.reports.impact import assess
from quakeloss.schemas.impact import ImpactQuery
from quakeloss.store.database import snapshot
from quakeloss.workflows.budgets import within_budget
from quakeloss.workflows.costs import Sizes, on_map
from quakeloss.workflows.places import current_places
from quakeloss.workflows.service import Service
from quakeloss.workflows.shakemaps import find_shakemap, load_shakemap


def get_impact(service: Service, query: ImpactQuery) -> bytes:
    """It takes no caller, since every organisation gets the same answer."""
    with snapshot(service.engine) as connection:
        stored = find_shakemap(connection, query.event_id, query.shakemap_version)
        shakemap, places = load_shakemap(service, connection, stored), current_places(service, connection)

    def answer() -> bytes:
        housed = places.table(places.loaded.filter(pl.col("housing_units") > 0)["zip"].to_list()).drop_nulls("lon")
        sizes = Sizes(zips=int(on_map(shakemap, housed).sum()), draws=query.draws, by=query.by or "county")
        with within_budget(sizes.cost, "Ask for fewer draws"):
            impact = assess(shakemap, places, query)
        return impact.model_copy(update={"shakemap_version": stored.version}).model_dump_json().encode()

    loaded = places.version, places.loaded.hash_rows().sum()  # a restored database may use a version's number again
    return service.answers.get(("impact", stored.digest, stored.received_at, loaded, query), answer)


def get_base_map(service: Service, area: Grid) -> bytes:
    window = area.lon_min, area.lon_min + area.width, area.lat_min, area.lat_max
    return service.answers.get(
        ("base map", window), lambda: json.dumps(base_map(window), separators=(",", ":")).encode()
    )
