"""ZIP points, people and homes."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.notices import Notice


class PlacesUsed(BaseModel):
    version: int | None = Field(description="Of the service's loaded places; null if no point came from them.")
    value_by_source: dict[str, float] = Field(
        description="Insured value by where its point came from: its own `coordinates`; the `packaged` ZIP points; "
        "loaded ones from `hud`, a plain `table` or the `census`; or `zipcodes`, the points of version 0.1.0."
    )


class PlacesOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    replace: bool = Field(False, description="True drops what was loaded before, instead of adding to it.")


class PlacesTotals(BaseModel):
    zips: int = Field(0, description="Number of ZIPs of which anything is loaded.")
    points: dict[str, int] = Field({}, description="Number of loaded points from `hud`, a `table` and the `census`.")
    population: int = Field(0, description="People in the loaded ZIPs.")
    housing_units: int = Field(0, description="Housing units in the loaded ZIPs.")


class PlacesVersion(PlacesTotals):
    version: int = Field(0, description="Counts 1, 2, 3; 0 before any load. A load that changes nothing adds none.")
    received_at: datetime | None = Field(None, description="When it was loaded.")
    warnings: list[Notice] = Field([], description="What was noticed in reading the files just sent.")
