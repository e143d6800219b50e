"""Shaking from grids, rasters, stations, accelerograms, scenarios and hazard curves."""

from quakeloss.formats.maps.grid_json import JsonField, JsonGrid, read_grid_json
from quakeloss.formats.maps.hazard_curve import read_hazard_curve
from quakeloss.formats.maps.read import EventOverrides, parse_shakemap, read_shakemap
from quakeloss.formats.maps.recorded_stations import Records, read_records
from quakeloss.formats.maps.scenario import JsonScenario, read_soils

__all__ = [
    "EventOverrides",
    "JsonField",
    "JsonGrid",
    "JsonScenario",
    "Records",
    "parse_shakemap",
    "read_grid_json",
    "read_hazard_curve",
    "read_records",
    "read_shakemap",
    "read_soils",
]
