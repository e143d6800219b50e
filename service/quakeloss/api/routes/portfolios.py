from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from quakeloss.api import bodies
from quakeloss.api.dependencies import Body, Insurer, NoOptions, Running, Turn, part
from quakeloss.api.intake import exposure_from
from quakeloss.api.problems import documented
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.portfolios import PortfolioVersion
from quakeloss.schemas.reading import Reading
from quakeloss.workflows import mappings, portfolios

router = APIRouter(tags=["Portfolios"], responses=documented(401, 403, 422, 429, 503))

PortfolioId = Annotated[
    str,
    Path(
        description="The organisation's own name for the portfolio.",
        max_length=200,
        pattern=r"^[^\x00-\x1f\x7f/]+$",
        examples=["homes"],
    ),
]


class UploadQuery(Reading):
    dry_run: bool = Field(False, description="Stores nothing, and adds `reading` to the answer.")


class RestoreQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    version: int = Field(ge=1, lt=2**31, description="The version to bring back.", examples=[1])


@router.put(
    "/portfolios/{id}",
    responses={201: {"model": PortfolioVersion, "description": "A new portfolio."}, **documented(404, 413)},
    openapi_extra=bodies.EXPOSURE,
)
def put_portfolio(
    service: Running,
    caller: Insurer,
    id: PortfolioId,
    upload: Body,
    _: Turn,
    query: Annotated[UploadQuery, Query()],
    response: Response,
) -> PortfolioVersion:
    """Upload exposure, whole, with any accounts and treaties. Earlier versions and all evidence are kept."""
    exposure, read = exposure_from(upload, mappings.with_saved(service, caller, part(query, Reading)), id)
    stored, new = portfolios.put_portfolio(service, caller, id, exposure, dry_run=query.dry_run)
    response.status_code = 201 if new else 200
    return stored.model_copy(update={"reading": [read]}) if query.dry_run else stored


@router.get("/portfolios")
def list_portfolios(service: Running, caller: Insurer, paging: Annotated[Paging, Query()]) -> Page[PortfolioVersion]:
    """The organisation's portfolios, by id."""
    return portfolios.list_portfolios(service, caller, paging)


@router.get("/portfolios/{id}", responses=documented(404))
def get_portfolio(service: Running, caller: Insurer, _: NoOptions, id: PortfolioId) -> PortfolioVersion:
    """The latest version's totals and warnings."""
    return portfolios.get_portfolio(service, caller, id)


@router.get("/portfolios/{id}/versions", responses=documented(404))
def list_portfolio_versions(
    service: Running, caller: Insurer, id: PortfolioId, paging: Annotated[Paging, Query()]
) -> Page[PortfolioVersion]:
    """Every version's totals, the earliest first."""
    return portfolios.list_versions(service, caller, id, paging)


@router.post("/portfolios/{id}/restore", responses=documented(404))
def restore_portfolio(
    service: Running, caller: Insurer, id: PortfolioId, query: Annotated[RestoreQuery, Query()]
) -> PortfolioVersion:
    """Store an earlier version as the newest. All evidence is kept. If the newest equals it, nothing changes."""
    return portfolios.restore_portfolio(service, caller, id, query.version)


@router.delete("/portfolios/{id}", status_code=204, responses=documented(404))
def delete_portfolio(service: Running, caller: Insurer, _: NoOptions, id: PortfolioId) -> None:
    """Delete the portfolio for good, with all its versions and all its evidence."""
    portfolios.delete_portfolio(service, caller, id)
