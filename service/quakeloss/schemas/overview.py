"""Recent events against all of an organisation's portfolios and programmes."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.estimates import ClaimTotals, Distribution
from quakeloss.schemas.notices import Notice


class OverviewQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    events: int = Field(
        10,
        ge=1,
        le=100,
        description="This many latest events, and as many of the latest that reach a portfolio.",
    )
    wait: float = Field(
        60, ge=0, le=240, description="Seconds to spend on new estimates. One is always made; the rest are `pending`."
    )
    limit: int = Field(1000, ge=1, le=10_000, description="Most items on the page.")
    offset: int = Field(0, ge=0, lt=2**31, description="Items to skip.")


class RecentEvent(BaseModel):
    event_id: str = Field(description="The event, or one of the organisation's sequences.")
    description: str | None = Field(description="The event in the agency's words.")
    event_time: datetime | None = Field(description="Origin time. A sequence has that of its largest shock.")
    magnitude: float | None = Field(description="Moment magnitude.")
    scenario: bool = Field(description="True for a map of no recorded earthquake.")
    changed_at: datetime = Field(description="When its current map, or the organisation's last update on it, came.")
    shakemap_version: int | None = Field(
        None, description="Only where one of the organisation's sequences has the event's name. Ask for it with this."
    )


class OverviewItem(RecentEvent):
    portfolio_id: str | None = Field(None, description="Null for a programme.")
    programme_id: str | None = Field(None, description="Null for a portfolio.")
    reached: bool = Field(description="False if the map is far from all the exposure, and no evidence has been sent.")
    insured_loss: Distribution | None = Field(None, description="As `GET /loss` gives it, with 90% bounds.")
    net_loss: Distribution | None = Field(None, description="Null without treaties.")
    insured_value: float | None = Field(None, description="Dollars.")
    as_of: datetime | None = Field(None, description="Evidence up to this moment is used.")
    claims: ClaimTotals | None = Field(None, description="Null where no estimate was made.")
    warnings: list[Notice] = Field([], description="The estimate's, without their ZIPs.")
    pending: bool = Field(False, description="The estimate is not made yet. Each request makes more.")
    problem: str | None = Field(None, description="Why no estimate can be made.")


class Overview(BaseModel):
    items: list[OverviewItem] = Field(description="The largest mean first, then those with no estimate, then zeros.")
    total: int = Field(description="Number of items on all pages.")
    events: list[RecentEvent] = Field(description="The latest first. They are listed even if there is no portfolio.")
    portfolios: int = Field(description="Number of the organisation's portfolios.")
