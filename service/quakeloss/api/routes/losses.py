from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from quakeloss.api import bodies
from quakeloss.api.dependencies import Body, Insurer, Running, part
from quakeloss.api.problems import documented
from quakeloss.estimation import analysis
from quakeloss.estimation.options import Options, UpdateOptions
from quakeloss.estimation.result import Estimate
from quakeloss.estimation.survey_plan import SurveyPlan
from quakeloss.formats.evidence import parse_update, read_update
from quakeloss.formats.exposure import parse_exposure, read_exposure
from quakeloss.formats.grid_json import read_grid_json
from quakeloss.formats.payload import json_object, parse_json, to_utf8
from quakeloss.formats.schemas import Moment
from quakeloss.formats.shakemap import read_shakemap
from quakeloss.formats.table import from_records, read_table
from quakeloss.workflows import losses, updates
from quakeloss.workflows.losses import Replay, Step, Subject
from quakeloss.workflows.paging import Page, Paging
from quakeloss.workflows.updates import Receipt, UpdatedEstimate

router = APIRouter(tags=["Loss"], responses=documented(401, 403, 422, 503))


class UpdateQuery(UpdateOptions, Subject):
    as_of: Moment | None = Field(
        None,
        description="The moment up to which the feed is complete. Default: now.",
        examples=["1994-01-24T00:00:00Z"],
    )
    estimate: bool = Field(True, description="False stores the rows and answers only `received`.")


class LossQuery(UpdateOptions, Replay):
    pass


class SurveyQuery(LossQuery):
    n: int = Field(100, ge=1, le=1_000_000, description="Number of inspections to place.")


class HistoryQuery(Paging, UpdateOptions, Subject):
    pass


@router.post("/estimate", responses=documented(413), openapi_extra=bodies.ESTIMATE)
def estimate(caller: Insurer, upload: Body, options: Annotated[Options, Query()]) -> Estimate:
    """The loss to the exposure sent, from the map sent. Nothing is stored."""
    if upload.parts is None:
        body = parse_json(to_utf8(upload.body, "request"), "request")
        body = json_object(body, "request", required=("shakemap", "exposure"))
        shakemap = read_grid_json(body["shakemap"])
        exposure = parse_exposure(from_records(body["exposure"], "exposure"))
    else:
        files = upload.files("shakemap", "exposure", optional=("uncertainty",))
        shakemap = read_shakemap(files["shakemap"], files.get("uncertainty"))
        exposure = read_exposure(files["exposure"])
    return analysis.estimate(shakemap, exposure, options)


@router.post("/update", responses=documented(404, 413), openapi_extra=bodies.UPDATE)
def update(
    service: Running, caller: Insurer, upload: Body, query: Annotated[UpdateQuery, Query()]
) -> UpdatedEstimate | Receipt:
    """Add claims or samples, and get the current estimate. Sending the same rows again changes nothing."""
    as_of = query.as_of or datetime.now(UTC)
    if upload.parts is None:
        batch = read_update(upload.body, as_of)
    else:
        tables = {name: read_table(data, name) for name, data in upload.files(optional=("claims", "samples")).items()}
        batch = parse_update(tables.get("claims"), tables.get("samples"), as_of)
    workflow = updates.update if query.estimate else updates.store_update
    return workflow(service, caller, part(query, Subject), batch, part(query, UpdateOptions))


@router.get("/loss", responses=documented(404))
def get_loss(service: Running, caller: Insurer, query: Annotated[LossQuery, Query()]) -> Estimate:
    """The current estimate, or a past one."""
    return losses.get_loss(service, caller, part(query, Replay), part(query, UpdateOptions))


@router.get("/loss/history", responses=documented(404))
def get_history(service: Running, caller: Insurer, query: Annotated[HistoryQuery, Query()]) -> Page[Step]:
    """The estimate after each map and each distinct `as_of`, earliest first. `GET /loss` replays any of them."""
    return losses.get_history(service, caller, part(query, Subject), part(query, UpdateOptions), query)


@router.get("/survey-plan", responses=documented(404))
def get_survey_plan(service: Running, caller: Insurer, query: Annotated[SurveyQuery, Query()]) -> SurveyPlan:
    """Where the next `n` inspections would cut the variance of the insured loss most."""
    return losses.get_survey_plan(service, caller, part(query, Replay), part(query, UpdateOptions), query.n)


@router.delete("/evidence", status_code=204, responses=documented(404))
def delete_evidence(service: Running, caller: Insurer, subject: Annotated[Subject, Query()]) -> None:
    """Delete a portfolio's claims and samples on one event for good, to start its feed again."""
    updates.delete_evidence(service, caller, subject)
