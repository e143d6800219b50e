"""Whether the service is up, and what it has done."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import PlainTextResponse

import quakeloss
from quakeloss.api.dependencies import Admin, Anyone, NoOptions, Running
from quakeloss.api.observe import exposition
from quakeloss.api.problems import documented
from quakeloss.schemas.keys import AuditEntry, Identity
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.service import Readiness, Status
from quakeloss.workflows import access, readiness

router = APIRouter(tags=["Service"])


@router.head("/health", include_in_schema=False)
@router.get("/health")
async def health() -> Status:
    """The process is up. Needs no key, and does not touch the database."""
    return Status(status="ok", version=quakeloss.__version__)


@router.head("/ready", include_in_schema=False)
@router.get("/ready", responses=documented(503))
def ready(service: Running) -> Readiness:
    """The database answers, and has this release's schema. Needs no key.

    It also shows what waits for the workers. Trouble that another replica would share is a warning and no error.
    """
    return readiness.check_readiness(service)


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(401, 403, 422, 429, 503))
def get_metrics(service: Running, caller: Admin, _: NoOptions) -> PlainTextResponse:
    """This replica's metrics, for Prometheus."""
    return PlainTextResponse(exposition(readiness.backlog_figures(service)), media_type="text/plain; version=0.0.4")


@router.get("/whoami", responses=documented(401, 422, 429, 503))
def whoami(service: Running, caller: Anyone, _: NoOptions) -> Identity:
    """The organisation, role, name and expiry of the key that asks."""
    return access.identify(service, caller)


@router.get("/audit", responses=documented(401, 422, 429, 503))
def list_audit(service: Running, caller: Anyone, paging: Annotated[Paging, Query()]) -> Page[AuditEntry]:
    """Who changed what, the latest first: an organisation's own changes, or for an admin all keys, maps and places."""
    return access.list_audit(service, caller, paging)
