"""Rules that post to a webhook, and what became of each message."""

from datetime import datetime
from typing import Literal, Self, TypeAlias
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field, model_validator

from quakeloss.schemas.amounts import Amount
from quakeloss.schemas.estimates import Distribution
from quakeloss.schemas.fields import Name
from quakeloss.schemas.notices import Notice

Cause: TypeAlias = Literal["shakemap", "withdrawal", "update", "undo"]
Perspective: TypeAlias = Literal["gross", "net"]
DeliveryStatus: TypeAlias = Literal["pending", "delivered", "failed"]


class AlertRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    url: str = Field(max_length=2000, description="Where to post. The operator must have listed its host.")
    portfolio_id: Name | None = Field(None, description="One of the organisation's portfolios.")
    programme_id: Name | None = Field(None, description="In place of `portfolio_id`: one of its programmes.")
    exceed: Amount = Field(description="The loss from one event to watch for, in dollars, or such as `50M`.")
    chance: float = Field(gt=0, le=1, strict=True, description="The least chance of passing it, as a fraction.")
    perspective: Perspective = Field("gross", description="The insured loss, or the loss net of its treaties.")

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if (self.portfolio_id is None) == (self.programme_id is None):
            raise ValueError("give either portfolio_id or programme_id")
        return self


class Attempt(BaseModel):
    at: datetime = Field(description="When it was made.")
    status_code: int | None = Field(description="The receiver's answer; null if there was none.")
    outcome: str = Field(description="What happened, in words.")


class Delivery(BaseModel):
    id: UUID = Field(description="The header `webhook-id`, which is the same in every attempt.")
    event_id: str | None = Field(description="Null for a test.")
    text: str = Field(description="The message's line for chat tools.")
    status: DeliveryStatus = Field(description="`failed` means that it will not be tried again.")
    created_at: datetime = Field(description="When the crossing was found.")
    next_attempt_at: datetime | None = Field(description="Null unless it is pending.")
    attempts: list[Attempt] = Field(description="The earliest first.")


class Standing(BaseModel):
    event_id: str = Field(description="The event.")
    met: bool = Field(description="If so, the rule is silent on this event until the chance has fallen back.")
    probability: float | None = Field(description="Of passing the amount; null if no estimate could be made.")
    problem: str | None = Field(description="Why no estimate could be made.")
    checked_at: datetime = Field(description="When the rule was last checked against it.")


class Alert(BaseModel):
    id: UUID = Field(description="Names the rule.")
    url: str = Field(description="A viewer sees no path or query, since chat tools keep a secret there.")
    portfolio_id: str | None = Field(description="The portfolio that it watches. Null for a programme.")
    programme_id: str | None = Field(None, description="The programme that it watches. Null for a portfolio.")
    exceed: float = Field(description="Dollars.")
    chance: float = Field(description="The least chance of passing that amount.")
    perspective: Perspective = Field(description="The insured loss, or the loss net of its treaties.")
    created_at: datetime = Field(description="When it was made.")
    stopped_at: datetime | None = Field(description="When the receiver answered 410 Gone, which ends the rule.")
    events: list[Standing] = Field(description="The 20 events that it was last checked against, the latest first.")
    last_delivery: Delivery | None = Field(description="Null if it has posted nothing.")


class NewAlert(Alert):
    secret: str = Field(description="Signs its messages, as Standard Webhooks lays down. It is shown only this once.")


class Crossing(BaseModel):
    """The `data` of a message."""

    alert_id: UUID
    portfolio_id: str | None
    programme_id: str | None
    exceed: float
    chance: float
    perspective: Perspective
    event_id: str
    scenario: bool
    cause: Cause
    probability: float
    insured_loss: Distribution
    net_loss: Distribution | None
    level: float
    shakemap_version: int | None
    portfolio_version: int | None
    as_of: datetime | None
    warnings: list[Notice]
