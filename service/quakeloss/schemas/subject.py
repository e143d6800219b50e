"""Which event and portfolio a request is about."""

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.errors import OptionError
from quakeloss.schemas.fields import Moment, Name


class Subject(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    event_id: Name = Field(description="An event that has a map, or a sequence.", examples=["demo"])
    portfolio_id: Name = Field(description="One of the organisation's portfolios.", examples=["homes"])


class Versions(BaseModel):
    as_of: Moment | None = Field(None, description="Use only the evidence dated up to this moment.")
    shakemap_version: int | None = Field(None, ge=1, lt=2**31, description="Default: the current map.")
    portfolio_version: int | None = Field(None, ge=1, lt=2**31, description="Default: the latest.")


class Replay(Versions, Subject):
    pass


class ProgrammeReplay(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    event_id: Name
    programme_id: Name
    as_of: Moment | None = None
    shakemap_version: int | None = None


class AnySubject(BaseModel):
    """For the routes that answer for a programme as for a portfolio."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    event_id: Name = Field(description="An event that has a map, or a sequence.", examples=["demo"])
    portfolio_id: Name | None = Field(None, description="One of the organisation's portfolios.", examples=["homes"])
    programme_id: Name | None = Field(
        None, description="In place of `portfolio_id`: a programme's portfolios together."
    )

    def replay(self) -> Replay | ProgrammeReplay:
        given = {name: value for name, value in self if name in Replay.model_fields and value is not None}
        if self.programme_id is None:
            if self.portfolio_id is None:
                raise OptionError("'portfolio_id' is required, or else 'programme_id'.")
            return Replay(**given)
        for name in sorted(given.keys() - ProgrammeReplay.model_fields.keys()):
            raise OptionError(f"The option {name} cannot go with programme_id, which names the portfolios.")
        return ProgrammeReplay(programme_id=self.programme_id, **given)


class AnyReplay(Versions, AnySubject):
    pass
