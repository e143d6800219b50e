"""Why an estimate moved."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.estimates import Distribution, Member, MemberLoss, on_request
from quakeloss.schemas.fields import Moment


class Period(BaseModel):
    """A moment is read as a date of evidence, unless the service had already received something by then."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    since: Moment = Field(description="An update's `as_of`, or any moment.", examples=["1994-01-24T00:00:00Z"])
    until: Moment | None = Field(None, description="Default: now.")


class Standing(BaseModel):
    """What was in force at one end of the period."""

    as_of: datetime | None = Field(description="Evidence up to this moment is used. Null if there was none.")
    shakemap_version: int | None = Field(description="Null for a sequence.")
    portfolio_version: int | None = Field(description="Null for a programme of several portfolios.")
    insured_loss: Distribution
    expected_claims: float = Field(description="Expected final number of claims that are paid.")
    portfolios: list[Member] | None = on_request("For a programme: each portfolio's version.")
    members: list[MemberLoss] | None = on_request("For a programme: each portfolio's share of the loss.")


class Cause(BaseModel):
    cause: Literal["map", "exposure", "claims", "amounts", "remainder"] = Field(
        description="A new map; new exposure; more or fewer claims than expected; amounts that grew more or less "
        "than expected; and what the last two do only together."
    )
    amount: float = Field(description="Dollars by which it moved the mean insured loss.")


class Change(BaseModel):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    event_id: str
    portfolio_id: str | None = Field(description="Null for a programme.")
    programme_id: str | None = on_request("With `programme_id=`.")
    start: Standing = Field(alias="from")
    end: Standing = Field(alias="to")
    causes: list[Cause] = Field(description="In this order, each given those before it. They add up to the move.")
