from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from quakeloss.api import bodies
from quakeloss.api.dependencies import Agency, Body, Insurer, Running, Turn
from quakeloss.api.intake import shakemap_from
from quakeloss.api.problems import documented
from quakeloss.formats.maps import EventOverrides, JsonGrid
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shaking import Measure
from quakeloss.schemas.fields import Name
from quakeloss.workflows import shakemaps
from quakeloss.workflows.paging import Page, Paging
from quakeloss.workflows.shakemaps import MapVersion

router = APIRouter(tags=["ShakeMaps"], responses=documented(401, 403, 422, 429, 503))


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


@router.post(
    "/shakemaps",
    status_code=201,
    responses={200: {"model": MapVersion, "description": "This content was already held."}, **documented(413)},
    openapi_extra=bodies.SHAKEMAP,
)
def post_shakemap(
    service: Running,
    caller: Agency,
    upload: Body,
    _: Turn,
    query: Annotated[EventOverrides, Query()],
    response: Response,
) -> MapVersion:
    """Post a map, or a revision of one. Evidence is kept, and an estimate is queued for each portfolio it touches."""
    stored, new = shakemaps.post_shakemap(service, caller, shakemap_from(upload), query)
    response.status_code = 201 if new else 200
    return stored


@router.get("/shakemaps", responses=documented(404))
def list_shakemaps(service: Running, caller: Insurer, query: Annotated[MapsQuery, Query()]) -> Page[MapVersion]:
    """An event's map versions, in order of arrival."""
    return shakemaps.list_shakemaps(service, query.event_id, query)


@router.get("/shaking", responses=documented(404))
def get_shaking(service: Running, caller: Insurer, query: Annotated[WindowQuery, Query()]) -> JsonGrid:
    """An event's current shaking over a window, for drawing."""
    window = Grid(**query.model_dump(exclude={"event_id", "measure"}))
    return shakemaps.get_shaking(service, query.event_id, query.measure, window)


@router.get("/events")
def list_events(service: Running, caller: Insurer, paging: Annotated[Paging, Query()]) -> Page[MapVersion]:
    """Each event with its current map, the latest event to arrive first."""
    return shakemaps.list_events(service, paging)
