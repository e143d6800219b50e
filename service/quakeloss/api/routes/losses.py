"""Evidence in, and estimates from what is stored."""

from typing import Annotated
from uuid import UUID

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BeforeValidator, Field

from quakeloss.api import bodies
from quakeloss.api.answering import cached_or_derived
from quakeloss.api.dependencies import Body, Insurer, NoOptions, Running, Turn, part
from quakeloss.api.intake import evidence_from
from quakeloss.api.negotiation import OTHER_FORMS, Wanted, answered
from quakeloss.api.problems import documented
from quakeloss.schemas.estimates import Comparison, Estimate, Step, SurveyPlan
from quakeloss.schemas.fields import Moment
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.paging import Page, Paging
from quakeloss.schemas.reading import Reading
from quakeloss.schemas.subject import AnyReplay, AnySubject, Replay, Subject
from quakeloss.schemas.updates import Handling, Receipt, UpdatedEstimate, UpdateRecord
from quakeloss.workflows import losses, mappings, undo, updates

router = APIRouter(tags=["Loss"], responses=documented(401, 403, 404, 422, 429, 503))


class UpdateQuery(Reading, UpdateOptions, Handling, Subject):
    as_of: Annotated[Moment | None, BeforeValidator(lambda text: text or None)] = Field(
        None,
        description="The moment up to which the feed is complete. Default: now, or long after the event, the rows' "
        "latest date.",
        examples=["1994-01-24T00:00:00Z"],
    )


class UpdatesQuery(Paging, Subject):
    pass


class ReplayQuery(UpdateOptions, Replay):
    pass


class AnyQuery(UpdateOptions, AnyReplay):
    pass


class LossQuery(Wanted, AnyQuery):
    pass


class SurveyQuery(AnyQuery):
    n: int = Field(100, ge=1, le=1_000_000, description="Number of inspections to place.")


class HistoryQuery(Paging, UpdateOptions, AnySubject):
    points: int | None = Field(None, ge=2, le=200, description="In place of a page: this many, from first to last.")


@router.post("/update", responses=documented(413), openapi_extra=bodies.UPDATE)
def update(
    service: Running, caller: Insurer, upload: Body, _: Turn, query: Annotated[UpdateQuery, Query()]
) -> UpdatedEstimate | Receipt:
    """Add claims, samples or totals, and get the current estimate. Sending the same rows again changes nothing."""
    batch = evidence_from(upload, query.as_of, mappings.with_saved(service, caller, part(query, Reading)))
    return updates.update(service, caller, part(query, Subject), batch, part(query, UpdateOptions), query)


@router.get("/updates")
def list_updates(service: Running, caller: Insurer, query: Annotated[UpdatesQuery, Query()]) -> Page[UpdateRecord]:
    """The updates of a portfolio on an event that have not been undone, the last received first."""
    return undo.list_updates(service, caller, part(query, Subject), query)


@router.delete("/updates/{update_id}", status_code=204)
def undo_update(
    service: Running,
    caller: Insurer,
    none: NoOptions,
    _: Turn,
    update_id: Annotated[UUID, Path(description="From `GET /updates`.")],
) -> None:
    """Every answer becomes what it would be had the update never been sent. The audit trail keeps it."""
    undo.undo_update(service, caller, update_id)


@router.get("/loss", response_model=Estimate, responses=documented(413) | OTHER_FORMS)
async def get_loss(
    service: Running, caller: Insurer, query: Annotated[LossQuery, Query()], request: Request
) -> Response:
    """The current estimate, or a past one."""
    form = query.form(request)
    question = service, caller, query.replay(), part(query, UpdateOptions), form
    return answered((await cached_or_derived(request, *question)).body, form)


@router.get("/loss/history")
def get_history(service: Running, caller: Insurer, _: Turn, query: Annotated[HistoryQuery, Query()]) -> Page[Step]:
    """The estimate after each map and each distinct `as_of`, earliest first. `GET /loss` replays any of them."""
    return losses.get_history(service, caller, query.replay(), part(query, UpdateOptions), query, query.points)


@router.get("/loss/compare", response_model=Comparison)
def compare_losses(service: Running, caller: Insurer, _: Turn, query: Annotated[AnyQuery, Query()]) -> Response:
    """As `GET /loss`, with every model that the map and portfolio can feed."""
    return answered(losses.get_comparison(service, caller, query.replay(), part(query, UpdateOptions)))


@router.get("/survey-plan", response_model=SurveyPlan)
def get_survey_plan(service: Running, caller: Insurer, _: Turn, query: Annotated[SurveyQuery, Query()]) -> Response:
    """Where the next `n` inspections would cut the variance of the insured loss most."""
    return answered(losses.get_survey_plan(service, caller, query.replay(), part(query, UpdateOptions), query.n))


@router.delete("/evidence", status_code=204)
def delete_evidence(service: Running, caller: Insurer, _: Turn, subject: Annotated[Subject, Query()]) -> None:
    """Delete a portfolio's claims, samples and totals on one event for good, to start its feed again."""
    updates.delete_evidence(service, caller, subject)
