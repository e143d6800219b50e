from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field

from quakeloss.api import bodies
from quakeloss.api.dependencies import Agency, Body, Insurer, Running
from quakeloss.api.problems import documented
from quakeloss.formats.schemas import Name
from quakeloss.formats.shakemap import read_shakemap
from quakeloss.workflows import shakemaps
from quakeloss.workflows.paging import Page, Paging
from quakeloss.workflows.shakemaps import EventOverrides, MapVersion

router = APIRouter(tags=["ShakeMaps"], responses=documented(401, 403, 422, 503))


class MapsQuery(Paging):
    event_id: Name = Field(description="The event.", examples=["demo"])


@router.post(
    "/shakemaps",
    status_code=201,
    responses={200: {"model": MapVersion, "description": "This content was already held."}, **documented(413)},
    openapi_extra=bodies.SHAKEMAP,
)
def post_shakemap(
    service: Running, caller: Agency, upload: Body, query: Annotated[EventOverrides, Query()], response: Response
) -> MapVersion:
    """Post a map, or a revision of one. Evidence on the event is kept."""
    files = upload.files("shakemap", optional=("uncertainty",))
    shakemap = read_shakemap(files["shakemap"], files.get("uncertainty"))
    stored, new = shakemaps.post_shakemap(service, caller, shakemap, query)
    response.status_code = 201 if new else 200
    return stored


@router.get("/shakemaps", responses=documented(404))
def list_shakemaps(service: Running, caller: Insurer, query: Annotated[MapsQuery, Query()]) -> Page[MapVersion]:
    """An event's map versions, in order of arrival."""
    return shakemaps.list_shakemaps(service, query.event_id, query)


@router.get("/events")
def list_events(service: Running, caller: Insurer, paging: Annotated[Paging, Query()]) -> Page[MapVersion]:
    """Each event with its current map, the latest event to arrive first."""
    return shakemaps.list_events(service, paging)
