from typing import Annotated

from fastapi import APIRouter, Query, Response

from quakeloss.api.dependencies import Insurer, Running, Turn
from quakeloss.api.problems import documented
from quakeloss.hazard.grid import Grid
from quakeloss.schemas.impact import Impact, ImpactQuery
from quakeloss.workflows import impact

router = APIRouter(tags=["ShakeMaps"], responses=documented(401, 403, 422, 429, 503))


@router.get("/impact", response_model=Impact, responses=documented(404))
def get_impact(service: Running, caller: Insurer, _: Turn, query: Annotated[ImpactQuery, Query()]) -> Response:
    """People and homes by intensity, residential loss and deaths. It needs no portfolio, and no insurer's data enters.

    The counts come from the loaded places. Without them it gives the shaking by county and town.
    """
    return Response(impact.get_impact(service, query), media_type="application/json")


@router.get("/base-map", include_in_schema=False)
def get_base_map(
    service: Running, caller: Insurer, _: Turn, west: float, east: float, south: float, north: float
) -> Response:
    """The outlines under the dashboard's map. Like its scripts, this is no part of the API."""
    return Response(impact.get_base_map(service, Grid(west, east, south, north, 2, 2)), media_type="application/json")
