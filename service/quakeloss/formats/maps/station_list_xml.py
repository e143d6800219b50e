"""ShakeMap's station-list XML."""

import re
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError, quoted
from quakeloss.formats.maps.grid_xml import children, local_name, number_or_none, parse_xml, time_or_none
from quakeloss.formats.maps.measures import NAMES, to_product_units
from quakeloss.formats.maps.point_tables import at_stations
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.hazard.shaking import MEASURES
from quakeloss.schemas.notices import Notice, counted

_MOST_BYTES = 30 * 2**20
_TAGS = {**NAMES, "acc": "pga", "vel": "pgv"}
_FELT = {"INTENSITY", "DYFI", "CIIM", "MMI"}
_VERTICAL = re.compile(r"(?i)(.*Z|UP|DOWN|DWN|V|VERT.*|UD)")


def read_station_list(text: bytes) -> ShakeMap:
    """Each instrument's larger horizontal component. Felt reports and flagged values are left out."""
    root = parse_xml(text, "station list", _MOST_BYTES)
    listed = children(root, "station")
    stations = [
        s for s in listed if s.get("netid", "").upper() not in _FELT and s.get("insttype", "").lower() != "observed"
    ]
    if not stations:
        raise InputError(f"The station list has no instruments among its {len(listed):,} stations.")
    lon, lat = np.array([_position(station) for station in stations]).T
    peaks = [_peaks(station) for station in stations]
    fields: dict[str, tuple[str, Array]] = {
        measure: ("", np.array([peak.get(measure, np.nan) for peak in peaks])) for measure in MEASURES
    }
    shakemap = at_stations([station.get("code", "")[:200] for station in stations], lon, lat, fields)
    felt = Notice(
        "felt_reports_skipped", f"Left out as not instruments: {counted(len(listed) - len(stations), 'felt report')}."
    )
    return replace(shakemap, event=_event(root), notices=shakemap.notices + (felt,) * (len(listed) > len(stations)))


def _position(station: Element) -> tuple[float, float]:
    lon, lat = number_or_none(station.get("lon")), number_or_none(station.get("lat"))
    if lon is None or lat is None or abs(lon) > 360 or abs(lat) > 90:
        raise InputError(f"The station {quoted(station.get('code', ''))} has no usable lon and lat.")
    return lon, lat


def _peaks(station: Element) -> dict[str, float]:
    peaks = {"mmi": number_or_none(station.get("intensity")) or np.nan}
    for component in station:
        if not _VERTICAL.fullmatch(component.get("name", "")[:50]):
            for reading in component:
                measure, value = _TAGS.get(local_name(reading)), number_or_none(reading.get("value"))
                if measure and value is not None and reading.get("flag", "").strip() in ("", "0"):
                    value = to_product_units(measure, reading.get("units", ""), np.array([value]))[0]
                    peaks[measure] = np.fmax(peaks.get(measure, np.nan), value)
    return peaks


def _event(root: Element) -> Event:
    given = next((element.attrib for element in children(root, "earthquake")), {})
    parts = [given.get(name, "").zfill(2) for name in ("year", "month", "day", "hour", "minute", "second")]
    return Event(
        event_id=given.get("id") or None,
        event_time=time_or_none(given.get("time") or "{}-{}-{}T{}:{}:{}".format(*parts) + given.get("timezone", "")),
        magnitude=number_or_none(given.get("mag")),
        lon=number_or_none(given.get("lon")),
        lat=number_or_none(given.get("lat")),
        depth_km=number_or_none(given.get("depth")),
        description=given.get("locstring") or None,
    )
