from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Path, Query

from quakeloss.api.dependencies import Insurer, NoOptions, Running, Turn, part
from quakeloss.api.problems import documented
from quakeloss.api.routes.losses import AnyQuery
from quakeloss.schemas.jobs import Job
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.paging import Page, Paging
from quakeloss.workflows import jobs

router = APIRouter(tags=["Jobs"], responses=documented(401, 403, 422, 429, 503))


@router.post("/jobs", status_code=202, responses=documented(404, 413))
def queue_loss(service: Running, caller: Insurer, _: Turn, query: Annotated[AnyQuery, Query()]) -> Job:
    """As `GET /loss`, done by a worker: for what is too long for one request."""
    return jobs.submit(service, caller, "loss", query.replay(), part(query, UpdateOptions))


@router.get("/jobs")
def list_jobs(service: Running, caller: Insurer, paging: Annotated[Paging, Query()]) -> Page[Job]:
    """The organisation's jobs, the latest first."""
    return jobs.list_jobs(service, caller, paging)


@router.get("/jobs/{id}", responses=documented(404))
def get_job(
    service: Running, caller: Insurer, _: NoOptions, id: Annotated[UUID, Path(description="The job's id.")]
) -> Job:
    """Its status and progress, and its result once it has one."""
    return jobs.get_job(service, caller, id)
