from typing import Annotated

from fastapi import APIRouter, Query

from quakeloss.api import bodies
from quakeloss.api.dependencies import Admin, Anyone, Body, Insurer, NoOptions, Running, Turn
from quakeloss.api.problems import documented
from quakeloss.api.routes.portfolios import PortfolioId
from quakeloss.formats.archive import File
from quakeloss.schemas.places import PlacesOptions, PlacesVersion
from quakeloss.schemas.portfolios import PortfolioVersion
from quakeloss.workflows import places, portfolios

router = APIRouter(tags=["Places"], responses=documented(401, 403, 422, 429, 503))


@router.put("/places", responses=documented(413), openapi_extra=bodies.PLACES)
def put_places(
    service: Running, caller: Admin, upload: Body, _: Turn, query: Annotated[PlacesOptions, Query()]
) -> PlacesVersion:
    """Load ZIP points, people and housing, over what is loaded. Stored portfolios keep the points that they have."""
    upload.files("places")
    files = upload.parts["places"] if upload.parts else [File("", upload.body)]
    return places.load_places(service, caller, files, replace=query.replace)


@router.get("/places")
def get_places(service: Running, caller: Anyone, _: NoOptions) -> PlacesVersion:
    """What is loaded."""
    return places.get_places(service)


@router.delete("/places", status_code=204)
def delete_places(service: Running, caller: Admin, _: NoOptions) -> None:
    """Go back to the packaged points, with no people or housing."""
    places.load_places(service, caller, [], replace=True)


@router.post("/portfolios/{id}/relocate", responses=documented(404))
def relocate_portfolio(
    service: Running, caller: Insurer, none: NoOptions, id: PortfolioId, _: Turn
) -> PortfolioVersion:
    """Store a new version with its ZIPs at the current points. Rows with their own coordinates stay."""
    return portfolios.relocate_portfolio(service, caller, id)
