"""Whether the service is up, and what it has done."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import PlainTextResponse

import quakeloss
from quakeloss.api.dependencies import Admin, Anyone, NoOptions, Running
from quakeloss.api.observe import exposition
from quakeloss.api.problems import documented
from quakeloss.schemas.keys import AuditEntry, Identity
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.service import Readiness, Status
from quakeloss.store import jobs
from quakeloss.store.database import UNAVAILABLE, reading
from quakeloss.workflows import access

router = APIRouter(tags=["Service"])
_NO_WORKER = Notice("jobs_not_taken", "No worker is taking jobs. Start `quakeloss worker`, or read its log.")


@router.get("/health")
async def health() -> Status:
    """The process is up. Needs no key, and does not touch the database."""
    return Status(status="ok", version=quakeloss.__version__)


@router.get("/ready", responses=documented(503))
def ready(service: Running) -> Readiness:
    """The database answers. Needs no key.

    It also shows whether jobs are being taken. Their absence is a warning and no error, since this replica can still
    answer every request.
    """
    with reading(service.engine) as connection:
        queue = jobs.queue_state(connection)
    return Readiness(
        status="ok",
        version=quakeloss.__version__,
        workers=queue.workers,
        jobs_queued=queue.queued,
        longest_wait_seconds=queue.longest_wait,
        warnings=[] if queue.workers else [_NO_WORKER],
    )


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(401, 403, 422, 429, 503))
def get_metrics(service: Running, caller: Admin, _: NoOptions) -> PlainTextResponse:
    """This replica's metrics, for Prometheus."""
    try:
        with reading(service.engine) as connection:
            queue = jobs.queue_state(connection)._asdict()
    except UNAVAILABLE:
        queue = {}
    return PlainTextResponse(exposition(queue), media_type="text/plain; version=0.0.4")


@router.get("/whoami", responses=documented(401, 422, 429, 503))
def whoami(service: Running, caller: Anyone, _: NoOptions) -> Identity:
    """The organisation, role, name and expiry of the key that asks."""
    return access.identify(service, caller)


@router.get("/audit", responses=documented(401, 422, 429, 503))
def list_audit(service: Running, caller: Anyone, paging: Annotated[Paging, Query()]) -> Page[AuditEntry]:
    """Who changed what, the latest first: an organisation's own changes, or for an admin all keys and maps."""
    return access.list_audit(service, caller, paging)
