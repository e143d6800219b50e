"""Stored maps, and the options for posting and drawing them."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.fields import Magnitude, Moment, Name
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.paging import Paging
from quakeloss.schemas.shaking import Measure


class EventOverrides(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    event_id: Name | None = Field(None, description="Supplies or overrides the map's event id.")
    event_time: Moment | None = Field(None, description="Supplies or overrides the origin time.")
    magnitude: Magnitude | None = Field(None, description="Supplies or overrides the magnitude.")
    trust_map: bool = Field(False, description="Take a map as it stands, though its figures contradict each other.")


class MapPosting(EventOverrides):
    force: bool = Field(
        False, description="Make the map current, though it is older, a scenario, or seems to be of another earthquake."
    )
    comcat_product: Name | None = Field(None, description="ComCat's id for the product that the map came from.")


@dataclass(frozen=True)
class Grid:
    """The bounds are the outer nodes. Across 180 degrees `lon_max` may be below `lon_min`, or either may pass 180."""

    lon_min: float
    lon_max: float
    lat_min: float
    lat_max: float
    nlon: int
    nlat: int


class MapVersion(BaseModel):
    event_id: str = Field(description="The event.")
    version: int = Field(description="Counts 1, 2, 3 in order of arrival.")
    current: bool = Field(description="Whether estimates use this map.")
    held_aside: bool = Field(False, description="Whether it waits to be forced. A warning gives the reason.")
    forced: bool = Field(False, description="Whether it was posted with `force`.")
    withdrawn_at: datetime | None = Field(None, description="When it was withdrawn, if it is.")
    comcat_product: str | None = Field(None, description="The product, if `fetch` or `watch` posted it.")
    event_time: datetime | None = Field(description="Origin time.")
    magnitude: float | None = Field(description="Moment magnitude.")
    lon: float | None = Field(description="Epicentre, in degrees.")
    lat: float | None = Field(description="Epicentre, in degrees.")
    depth_km: float | None = Field(description="Depth of the hypocentre.")
    description: str | None = Field(description="The event in the agency's words.")
    scenario: bool = Field(description="True for a map of no recorded earthquake.")
    originator: str | None = Field(description="The network that made the map.")
    agency_version: int | None = Field(description="The agency's own revision number.")
    processed_at: datetime | None = Field(description="When the agency made the map.")
    received_at: datetime = Field(description="When it was posted.")
    grid: Grid | None = Field(description="Bounds in degrees, and numbers of nodes; null for stations.")
    nodes: int = Field(description="Number of nodes or stations.")
    measures: list[str] = Field(description="The measures of shaking that it has.")
    uncertainty: list[str] = Field(description="The measures for which it has sigmas.")
    warnings: list[Notice] = Field(description="What was noticed in reading it.")


class Withdrawal(BaseModel):
    withdrawn: MapVersion = Field(description="The map that was withdrawn.")
    current_map: MapVersion | None = Field(description="The event's current map now; null if it is left with none.")


class VersionQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    event_id: Name = Field(description="The event.", examples=["no-such-event"])
    version: int = Field(ge=1, lt=2**31, description="The map's version.", examples=[1])


class EventsQuery(Paging):
    include_unmapped: bool = Field(False, description="Also events left with no current map, each by its last version.")


class MapsQuery(Paging):
    event_id: Name = Field(description="The event.", examples=["demo"])


class WindowQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    event_id: Name = Field(description="The event.", examples=["demo"])
    measure: Measure | None = Field(None, description="Default: MMI, converted from another measure if need be.")
    lon_min: float = Field(description="Western nodes.", examples=[-119])
    lon_max: float = Field(description="Eastern nodes.", examples=[-118])
    lat_min: float = Field(description="Southern nodes.", examples=[34])
    lat_max: float = Field(description="Northern nodes.", examples=[35])
    nlon: int = Field(100, ge=2, le=400, description="Nodes in a row.")
    nlat: int = Field(100, ge=2, le=400, description="Rows.")
