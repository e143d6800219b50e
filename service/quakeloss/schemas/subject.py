"""Which event and portfolio a request is about."""

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.fields import Moment, Name


class Subject(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    event_id: Name = Field(description="An event that has a map.", examples=["demo"])
    portfolio_id: Name = Field(description="One of the organisation's portfolios.", examples=["homes"])


class Replay(Subject):
    as_of: Moment | None = Field(None, description="Use only the evidence dated up to this moment.")
    shakemap_version: int | None = Field(None, ge=1, lt=2**31, description="Default: the current map.")
    portfolio_version: int | None = Field(None, ge=1, lt=2**31, description="Default: the latest.")
