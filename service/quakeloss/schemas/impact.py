"""An event's effect on people and homes, for an agency."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.estimates import Distribution, on_request
from quakeloss.schemas.fields import Name
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.shaking import Measure

INTENSITIES = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X")


class ImpactOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    home_value: float = Field(
        300_000, ge=1000, le=1e8, description="Dollars to rebuild one housing unit. The default is an assumption."
    )
    model: str | None = Field(
        None, description="A published vulnerability model. Default: as for an insured loss.", examples=["wesson"]
    )
    measure: Measure | None = Field(None, description="The measure of shaking for the loss. Default: the model's.")
    level: float = Field(0.9, gt=0, le=0.9999, description="Probability that a figure lies between its bounds.")
    draws: int = Field(2000, ge=100, le=100_000, description="Size of the simulation.")
    seed: int = Field(0, ge=0, le=2**63 - 1, description="The same seed gives the same answer.")
    by: Literal["zip", "county"] | None = Field(None, description="`zip` adds each ZIP. Counties are always given.")


class ImpactQuery(ImpactOptions):
    event_id: Name = Field(description="The event.", examples=["demo"])
    shakemap_version: int | None = Field(None, ge=1, lt=2**31, description="Default: the current map.", examples=[1])


class Toll(BaseModel):
    """Each figure is null if the loaded places lack the people or the homes that it needs."""

    population: int | None = Field(description="People in ZIPs that lie on the map.")
    homes: int | None = Field(description="Housing units in those ZIPs.")
    residential_loss: Distribution | None = Field(description="Dollars of damage to homes, insured or not.")
    deaths: Distribution | None = Field(description="From shaking. The median is the figure that PAGER's method gives.")


class AreaToll(Toll):
    population_by_mmi: dict[str, int] | None = Field(description="People at each intensity from `I` to `X`, rounded.")
    homes_by_mmi: dict[str, int] | None = Field(description="Housing units at each intensity.")


class CountyImpact(AreaToll):
    county: str = Field(description="Such as `Napa County, CA`, or `unknown`. A ZIP counts in its main county.")
    county_fips: str | None = Field(description="Its code, if the loaded places give it.")
    max_mmi: float = Field(description="The intensity in its most shaken ZIP.")


class ZipImpact(Toll):
    zip: str = Field(description="Five digits.")
    place: str | None = Field(description="Its post office's name.")
    county: str = Field(description="Its main county.")
    lon: float = Field(description="Its point, in degrees.")
    lat: float = Field(description="Its point, in degrees.")
    mmi: float = Field(description="The intensity at that point.")


class TownShaking(BaseModel):
    town: str = Field(description="Its name in GeoNames.")
    country: str = Field(description="Two letters.")
    lon: float = Field(description="Degrees.")
    lat: float = Field(description="Degrees.")
    population: int = Field(description="From GeoNames. A district may count in its city too, so these do not add up.")
    mmi: float = Field(description="The intensity at its centre.")


class Impact(AreaToll):
    event_id: str | None = Field(description="Null if the map names no event.")
    shakemap_version: int | None = Field(None, description="The service's version; null if nothing is stored.")
    places_version: int | None = Field(description="Of the service's loaded places; null if there are none.")
    home_value: float = Field(description="Dollars for each housing unit.")
    model: str | None = Field(description="The vulnerability model; null if no loss is given.")
    level: float = Field(description="Probability that a figure lies between its bounds.")
    counties: list[CountyImpact] = Field(description="Those on the map, by loss and then by shaking, worst first.")
    towns: list[TownShaking] = Field(description="Up to 200, by whole intensity and then by size, worst first.")
    zips: list[ZipImpact] | None = on_request("With `by=zip`: those on the map, worst first.")
    warnings: list[Notice] = Field(description="What the reader of these figures should know.")
