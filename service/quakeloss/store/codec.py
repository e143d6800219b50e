"""The stored form of maps and exposure: a JSON header and a Parquet table. Later releases must read it."""

import hashlib
import io
import json
from dataclasses import dataclass
from typing import Any

import polars as pl
from pydantic import BaseModel

from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import Event, Revision, ShakeMap
from quakeloss.hazard.shaking import MEASURES, Measure
from quakeloss.notices import Notice
from quakeloss.portfolio.exposure import EXPOSURE_SCHEMA, Exposure


class MapHeader(BaseModel):
    event: Event
    revision: Revision
    grid: Grid
    measures: list[Measure]
    sigmas: list[Measure]
    notices: list[Notice]


class ExposureHeader(BaseModel):
    rows: int
    zips: int
    policies: int
    insured_value: float
    unlocated_value: float
    notices: list[Notice]


@dataclass(frozen=True)
class Packed:
    header: dict[str, Any]
    table: bytes
    digest: str  # of the content, so the same for one map whether it came zipped or not


def pack_shakemap(shakemap: ShakeMap) -> Packed:
    header = MapHeader(
        event=shakemap.event,
        revision=shakemap.revision,
        grid=shakemap.grid,
        measures=list(shakemap.measures),
        sigmas=[measure for measure in MEASURES if measure in shakemap.sigmas],
        notices=list(shakemap.notices),
    )
    columns = {measure: shakemap.medians[measure].ravel() for measure in header.measures}
    columns |= {f"sigma_{m}": shakemap.sigmas[m].ravel() for m in header.sigmas}  # type: ignore[misc]
    return _pack(header, pl.DataFrame(columns))


def unpack_shakemap(stored: dict[str, Any], table: bytes) -> ShakeMap:
    header, nodes = MapHeader.model_validate(stored), pl.read_parquet(table)
    return ShakeMap(
        event=header.event,
        revision=header.revision,
        grid=header.grid,
        medians={m: nodes[m].to_numpy().reshape(header.grid.shape) for m in header.measures},
        sigmas={m: nodes[f"sigma_{m}"].to_numpy().reshape(header.grid.shape) for m in header.sigmas},
        notices=tuple(header.notices),
    )


def pack_exposure(exposure: Exposure) -> Packed:
    rows = exposure.rows
    value = rows["insured_value"].to_numpy()
    header = ExposureHeader(
        rows=len(rows),
        zips=rows["zip"].n_unique(),
        policies=int(rows["policies"].sum()),
        insured_value=value.sum(),
        unlocated_value=value[rows["lon"].is_null().to_numpy()].sum(),
        notices=list(exposure.notices),
    )
    return _pack(header, rows)


def unpack_exposure(stored: dict[str, Any], table: bytes) -> Exposure:
    # Columns that a later release adds are null in what an earlier one stored.
    rows = pl.concat([EXPOSURE_SCHEMA.to_frame(), pl.read_parquet(table)], how="diagonal")
    return Exposure(rows, tuple(ExposureHeader.model_validate(stored).notices))


def _pack(header: BaseModel, table: pl.DataFrame) -> Packed:
    stored = header.model_dump(mode="json")
    digest = hashlib.sha256(json.dumps(stored, sort_keys=True).encode())
    for column in table:
        if column.dtype.is_numeric():
            digest.update(column.cast(pl.Float64).to_numpy().tobytes())
        else:
            digest.update(column.to_frame().write_csv().encode())
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    return Packed(stored, buffer.getvalue(), digest.hexdigest())
