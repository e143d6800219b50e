"""ShakeMap's station-list XML."""

from xml.etree.ElementTree import Element

from quakeloss.formats.maps.grid_xml import children, local_name, number_or_none, parse_xml, time_or_none
from quakeloss.formats.maps.measures import NAMES
from quakeloss.formats.maps.station_lists import FELT_NETWORKS, Amplitude, Station, from_station_list
from quakeloss.hazard.shakemap import Event, ShakeMap

_MOST_BYTES = 30 * 2**20
_TAGS = {**NAMES, "acc": "pga", "vel": "pgv"}


def read_station_list_xml(text: bytes) -> ShakeMap:
    root = parse_xml(text, "station list", _MOST_BYTES)
    return from_station_list([_station(element) for element in children(root, "station")], _event(root))


def _station(station: Element) -> Station:
    amplitudes = [Amplitude("", "mmi", number_or_none(station.get("intensity")), "", "")]
    amplitudes += [
        Amplitude(
            channel=component.get("name", ""),
            measure=_TAGS.get(local_name(reading)),
            value=number_or_none(reading.get("value")),
            units=reading.get("units", ""),
            flag=reading.get("flag", ""),
        )
        for component in station
        for reading in component
    ]
    lon, lat = number_or_none(station.get("lon")), number_or_none(station.get("lat"))
    felt = station.get("netid", "").upper() in FELT_NETWORKS or station.get("insttype", "").lower() == "observed"
    return Station(station.get("code", ""), lon, lat, felt, amplitudes)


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
