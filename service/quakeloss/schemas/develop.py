"""Claims developed to their ultimate, with no map and no portfolio."""

from copy import copy
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from quakeloss.schemas.amounts import Amount
from quakeloss.schemas.estimates import Distribution
from quakeloss.schemas.fields import Moment
from quakeloss.schemas.forecasts import ForecastOptions
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions


def _as_in(model: type[BaseModel], name: str) -> Any:
    """The same default, range and description."""
    return copy(model.model_fields[name])


def _some_money(amount: float) -> float:
    if not 1e-6 <= amount <= 1e18:
        raise ValueError("must be more than 0, and at most 1e18")
    return amount


class DevelopOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    event_time: Moment = Field(description="When the earthquake struck.", examples=["1994-01-17T12:30:55Z"])
    as_of: Moment | None = Field(
        None, description="The moment up to which the feed is complete. Default: from its rows, or now."
    )
    expected_loss: Annotated[Amount, AfterValidator(_some_money)] | None = Field(
        None,
        description="The ultimate loss that you expected before these figures, such as `3.5B`. "
        "Default: every order of magnitude is as likely.",
    )
    expected_claims: float | None = Field(
        None, ge=1, le=1e9, description="Likewise the ultimate number of claims, paid or not."
    )
    weeks: int = _as_in(ForecastOptions, "weeks")
    level: float = _as_in(UpdateOptions, "level")
    draws: int = _as_in(UpdateOptions, "draws")
    seed: int = _as_in(UpdateOptions, "seed")
    assume: list[str] = _as_in(UpdateOptions, "assume")
    feed: Literal["all", "closed_only", "paid_only"] | None = _as_in(UpdateOptions, "feed")
    filing_deadline: Moment | None = _as_in(UpdateOptions, "filing_deadline")
    complete_to: Moment | None = _as_in(UpdateOptions, "complete_to")
    placeholder: list[Annotated[float, Field(ge=0)]] = _as_in(UpdateOptions, "placeholder")
    rows_by_home: bool | None = _as_in(UpdateOptions, "rows_by_home")
    entry_lag_days: float | None = _as_in(UpdateOptions, "entry_lag_days")
    weekends_closed: bool | None = _as_in(UpdateOptions, "weekends_closed")

    def for_update(self) -> UpdateOptions:
        return UpdateOptions(**{name: value for name, value in self if name in UpdateOptions.model_fields})


class DevelopedWeek(BaseModel):
    """As a week of `GET /loss/forecast`. Its counts are null where the answer's `claims` is."""

    starting: datetime
    ending: datetime
    new_claims: Distribution | None = Field(description="Claims that enter the feed, whether or not they will be paid.")
    payments: Distribution
    cumulative_claims: Distribution | None = Field(description="From the first week's start to this one's end.")
    cumulative_payments: Distribution = Field(description="Paid over those weeks.")


class Development(BaseModel):
    """Money is in the feed's own currency."""

    as_of: datetime = Field(description="Evidence up to this moment is used.")
    level: float = Field(description="Probability that a figure lies between its bounds.")
    ultimate: Distribution = Field(description="What all the claims will come to.")
    ibnr: Distribution = Field(description="The part of it on claims not yet reported, without growth on the others.")
    claims: Distribution | None = Field(
        description="The ultimate number of claims, paid or not. Null with no count and no `expected_claims`."
    )
    reported: int | None = Field(description="Claims so far. Null where the feed has no count.")
    incurred: float = Field(description="So far: paid, plus any reserves that the feed shows.")
    paid: float = Field(description="So far.")
    taken_as: str = Field(description="What the feed was taken to be.")
    weeks: list[DevelopedWeek] = Field(description="From the moment up to which the feed is complete.")
    warnings: list[Notice] = Field(description="Read these before using the figures.")
