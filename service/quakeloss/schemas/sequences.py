"""Several shocks that are estimated as one event."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from quakeloss.schemas.fields import Name

MOST_SHOCKS = 8
USUAL_POLICY_HOURS = 72  # of ISO's earthquake endorsement for homes, HO 04 54


class SequenceRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    event_ids: list[Name] = Field(
        min_length=1, max_length=MOST_SHOCKS, description="Events that have a map with a time, in any order."
    )
    policy_hours: float = Field(
        USUAL_POLICY_HOURS,
        gt=0,
        le=1e5,
        description="A policy's deductible and limit apply once within this, unless its HoursClause says otherwise.",
    )

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if twice := [name for name in self.event_ids if self.event_ids.count(name) > 1]:
            raise ValueError(f"the event {twice[0]!r} is in event_ids twice")
        return self


class SequenceRecord(SequenceRequest):
    model_config = ConfigDict(extra="ignore")

    sequence_id: str = Field(description="The organisation's own name for it. It serves as an `event_id`.")
    changed_at: datetime = Field(description="When it was last changed.")
