"""Why an estimate moved."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.estimates import Distribution, Member, MemberLoss, on_request
from quakeloss.schemas.fields import Moment
from quakeloss.schemas.forecasts import Check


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
        description="A new map; new exposure; more or fewer claims than expected; amounts above or below those "
        "expected; and what those leave, as where the terms on accounts take a different share."
    )
    amount: float = Field(description="Dollars by which it moved the mean insured loss.")


class ClaimsPosition(BaseModel):
    """The claims at one end of the period, under the map and the exposure of its end. Counts include nil claims."""

    reported: int = Field(description="Claims so far.")
    to_come: float = Field(description="Expected number still to be reported.")
    incurred: float = Field(description="Dollars so far: paid plus reserved.")
    paid: float = Field(description="Dollars so far.")
    average_incurred: float | None = Field(
        description="Dollars on each claim that has a real amount; for totals, on each claim. Null if there is none."
    )
    average_ultimate: float = Field(description="Dollars that a claim is expected to come to, reported yet or not.")


class Experience(BaseModel):
    """What came, beside what was expected."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    start: ClaimsPosition = Field(alias="from")
    end: ClaimsPosition = Field(alias="to")
    period: Check | None = Field(
        description="Its claims and payments, beside the forecast from its start. Null if no feed went on."
    )


class Change(BaseModel):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    event_id: str
    portfolio_id: str | None = Field(description="Null for a programme.")
    programme_id: str | None = on_request("With `programme_id=`.")
    start: Standing = Field(alias="from")
    end: Standing = Field(alias="to")
    causes: list[Cause] = Field(description="In this order, each given those before it. They add up to the move.")
    experience: Experience | None = on_request("Where there is a feed of claims: the figures behind the last causes.")
