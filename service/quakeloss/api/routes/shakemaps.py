from typing import Annotated

from fastapi import APIRouter, Query, Response

from quakeloss.api import bodies
from quakeloss.api.dependencies import Agency, Body, Insurer, Running, Turn
from quakeloss.api.intake import shakemap_from
from quakeloss.api.problems import documented
from quakeloss.hazard.grid import Grid
from quakeloss.schemas.map_bodies import JsonGrid
from quakeloss.schemas.maps import EventsQuery, MapPosting, MapsQuery, MapVersion, VersionQuery, WindowQuery, Withdrawal
from quakeloss.schemas.paging import Page
from quakeloss.workflows import map_postings, sequences, shakemaps

router = APIRouter(tags=["ShakeMaps"], responses=documented(401, 403, 422, 429, 503))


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
    query: Annotated[MapPosting, Query()],
    response: Response,
) -> MapVersion:
    """Post a map, or a revision of one. Evidence is kept, and an estimate is queued for each portfolio it touches.

    A map of another earthquake, or a scenario over a recorded map, is stored but held aside unless `force` is given.
    """
    stored, new = map_postings.post_shakemap(service, caller, shakemap_from(upload), query)
    response.status_code = 201 if new else 200
    return stored


@router.delete("/shakemaps", responses=documented(404))
def withdraw_shakemap(service: Running, caller: Agency, query: Annotated[VersionQuery, Query()]) -> Withdrawal:
    """Withdraw a version. The best remaining one becomes current, and `shakemap_version` still replays this one.

    Posting the same content again brings it back.
    """
    return map_postings.withdraw_shakemap(service, caller, query.event_id, query.version)


@router.get("/shakemaps", responses=documented(404))
def list_shakemaps(service: Running, caller: Insurer, query: Annotated[MapsQuery, Query()]) -> Page[MapVersion]:
    """An event's map versions, in order of arrival."""
    return shakemaps.list_shakemaps(service, query.event_id, query)


@router.get("/shaking", responses=documented(404))
def get_shaking(service: Running, caller: Insurer, query: Annotated[WindowQuery, Query()]) -> JsonGrid:
    """An event's current shaking over a window, for drawing. A sequence gives its strongest at each place."""
    window = Grid(**query.model_dump(exclude={"event_id", "measure"}))
    shakemap = sequences.current_shakemap(service, caller, query.event_id)
    return shakemaps.get_shaking(shakemap, query.event_id, query.measure, window)


@router.get("/events")
def list_events(service: Running, caller: Insurer, query: Annotated[EventsQuery, Query()]) -> Page[MapVersion]:
    """Each event with its current map, the latest event to arrive first."""
    return shakemaps.list_events(service, query)
