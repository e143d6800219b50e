"""Shaking from grids, rasters, stations, accelerograms, scenarios and hazard curves."""

from quakeloss.formats.maps.grid_json import read_grid_json
from quakeloss.formats.maps.hazard_curve import read_hazard_curve
from quakeloss.formats.maps.plausibility import check_reaches
from quakeloss.formats.maps.read import override_event, parse_shakemap, read_shakemap
from quakeloss.formats.maps.recorded_stations import read_records, records_map, station_rows
from quakeloss.formats.maps.scenario import read_soils, scenario_map

__all__ = [
    "check_reaches",
    "override_event",
    "parse_shakemap",
    "read_grid_json",
    "read_hazard_curve",
    "read_records",
    "read_shakemap",
    "read_soils",
    "records_map",
    "scenario_map",
    "station_rows",
]
