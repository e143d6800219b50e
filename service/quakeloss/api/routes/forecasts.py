"""The weeks ahead, why an estimate moved, and whom to call."""

from typing import Annotated, Literal

import polars as pl
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from quakeloss.api.dependencies import Insurer, Running, Turn, part
from quakeloss.api.negotiation import answered
from quakeloss.api.problems import documented
from quakeloss.formats.answers import media_type, safe_csv
from quakeloss.schemas.call_lists import Call, CallList
from quakeloss.schemas.changes import Change, Period
from quakeloss.schemas.forecasts import ForecastOptions, WeeksAhead
from quakeloss.schemas.options import UpdateOptions
from quakeloss.schemas.subject import AnyReplay, AnySubject
from quakeloss.workflows import forecasts

router = APIRouter(tags=["Loss"], responses=documented(401, 403, 404, 422, 429, 503))


class ForecastQuery(ForecastOptions, UpdateOptions, AnyReplay):
    pass


class ChangeQuery(UpdateOptions, Period, AnySubject):
    pass


class CallListQuery(UpdateOptions, AnyReplay):
    limit: int = Field(500, ge=1, le=100_000, description="Number of rows.")
    format: Literal["json", "csv"] | None = Field(None, description="Default: by `Accept`, or else JSON.")


@router.get("/loss/forecast", response_model=WeeksAhead)
def get_forecast(service: Running, caller: Insurer, _: Turn, query: Annotated[ForecastQuery, Query()]) -> Response:
    """New claims and payments by week, and earlier forecasts beside what came."""
    parts = query.replay(), part(query, UpdateOptions), part(query, ForecastOptions)
    return answered(forecasts.get_forecast(service, caller, *parts))


@router.get("/loss/change")
def get_change(service: Running, caller: Insurer, _: Turn, query: Annotated[ChangeQuery, Query()]) -> Change:
    """Why the mean insured loss moved between two moments."""
    return forecasts.get_change(service, caller, query.replay(), part(query, UpdateOptions), part(query, Period))


@router.get(
    "/loss/call-list",
    response_model=CallList,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
def get_call_list(
    service: Running, caller: Insurer, _: Turn, query: Annotated[CallListQuery, Query()], request: Request
) -> Response:
    """The policies most likely to have a loss and no claim yet. In CSV, each row carries the warnings' codes."""
    calls = forecasts.get_call_list(service, caller, query.replay(), part(query, UpdateOptions), query.limit)
    if query.format == "json" or not (query.format or request.headers.get("accept", "").startswith("text/csv")):
        return answered(calls.model_dump_json().encode())
    columns = [name for name in Call.model_fields if name != "portfolio_id" or calls.programme_id]
    rows = pl.DataFrame([dict(call) for call in calls.items], schema=columns, infer_schema_length=None)
    rows = rows.with_columns(warnings=pl.lit(" ".join(warning.code for warning in calls.warnings)))
    headers = {"Content-Disposition": 'attachment; filename="call_list.csv"'}
    return Response(safe_csv(rows), media_type=media_type("csv"), headers=headers)
