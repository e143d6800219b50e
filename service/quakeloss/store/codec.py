"""The stored form of maps and exposure: a JSON header and a Parquet table. Later releases must read it.

Several tables, such as exposure with its contracts, are a zip of Parquet files.
"""

import hashlib
import io
import json
import math
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from pydantic import BaseModel

from quakeloss.hazard.grid import Grid
from quakeloss.hazard.network import Network
from quakeloss.hazard.shakemap import Event, Revision, ShakeMap
from quakeloss.hazard.shaking import UNITS
from quakeloss.places.table import Places
from quakeloss.portfolio.contracts.tables import Contracts
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure, exposure_rows
from quakeloss.portfolio.placing import mark_first_points
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.places import PlacesTotals


class MapHeader(BaseModel):
    event: Event
    revision: Revision
    grid: Grid | None  # None for stations, whose codes and positions are in the table
    nodes: int
    measures: list[str]
    sigmas: list[str]
    notices: list[Notice]


class ExposureHeader(BaseModel):
    rows: int
    zips: int
    policies: int
    insured_value: float
    unlocated_value: float
    notices: list[Notice]
    places_version: int | None = None


@dataclass(frozen=True)
class Packed:
    header: dict[str, Any]
    table: bytes
    digest: str  # of the content, so the same for one map whether it came zipped or not


def pack_shakemap(shakemap: ShakeMap) -> Packed:
    nodes = shakemap.nodes
    header = MapHeader(
        event=shakemap.event,
        revision=shakemap.revision,
        grid=nodes if isinstance(nodes, Grid) else None,
        nodes=math.prod(nodes.shape),
        measures=list(shakemap.measures),
        sigmas=[measure for measure in UNITS if measure in shakemap.sigmas],
        notices=list(shakemap.notices),
    )
    columns: dict[str, Any] = {measure: shakemap.medians[measure].ravel() for measure in header.measures}
    columns |= {f"sigma_{m}": shakemap.sigmas[m].ravel() for m in header.sigmas}
    if isinstance(nodes, Network):
        columns |= {"station": list(nodes.codes), "lon": nodes.lon, "lat": nodes.lat}
    return _pack(header, pl.DataFrame(columns))


def unpack_shakemap(stored: dict[str, Any], table: bytes) -> ShakeMap:
    header, rows = MapHeader.model_validate(stored), pl.read_parquet(table)
    nodes = header.grid or Network(tuple(rows["station"]), rows["lon"].to_numpy(), rows["lat"].to_numpy())
    return ShakeMap(
        event=header.event,
        revision=header.revision,
        nodes=nodes,
        medians={m: rows[m].to_numpy().reshape(nodes.shape) for m in header.measures},
        sigmas={m: rows[f"sigma_{m}"].to_numpy().reshape(nodes.shape) for m in header.sigmas},
        notices=tuple(header.notices),
    )


def pack_exposure(exposure: Exposure) -> Packed:
    rows = exposure.rows
    value = rows.select(WHOLE_VALUE).to_series().to_numpy()
    header = ExposureHeader(
        rows=len(rows),
        zips=rows["zip"].n_unique(),
        policies=int(rows["policies"].sum()),
        insured_value=value.sum(),
        unlocated_value=value[rows["lon"].is_null().to_numpy()].sum(),
        notices=list(exposure.notices),
        places_version=exposure.places_version,
    )
    others = exposure.contracts.tables()
    return pack_tables(header, {"rows": rows, **others}) if others else _pack(header, rows)


def unpack_exposure(stored: dict[str, Any], table: bytes) -> Exposure:
    # Columns that a later release adds are null in what an earlier one stored.
    tables = unpack_tables(table) if table.startswith(b"PK") else {"rows": pl.read_parquet(table)}
    header, given = ExposureHeader.model_validate(stored), tables.pop("rows")
    rows = exposure_rows(given) if "point_source" in given.columns else mark_first_points(exposure_rows(given))
    return Exposure(rows, tuple(header.notices), Contracts(**tables), header.places_version)


def pack_places(places: Places) -> Packed:
    rows = places.loaded
    header = PlacesTotals(
        zips=len(rows),
        points=dict(rows["point_source"].drop_nulls().value_counts().sort("point_source").iter_rows()),
        population=int(rows["population"].sum()),
        housing_units=int(rows["housing_units"].sum()),
    )
    return _pack(header, rows)


def unpack_places(table: bytes, version: int) -> Places:
    return Places(pl.read_parquet(table), version)


def pack_tables(header: BaseModel, tables: Mapping[str, pl.DataFrame]) -> Packed:
    buffer, digest = io.BytesIO(), hashlib.sha256(header.model_dump_json().encode())
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, table in tables.items():
            packed = _pack(header, table)
            archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), packed.table)
            digest.update(repr((name, table.columns, packed.digest)).encode())
    return Packed(header.model_dump(mode="json"), buffer.getvalue(), digest.hexdigest())


def unpack_tables(packed: bytes) -> dict[str, pl.DataFrame]:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        return {name.removesuffix(".parquet"): pl.read_parquet(archive.read(name)) for name in archive.namelist()}


def _pack(header: BaseModel, table: pl.DataFrame) -> Packed:
    stored = header.model_dump(mode="json")
    digest = hashlib.sha256(json.dumps(stored, sort_keys=True).encode())
    for column in table:
        if column.dtype == pl.List(pl.String):
            digest.update(column.list.join("\n").to_frame().write_csv().encode())
        elif column.dtype == pl.List:
            digest.update(column.list.len().fill_null(0).to_numpy().tobytes())
            digest.update(column.drop_nulls().explode().to_numpy().tobytes())
        elif column.dtype.is_numeric():
            digest.update(column.cast(pl.Float64).to_numpy().tobytes())
        else:
            digest.update(column.to_frame().write_csv().encode())
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    return Packed(stored, buffer.getvalue(), digest.hexdigest())
