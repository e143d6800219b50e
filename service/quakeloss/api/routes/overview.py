from typing import Annotated

from fastapi import APIRouter, Query

from quakeloss.api.dependencies import Insurer, Running, Turn
from quakeloss.api.problems import documented
from quakeloss.schemas.overview import Overview, OverviewQuery
from quakeloss.workflows import overview

router = APIRouter(tags=["Loss"], responses=documented(401, 403, 422, 429, 503))


@router.get("/overview")
def get_overview(service: Running, caller: Insurer, _: Turn, query: Annotated[OverviewQuery, Query()]) -> Overview:
    """Each recent event against each of the organisation's portfolios and programmes, the worst first."""
    return overview.get_overview(service, caller, query)
