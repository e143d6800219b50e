"""Whether the service is up, and what it has done."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import PlainTextResponse
from sqlalchemy import select

import quakeloss
from quakeloss.api.dependencies import Admin, Anyone, NoOptions, Running
from quakeloss.api.observe import exposition
from quakeloss.api.problems import documented
from quakeloss.schemas.keys import AuditEntry
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.service import Status
from quakeloss.store import jobs
from quakeloss.store.database import UNAVAILABLE, reading
from quakeloss.workflows import access

router = APIRouter(tags=["Service"])


@router.get("/health")
async def health() -> Status:
    """The process is up. Needs no key, and does not touch the database."""
    return Status(status="ok", version=quakeloss.__version__)


@router.get("/ready", responses=documented(503))
def ready(service: Running) -> Status:
    """The database answers. Needs no key."""
    with reading(service.engine) as connection:
        connection.execute(select(1))
    return Status(status="ok", version=quakeloss.__version__)


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(401, 403, 422, 429, 503))
def get_metrics(service: Running, caller: Admin, _: NoOptions) -> PlainTextResponse:
    """This replica's metrics, for Prometheus."""
    try:
        with reading(service.engine) as connection:
            unfinished = jobs.count_unfinished(connection)
    except UNAVAILABLE:
        unfinished = None
    return PlainTextResponse(exposition(unfinished), media_type="text/plain; version=0.0.4")


@router.get("/audit", responses=documented(401, 422, 429, 503))
def list_audit(service: Running, caller: Anyone, paging: Annotated[Paging, Query()]) -> Page[AuditEntry]:
    """Who changed what, the latest first: an organisation's own changes, or for an admin all keys and maps."""
    return access.list_audit(service, caller, paging)
