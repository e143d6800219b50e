"""Stored portfolios."""

from datetime import datetime

from pydantic import BaseModel, Field

from quakeloss.schemas.estimates import on_request
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.reading import TableRead

CONTRACT_PARTS = ("accounts", "ri_info", "ri_scope", "treaties")  # the files that may go with exposure


class PortfolioTotals(BaseModel):
    rows: int = Field(description="Number of rows.")
    zips: int = Field(description="Number of distinct ZIPs.")
    policies: int = Field(description="Number of policies.")
    insured_value: float = Field(description="Dollars, with any contents.")
    unlocated_value: float = Field(description="Dollars with neither a known ZIP nor coordinates.")


class PortfolioVersion(BaseModel):
    portfolio_id: str = Field(description="The organisation's own name for it.")
    version: int = Field(description="Counts 1, 2, 3. An upload equal to the current one adds no version.")
    received_at: datetime = Field(description="When this version was uploaded.")
    exposure: PortfolioTotals
    warnings: list[Notice] = Field(description="What was assumed or noticed in reading it.")
    reading: list[TableRead] | None = on_request("With `dry_run`: how each table was understood.")
