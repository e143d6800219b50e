"""Claims and samples as they are sent, and what an update answers."""

from typing import Self

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.estimates import Estimate
from quakeloss.schemas.exposure_rows import TERM, Cell
from quakeloss.schemas.notices import Notice


class Handling(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    estimate: bool = Field(True, description="False stores the rows and answers only `received`.")
    partial: bool = Field(
        False, description="More rows follow for this `as_of`, so the feed is not complete to it yet."
    )
    dry_run: bool = Field(False, description="Checks and counts the rows, stores nothing, and answers only `received`.")


class Received(BaseModel):
    """Numbers of rows. They add up to the rows that were read."""

    new: int = Field(0, description="The first of their id.")
    revised: int = Field(0, description="With values that differ from those held for their id.")
    unchanged: int = Field(0, description="With the values already held.")


class Receipt(BaseModel):
    received: Received
    warnings: list[Notice] = Field(
        [], description="What was noticed in reading the rows, if anything.", exclude_if=lambda value: not value
    )


class UpdatedEstimate(Estimate):
    received: Received

    @classmethod
    def of(cls, receipt: Receipt, estimate: Estimate) -> Self:
        return cls(**dict(estimate) | {"warnings": receipt.warnings + estimate.warnings}, received=receipt.received)


class ClaimRow(BaseModel):
    """One valuation of a claim. Give one of `loss` and `incurred`."""

    claim_id: Cell = Field(description="The same id with a later `valued_at` is a revision.")
    zip: Cell = Field(description="US ZIP or ZIP+4.")
    insured_value: Cell = Field(description="Dollars.")
    loss: Cell | None = Field(None, description="Ground-up dollars.")
    incurred: Cell | None = Field(None, description="Dollars after the deductible, paid plus reserved.")
    deductible: Cell | None = Field(None, description=f"{TERM} Default: the portfolio's.")
    limit: Cell | None = Field(None, description=f"{TERM} Default: the portfolio's.")
    policy_id: Cell | None = Field(None, description="The policy whose terms apply.")
    status: str | None = Field(None, description="`open` (the default), `closed` or `withdrawn`.")
    reported_at: Cell | None = Field(None, description="A date or time. Default: some time since the last `as_of`.")
    valued_at: Cell | None = Field(None, description="A date or time. Default: `as_of`.")
    year_built: Cell | None = Field(None, description="For a calibration's loss by year.")


class SampleRow(BaseModel):
    """A home picked without regard to damage (`insured_value`, `loss`), or a ZIP's summary of such homes."""

    sample_id: Cell = Field(description="The same id with a later `valued_at` is a revision.")
    zip: Cell = Field(description="US ZIP or ZIP+4.")
    insured_value: Cell | None = Field(None, description="A home's value, in dollars.")
    loss: Cell | None = Field(None, description="A home's ground-up loss, in dollars.")
    size: Cell | None = Field(None, description="A summary's number of homes.")
    loss_ratio: Cell | None = Field(None, description="A summary's total loss over its total value.")
    cov_loss: Cell | None = Field(None, description="Coefficient of variation of a summary's losses.")
    cov_value: Cell | None = Field(None, description="Coefficient of variation of a summary's values.")
    status: str | None = Field(None, description="`open` (the default) if amounts may still grow, or `closed`.")
    valued_at: Cell | None = Field(None, description="A date or time. Default: `as_of`.")


class UpdateBody(BaseModel):
    model_config = ConfigDict(extra="forbid")

    claims: list[ClaimRow] | None = Field(None, description="An empty list says that nothing new was reported.")
    samples: list[SampleRow] | None = Field(None, description="Samples alone say nothing about claims.")
