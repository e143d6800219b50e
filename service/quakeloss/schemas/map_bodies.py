"""Maps as JSON: a grid or a scenario."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictFloat, field_validator, model_validator

from quakeloss.schemas.fields import Magnitude, Moment, Name
from quakeloss.schemas.shaking import Measure, Mechanism, MotionModel, SiteClass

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


class JsonScenario(BaseModel):
    """An earthquake that has no ShakeMap. Give `lon` and `lat` for a point, or `fault` for a plane."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    event_id: Name = Field("scenario", description="Names the event.")
    event_time: Moment | None = Field(None, description="Origin time, if claims are to follow.")
    description: Name | None = Field(None, description="The event in words.")
    magnitude: float = Field(ge=4, le=8.5, description="Moment magnitude.")
    lon: float | None = Field(None, ge=-180, le=360, description="Epicentre, in degrees.")
    lat: float | None = Field(None, ge=-85, le=85, description="Epicentre, in degrees.")
    depth_km: float = Field(10, ge=0, le=100, description="Depth of a point source.")
    fault: list[tuple[StrictFloat, StrictFloat, StrictFloat]] | None = Field(
        None, description="Four corners in order: lon, lat, depth_km."
    )
    mechanism: Mechanism = Field("unspecified", description="Style of faulting.")
    motion_model: MotionModel = Field(
        "bjf", description="Boore-Joyner-Fumal by soil, or the national map with NEHRP factors."
    )
    site_class: SiteClass = Field("D", description="The soil wherever `soils` is silent.")
    soils: dict[str, dict[SiteClass, Annotated[StrictFloat, Field(ge=0, le=1)]]] = Field(
        {}, description="By ZIP: each class's share of its area."
    )
    multiplier: float = Field(1, ge=0.1, le=4, description="On the median, before any NEHRP factor.")
    component: Literal["larger", "geometric_mean"] = Field(
        "larger", description="The loss models expect ShakeMap's, the larger."
    )
    radius_km: float = Field(150, ge=10, le=1000, description="How far the map reaches from the source.")

    @field_validator("*", mode="before")
    @classmethod
    def _is_no_boolean(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("true and false are not numbers")
        return value

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if not self.fault and (self.lon is None or self.lat is None):
            raise ValueError("A scenario needs lon and lat, or fault")
        return self
