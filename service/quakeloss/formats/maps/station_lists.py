"""From a ShakeMap station list, in XML or JSON, to each instrument's peak shaking."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError, quoted
from quakeloss.formats.maps.measures import to_product_units
from quakeloss.formats.maps.point_tables import at_stations, felt_reports_skipped
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.hazard.shaking import MEASURES

FELT_NETWORKS = {"INTENSITY", "DYFI", "CIIM", "MMI"}
_VERTICAL = re.compile(r"(?i)(.*Z|UP|DOWN|DWN|V|VERT.*|UD)")


class Amplitude(NamedTuple):
    channel: str  # empty for a figure of the whole station
    measure: str | None
    value: float | None
    units: str
    flag: str


class Station(NamedTuple):
    code: str
    lon: float | None
    lat: float | None
    felt: bool  # a report by people, and no instrument
    amplitudes: Sequence[Amplitude]


def from_station_list(listed: Sequence[Station], event: Event) -> ShakeMap:
    """Each instrument's larger horizontal component. Felt reports and flagged values are left out."""
    stations = [station for station in listed if not station.felt]
    if not stations:
        raise InputError(f"The station list has no instruments among its {len(listed):,} stations.")
    lon, lat = np.array([_position(station) for station in stations]).T
    peaks = [_peaks(station) for station in stations]
    fields: dict[str, tuple[str, Array]] = {
        measure: ("", np.array([peak.get(measure, np.nan) for peak in peaks])) for measure in MEASURES
    }
    shakemap = at_stations([station.code[:200] for station in stations], lon, lat, fields)
    return replace(shakemap, event=event, notices=shakemap.notices + felt_reports_skipped(len(listed) - len(stations)))


def _position(station: Station) -> tuple[float, float]:
    lon, lat = station.lon, station.lat
    if lon is None or lat is None or abs(lon) > 360 or abs(lat) > 90:
        swapped = lon is not None and lat is not None and abs(lon) <= 90 < abs(lat)
        hint = " Its latitude and longitude look swapped." * swapped
        raise InputError(f"The station {quoted(station.code)} has no usable lon and lat.{hint}")
    return lon, lat


def _peaks(station: Station) -> dict[str, float]:
    peaks: dict[str, float] = {}
    for channel, measure, value, units, flag in station.amplitudes:
        if measure is None or value is None or (measure == "mmi" and value == 0):  # there is no intensity 0
            continue
        if flag.strip() in ("", "0") and not _VERTICAL.fullmatch(channel[:50]):
            converted = to_product_units(measure, units, np.array([value]))[0]
            peaks[measure] = np.fmax(peaks.get(measure, np.nan), converted)
    return peaks
