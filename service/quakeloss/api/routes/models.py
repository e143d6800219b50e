"""Published models, their assumptions, and an organisation's own calibrations."""

from dataclasses import fields
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from pydantic import Field

from quakeloss.api.dependencies import Anyone, Insurer, NoOptions, Running, Turn, part
from quakeloss.api.problems import documented
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.calibrations import NAME_PATTERN, Calibration, CalibrationOptions
from quakeloss.schemas.jobs import Job
from quakeloss.schemas.models import Assumption, ModelRecord
from quakeloss.schemas.paging import Page
from quakeloss.schemas.subject import Subject
from quakeloss.workflows import calibrations, jobs, models

router = APIRouter(tags=["Models"], responses=documented(401, 403, 422, 429, 503))
ModelName = Annotated[str, Path(description="The calibration's name.", pattern=NAME_PATTERN)]


class CalibrationQuery(CalibrationOptions, Subject):
    background: bool = Field(False, description="Answer at once with a job to follow.", examples=[True])


@router.get("/models")
def list_models(service: Running, caller: Anyone, _: NoOptions) -> Page[ModelRecord]:
    """Each vulnerability model, with its source, measures, valid range and what was checked."""
    return models.list_models(service, caller)


@router.get("/assumptions")
def list_assumptions(caller: Anyone, _: NoOptions) -> Page[Assumption]:
    """The parameters that come from judgement and not from a paper. `assume=` changes them for a request."""
    records = [Assumption(name=f.name, default=f.default, **f.metadata) for f in fields(Assumptions)]
    return Page(items=records, total=len(records))


@router.post(
    "/calibrations",
    status_code=201,
    responses={202: {"model": Job, "description": "With `background`."}, **documented(404, 413)},
)
def calibrate(
    service: Running, caller: Insurer, _: Turn, query: Annotated[CalibrationQuery, Query()], response: Response
) -> Calibration | Job:
    """Fit a model to a portfolio's stored claims, and keep it for `model=`. It replaces one of the same name."""
    subject, options = part(query, Subject), part(query, CalibrationOptions)
    if not query.background:
        return calibrations.fit(service, caller, subject, options)
    response.status_code = 202
    return jobs.submit(service, caller, "calibration", subject, options)


@router.get("/calibrations/{id}", responses=documented(404))
def get_calibration(service: Running, caller: Insurer, _: NoOptions, id: ModelName) -> Calibration:
    """The fit in full."""
    return calibrations.get_calibration(service, caller, id)


@router.delete("/calibrations/{id}", status_code=204, responses=documented(404))
def delete_calibration(service: Running, caller: Insurer, _: NoOptions, id: ModelName) -> None:
    """Delete one of the organisation's own models."""
    calibrations.delete_calibration(service, caller, id)
