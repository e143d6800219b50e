"""Work that is done in the background."""

from datetime import datetime
from typing import Any, Literal, TypeAlias
from uuid import UUID

from pydantic import BaseModel, Field

from quakeloss.schemas.estimates import on_request

Kind: TypeAlias = Literal["estimate", "loss", "calibration"]


class Job(BaseModel):
    id: UUID = Field(description="For `GET /jobs/{id}`.")
    kind: Kind = Field(description="`estimate` is queued by a new map; the others are asked for.")
    arguments: dict[str, Any] = Field(description="The event, the portfolio or programme, and any options.")
    status: Literal["queued", "running", "succeeded", "failed"] = Field(description="The last two are final.")
    progress: float = Field(description="From 0 to 1. Only a calibration shows steps between.")
    created_at: datetime = Field(description="When it was queued.")
    finished_at: datetime | None = Field(description="It is kept for a week after this.")
    error: str | None = Field(description="Why it failed.")
    result: dict[str, Any] | None = on_request("The estimate or calibration. Lists leave it out.")
