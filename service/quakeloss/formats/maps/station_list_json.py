"""ShakeMap 4's stationlist.json: a GeoJSON point for each instrument or felt report."""

from collections.abc import Iterator
from dataclasses import replace

from pydantic import BaseModel, Field

from quakeloss.errors import quoted
from quakeloss.formats.maps.geojson import Loose, Metadata
from quakeloss.formats.maps.grid_xml import number_or_none
from quakeloss.formats.maps.measures import measure_named
from quakeloss.formats.maps.station_lists import FELT_NETWORKS, Amplitude, Station, from_station_list
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import MEASURES
from quakeloss.schemas.fields import validated
from quakeloss.schemas.notices import Notice, some


class _Amplitude(BaseModel):
    name: Loose = ""
    value: Loose = ""
    units: Loose = ""
    flag: Loose = ""


class _Channel(BaseModel):
    name: Loose = ""
    amplitudes: list[_Amplitude] = []


class _Properties(BaseModel):
    code: Loose = ""
    network: Loose = ""
    station_type: Loose = ""
    intensity: Loose = ""
    intensity_flag: Loose = ""
    pga: Loose = ""
    pgv: Loose = ""
    channels: list[_Channel] = []


class _Point(BaseModel):
    coordinates: list[Loose] = Field(min_length=2)


class _Feature(BaseModel):
    id: Loose = ""
    geometry: _Point
    properties: _Properties


class _StationList(BaseModel):
    metadata: Metadata = Metadata()
    features: list[_Feature] = Field(fail_fast=True)


def read_station_list_json(value: object) -> ShakeMap:
    listed = validated(_StationList, value, "station list")
    shakemap = from_station_list([_station(feature) for feature in listed.features], listed.metadata.event())
    channels = (channel for feature in listed.features for channel in feature.properties.channels)
    names = {reading.name for channel in channels for reading in channel.amplitudes}
    if unused := sorted(quoted(name) for name in names if measure_named(name) not in MEASURES):
        notice = Notice("unused_columns", f"These amplitudes of the station list are not used: {some(unused)}.")
        return replace(shakemap, notices=(*shakemap.notices, notice))
    return shakemap


def _station(feature: _Feature) -> Station:
    given = feature.properties
    lon, lat = map(number_or_none, feature.geometry.coordinates[:2])
    # `instrumentType` cannot tell a felt report: some lists call every instrument OBSERVED.
    felt = given.station_type.lower() == "macroseismic" or given.network.upper() in FELT_NETWORKS
    return Station(given.code or feature.id, lon, lat, felt, list(_amplitudes(given)))


def _amplitudes(given: _Properties) -> Iterator[Amplitude]:
    yield Amplitude("", "mmi", number_or_none(given.intensity), "", given.intensity_flag)
    if not given.channels:  # a list cut down to each station's own peaks
        yield Amplitude("", "pga", number_or_none(given.pga), "", "")
        yield Amplitude("", "pgv", number_or_none(given.pgv), "", "")
    for channel in given.channels:
        for reading in channel.amplitudes:
            measure = measure_named(reading.name)
            yield Amplitude(channel.name, measure, number_or_none(reading.value), reading.units, reading.flag)
