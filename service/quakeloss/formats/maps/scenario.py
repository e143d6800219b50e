"""A scenario as JSON. It is taken wherever a map is."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StrictFloat, field_validator, model_validator

from quakeloss.errors import InputError, quoted
from quakeloss.formats.tables import Columns, read_table
from quakeloss.hazard.attenuation import Mechanism
from quakeloss.hazard.fault import Fault
from quakeloss.hazard.scenario import MotionModel, Scenario, Soil
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.hazard.soil import VS30, SiteClass
from quakeloss.portfolio.zips import find_zip
from quakeloss.schemas.fields import Moment, Name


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

    def shakemap(self) -> ShakeMap:
        corners = self.fault or [(self.lon or 0.0, self.lat or 0.0, self.depth_km)]
        return Scenario(
            event=Event(**self.model_dump(include={"event_id", "event_time", "description", "lon", "lat"})),
            fault=Fault(tuple(corners)),
            soils=[_soil(code, shares) for code, shares in self.soils.items()],
            larger_component=self.component == "larger",
            **self.model_dump(
                include={"magnitude", "mechanism", "motion_model", "site_class", "multiplier", "radius_km"}
            ),
        ).shakemap()


def read_soils(data: bytes) -> dict[str, dict[SiteClass, float]]:
    """A table of `zip` and a column of shares for each site class."""
    columns = Columns(read_table(data, "soils"))
    columns.require("zip")
    zips, shares = columns.zip("zip"), {name: columns.fraction(name.lower(), 1).fill_null(0) for name in VS30}
    columns.reject("zip", zips.is_duplicated(), "is listed twice")
    columns.finish()
    if zips.is_empty():
        raise InputError("The soils table has no rows.")
    return {code: {name: share[row] for name, share in shares.items()} for row, code in enumerate(zips)}


def _soil(code: str, shares: dict[SiteClass, float]) -> Soil:
    place, total = find_zip(code), sum(shares.values())
    if place is None or place.lon is None or place.lat is None:
        raise InputError(f"The soils name the ZIP {quoted(code)}, which cannot be located.")
    if abs(total - 1) > 0.02:
        raise InputError(f"The soil fractions of the ZIP {code} add up to {total:g}; they must add up to 1.")
    return Soil(place.lon, place.lat, {name: share / total for name, share in shares.items()})
