"""Whether the service is up, and what it offers."""

from dataclasses import fields
from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field
from sqlalchemy import select

import quakeloss
from quakeloss.api.dependencies import Anyone, NoOptions, Running
from quakeloss.api.problems import documented
from quakeloss.assumptions import Assumptions
from quakeloss.hazard.shaking import UNITS, Measure
from quakeloss.vulnerability.catalogue import MODELS
from quakeloss.workflows.paging import Page

router = APIRouter(tags=["Service"])


class Status(BaseModel):
    status: Literal["ok"] = Field(description="Always `ok`; a failure has an error status.")
    version: str = Field(description="The version of quakeloss.")


class Range(BaseModel):
    low: float = Field(description="In `units`.")
    high: float = Field(description="In `units`. Loss at stronger shaking is extrapolated, with a warning.")
    units: str = Field(description="The measure's units.")


class ModelRecord(BaseModel):
    name: str = Field(description="The value for `model=`.")
    source: str = Field(description="Where it was published.")
    fitted_to: str = Field(description="The data behind it.")
    checked: str = Field(description="What this implementation was checked against.")
    measures: list[Measure] = Field(description="The values for `measure=`, in order of preference.")
    valid_range: dict[Measure, Range] = Field(description="By measure.")


class Assumption(BaseModel):
    name: str = Field(description="For `assume=name:value`. `_sd` is the standard deviation of a natural log.")
    default: float = Field(description="Used unless it is changed.")
    low: float = Field(description="Least value allowed.")
    high: float = Field(description="Greatest value allowed.")
    meaning: str = Field(description="What it stands for.")


@router.get("/health")
async def health() -> Status:
    """The process is up. Needs no key, and does not touch the database."""
    return Status(status="ok", version=quakeloss.__version__)


@router.get("/ready", responses=documented(503))
def ready(service: Running) -> Status:
    """The database answers. Needs no key."""
    with service.engine.connect() as connection:
        connection.execute(select(1))
    return Status(status="ok", version=quakeloss.__version__)


@router.get("/models", responses=documented(401, 422, 503))
def list_models(caller: Anyone, _: NoOptions) -> Page[ModelRecord]:
    """Each vulnerability model, with its source, measures and valid range."""
    records = [
        ModelRecord(
            name=model.name,
            source=model.source,
            fitted_to=model.fitted_to,
            checked=model.checked,
            measures=list(model.curves),
            valid_range={m: Range(low=low, high=high, units=UNITS[m]) for m, (low, high) in model.valid_range.items()},
        )
        for model in MODELS.values()
    ]
    return Page(items=records, total=len(records))


@router.get("/assumptions", responses=documented(401, 422, 503))
def list_assumptions(caller: Anyone, _: NoOptions) -> Page[Assumption]:
    """The parameters that come from judgement and not from a paper. `assume=` changes them for a request."""
    records = [Assumption(name=f.name, default=f.default, **f.metadata) for f in fields(Assumptions)]
    return Page(items=records, total=len(records))
