"""From stations, in a ShakeMap's list or any other form, to each instrument's peak shaking."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError, TooLargeError, quoted
from quakeloss.formats.maps.measures import convert_medians, in_product_units, is_impossible
from quakeloss.hazard.network import Network
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.hazard.shaking import MEASURES, UNITS
from quakeloss.schemas.notices import Notice, counted, some

FELT_NETWORKS = {"INTENSITY", "DYFI", "CIIM", "MMI"}
VERTICAL = r"(?i)^(.*Z|UP?|DOWN|DWN|V|VERT.*|U-?D\d?)$"  # a channel's name
_MOST_STATIONS = 100_000
_MOST_FAULTY = 0.01  # of the stations, or else one. With more, the fault is likelier in the units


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
    fields: dict[str, Array] = {
        measure: np.array([peak.get(measure, np.nan) for peak in peaks]) for measure in MEASURES
    }
    shakemap = at_stations([station.code[:200] for station in stations], lon, lat, fields)
    return replace(shakemap, event=event, notices=shakemap.notices + felt_reports_skipped(len(listed) - len(stations)))


def felt_reports_skipped(count: int) -> tuple[Notice, ...]:
    message = f"Left out as not instruments: {counted(count, 'felt report')}."
    return (Notice("felt_reports_skipped", message),) if count else ()


def at_stations(codes: Sequence[str], lon: Array, lat: Array, fields: Mapping[str, Array]) -> ShakeMap:
    """From values in the product's units. No instrument records a zero, and a faulty one is believed in nothing."""
    if len(codes) > _MOST_STATIONS:
        raise TooLargeError(f"There are {len(codes):,} points off any regular grid; the limit is {_MOST_STATIONS:,}.")
    shaking = [measure for measure in fields if measure in MEASURES]
    faults = {
        at: f"{codes[at]} ({measure} of {fields[measure][at]:,.0f} {UNITS[measure]})"
        for measure in reversed(shaking)
        for at in np.flatnonzero(is_impossible(measure, fields[measure])).tolist()
    }
    named = f"shaking past the highest plausible value: {some(list(faults.values()))}"
    if len(faults) > max(1, _MOST_FAULTY * len(codes)):
        raise InputError(f"{counted(len(faults), 'station')} have {named}. Check the units.")
    faulty = np.isin(np.arange(len(codes)), list(faults))
    kept = {m: np.where(faulty | ((values == 0) & (m in shaking)), np.nan, values) for m, values in fields.items()}
    network, (medians, notices) = Network(tuple(codes), lon, lat), convert_medians({m: ("", kept[m]) for m in kept})
    notices += [Notice("station_left_out", f"Left out as faulty, with {named}.")] * bool(faults)
    if zeros := [
        codes[at] for at in np.flatnonzero(np.any([fields[m] == 0 for m in shaking if m != "mmi"], axis=0)).tolist()
    ]:
        notices.append(Notice("station_left_out", f"A zero is read as no record, at the stations {some(zeros)}."))
    medians = {measure: values for measure, values in medians.items() if network.spans_an_area(values)}
    if not medians:
        raise InputError(f"Interpolation needs three stations that are not on one line; there are {len(codes)}.")
    message = f"Shaking is interpolated between {len(codes):,} stations, with no allowance for soil."
    return ShakeMap(event=Event(), nodes=network, medians=medians, notices=(*notices, Notice("from_stations", message)))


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
        if measure is None or value is None:
            continue
        if flag.strip() in ("", "0") and not re.match(VERTICAL, channel[:50]):
            converted = in_product_units(measure, units, np.array([value]))[0]
            peaks[measure] = np.fmax(peaks.get(measure, np.nan), converted)
    return peaks
