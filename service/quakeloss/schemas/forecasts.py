"""The weeks ahead."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.estimates import Distribution, MemberLoss, on_request
from quakeloss.schemas.notices import Notice


class ForecastOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    weeks: int = Field(12, ge=1, le=104, description="Number of weeks ahead.")
    checks: int = Field(6, ge=0, le=26, description="Number of earlier forecasts to set beside what came.")


class Week(BaseModel):
    starting: datetime
    ending: datetime
    new_claims: Distribution = Field(description="Claims that enter the feed, whether or not they will be paid.")
    payments: Distribution = Field(description="Dollars.")
    cumulative_claims: Distribution = Field(description="New claims from the first week's start to this one's end.")
    cumulative_payments: Distribution = Field(description="Dollars paid over those weeks.")


class Check(Week):
    """A forecast made from the evidence as it stood at `starting`."""

    actual_new_claims: int | None = Field(description="Null where the feed has no counts.")
    actual_payments: float | None = Field(description="Dollars. Null where the feed has no payments.")
    held: bool = Field(description="Whether what came was within the bounds.")


class WeeksAhead(BaseModel):
    event_id: str | None
    portfolio_id: str | None = None
    programme_id: str | None = on_request("With `programme_id=`.")
    as_of: datetime | None = Field(description="Evidence up to this moment is used.")
    level: float = Field(description="Probability that a week's figure lies between its bounds.")
    weeks: list[Week] = Field(
        description="From the moment up to which the latest feed is complete. Means add up; bounds do not."
    )
    checks: list[Check] = Field(description="Earlier forecasts beside what came, earliest first.")
    members: list[MemberLoss] | None = on_request("For a programme: each portfolio's ultimate loss.")
    warnings: list[Notice] = Field(description="Read these before using the figures.")
