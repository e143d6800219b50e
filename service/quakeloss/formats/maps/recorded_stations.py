"""Accelerograms with their positions, as measures of shaking at stations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from quakeloss.config.limits import LIMITS
from quakeloss.errors import InputError, TooLargeError, quoted
from quakeloss.formats.archive import File, base_name, unpack
from quakeloss.formats.maps.accelerograms import read_accelerograms
from quakeloss.formats.maps.station_lists import at_stations
from quakeloss.formats.tables import Columns, read_points, read_table
from quakeloss.hazard.oscillator import Accelerogram, respond
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import MEASURES
from quakeloss.schemas.notices import Notice, some
from quakeloss.schemas.records import RecordMeasures, Records

_MOST_COMPONENTS = 1000


def station_rows(records: Records) -> pl.DataFrame:
    """ShakeMap's measures take a station's larger component, and McGuire and Toro's its mean."""
    if unplaced := [item.record for item in records.items if item.lon is None]:
        raise InputError(f"These records have no position: {some(unplaced)}. Send a table of file, lon and lat.")
    rows = pl.DataFrame([item.model_dump(exclude={"measures"}) | item.measures for item in records.items])
    joined = (pl.max(name) if name in MEASURES else pl.mean(name) for name in records.items[0].measures)
    return rows.group_by("lon", "lat", maintain_order=True).agg(pl.col("station").first(), *joined)


def records_map(records: Records) -> ShakeMap:
    stations = station_rows(records)
    fields = {name: stations[name].to_numpy() for name in records.items[0].measures}
    shakemap = at_stations(
        stations["station"].to_list(), stations["lon"].to_numpy(), stations["lat"].to_numpy(), fields
    )
    return replace(shakemap, notices=(*records.warnings, *shakemap.notices))


def read_records(files: Sequence[File], positions: bytes | None = None) -> Records:
    """Each file may be a zip of records. `positions` is a table of file, lon, lat, and optionally station and units."""
    given, notices = _positions(positions) if positions else ({}, [])
    found: list[tuple[Accelerogram, str | None]] = []
    vertical, names, room = [], set(), LIMITS.unpacked_bytes
    for file in (member for packed in files for member in unpack(packed, "records file")):
        place = given.get(file.name, {})
        records = read_accelerograms(file, place.get("units"))
        if place.get("lon") is not None:
            records = [replace(record, lon=place["lon"], lat=place["lat"]) for record in records]
        found += [(record, place.get("station")) for record in records]
        vertical += [file.name] * (not records)
        names.add(file.name)
        if len(found) > _MOST_COMPONENTS or (room := room - len(file.data)) < 0:
            raise TooLargeError(f"The records are past {_MOST_COMPONENTS:,} components or the limit on unpacked size.")
    if absent := [name for name in given if name not in names]:
        raise InputError(f"The positions name the file {quoted(absent[0])}, which was not sent.")
    if not found:
        raise InputError("The records have no horizontal component.")
    if vertical:
        notices.append(Notice("vertical_skipped", f"Left out as vertical: {some(vertical)}."))

    measures, first_at = respond([record for record, _ in found]), {}  # type: ignore[var-annotated]
    items = [
        RecordMeasures(
            record=record.name,
            station=station
            or (record.name if record.lon is None else first_at.setdefault((record.lon, record.lat), record.name)),
            lon=record.lon,
            lat=record.lat,
            measures={name: values[index] for name, values in measures.items()},
        )
        for index, (record, station) in enumerate(found)
    ]
    return Records(items=items, warnings=notices)


def _positions(data: bytes) -> tuple[dict[str, dict[str, Any]], list[Notice]]:
    columns = Columns(read_table(data, "positions"))
    columns.require("file")
    columns.reject("file", columns.cells("file").is_duplicated(), "is listed twice")
    rows = pl.DataFrame([*(columns.text(name) for name in ("file", "station", "units")), *read_points(columns)])
    return {base_name(row["file"] or ""): row for row in rows.to_dicts()}, columns.finish()
