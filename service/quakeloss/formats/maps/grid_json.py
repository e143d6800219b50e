"""A grid as JSON."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from quakeloss._arrays import Array
from quakeloss.errors import InputError
from quakeloss.formats.maps.measures import check_size, convert_medians, convert_sigmas
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import Event, Revision, ShakeMap
from quakeloss.hazard.shaking import Measure
from quakeloss.schemas.fields import Magnitude, Moment, Name, validated

_Values = Annotated[list[Annotated[float, Field(strict=True)] | None], Field(fail_fast=True)]
_Whole = Annotated[int, BeforeValidator(lambda n: int(n) if isinstance(n, float) and n.is_integer() else n)]


class JsonField(BaseModel):
    model_config = ConfigDict(extra="forbid")

    units: str = Field("", description="`%g` or `g`; `cm/s`; `intensity`. Default: %g, cm/s or intensity.")
    values: _Values = Field(description="Medians at the nodes, north row first, west to east; null for none.")
    sigma: _Values | None = Field(None, description="Their sigmas: of the natural log, but linear for MMI.")


class JsonGrid(BaseModel):
    """Shaking on a regular grid. The bounds, in degrees, are the outer nodes."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)

    event_id: Name | None = Field(None, description="Required for a map that is stored.")
    event_time: Moment | None = Field(None, description="Origin time; report delays are measured from it.")
    magnitude: Magnitude | None = Field(None, description="Moment magnitude.")
    description: Name | None = Field(None, description="The event in words.")
    scenario: bool = Field(False, description="True for a map of no recorded earthquake.")
    shakemap_version: int | None = Field(None, ge=0, lt=2**31, description="The agency's revision number.")
    lon_min: float = Field(description="Western nodes.")
    lon_max: float = Field(description="Eastern nodes.")
    lat_min: float = Field(description="Southern nodes.")
    lat_max: float = Field(description="Northern nodes.")
    nlon: _Whole = Field(ge=2, description="Nodes in a row.")
    nlat: _Whole = Field(ge=2, description="Rows.")
    fields: dict[Measure, JsonField] = Field(description="By measure of shaking.")


def read_grid_json(value: object) -> ShakeMap:
    source = validated(JsonGrid, value, "JSON grid")
    grid = Grid(source.lon_min, source.lon_max, source.lat_min, source.lat_max, source.nlon, source.nlat)
    check_size(grid)

    def nodes(name: str, values: list[float | None]) -> Array:
        if len(values) != grid.nlon * grid.nlat:
            raise InputError(
                f"The JSON grid's {name} has {len(values):,} values, but {grid.nlon} x {grid.nlat} nodes "
                f"need {grid.nlon * grid.nlat:,}."
            )
        return np.array(values, dtype=float).reshape(grid.shape)

    fields = source.fields.items()
    medians, notices = convert_medians({m: (field.units, nodes(m, field.values)) for m, field in fields})
    return ShakeMap(
        event=Event(**source.model_dump(include={"event_id", "event_time", "magnitude", "description", "scenario"})),
        nodes=grid,
        medians=medians,
        sigmas=convert_sigmas({m: nodes(f"sigma of {m}", f.sigma) for m, f in fields if f.sigma is not None}),
        revision=Revision(agency_version=source.shakemap_version),
        notices=tuple(notices),
    )
