"""Portfolios that are estimated together, under the same treaties."""

from datetime import datetime
from typing import Any, Self

from pydantic import BaseModel, Field, model_validator

from quakeloss.schemas.fields import Name
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.treaties import Treaties

MOST_PORTFOLIOS = 50


class ProgrammeRequest(Treaties):
    portfolio_ids: list[Name] = Field(
        min_length=1, max_length=MOST_PORTFOLIOS, description="The organisation's portfolios that it covers."
    )
    ri_info: list[dict[str, Any]] | None = Field(None, description="In place of `treaties`: the rows of OED's file.")
    ri_scope: list[dict[str, Any]] | None = Field(None, description="The rows of OED's file of their scope.")

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if twice := [name for name in self.portfolio_ids if self.portfolio_ids.count(name) > 1]:
            raise ValueError(f"the portfolio {twice[0]!r} is in portfolio_ids twice")
        return self


class TreatySummary(BaseModel):
    name: str = Field(description="As in an estimate's `treaties`.")
    kind: str = Field(description="Its OED type: FAC, PR, QS, SS, CXL or AXL.")
    priority: int = Field(description="Lower ones apply first, and equal ones see the same loss.")
    attachment: float = Field(description="Dollars: for each occurrence, or else each risk, or else the year.")
    limit: float | None = Field(description="Dollars, likewise; null for none.")
    share: float = Field(description="The ceded share times the placed share.")
    reinstatements: int | None = Field(description="Null for any number.")


class Programme(BaseModel):
    programme_id: str = Field(description="The organisation's own name for it.")
    portfolio_ids: list[str] = Field(description="Each is taken at its latest version.")
    treaties: list[TreatySummary] = Field(description="As they were read.")
    changed_at: datetime = Field(description="When it was last changed.")
    warnings: list[Notice] = Field(description="What was assumed or noticed in reading it.")
