"""Claims, samples and totals as they are sent, and what an update answers."""

from datetime import datetime
from typing import Self
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field

from quakeloss.schemas.estimates import Estimate, on_request
from quakeloss.schemas.exposure_rows import TERM, Cell
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.reading import TableRead


class Handling(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    estimate: bool = Field(True, description="False stores the rows and answers only `received`.")
    partial: bool = Field(
        False, description="More rows follow for this `as_of`, so the feed is not complete to it yet."
    )
    dry_run: bool = Field(False, description="Checks and counts the rows, stores nothing, and answers with `reading`.")
    update_id: UUID | None = Field(
        None, description="A UUID of your own. Requests that share it, retries included, are one update to undo."
    )


class Counts(BaseModel):
    """Numbers of rows. They add up to the rows that were read."""

    new: int = Field(0, description="The first of their id.")
    revised: int = Field(0, description="With values that differ from those held for their id.")
    unchanged: int = Field(0, description="With the values already held.")


class Received(Counts):
    update_id: UUID | None = Field(
        None, description="For `DELETE /updates/{id}`. A dry run has none.", exclude_if=lambda value: value is None
    )


class UpdateRecord(Counts):
    update_id: UUID = Field(description="For `DELETE /updates/{id}`.")
    as_of: datetime = Field(description="As given, or as it was assumed.")
    received_at: datetime = Field(description="When it was sent.")
    key_id: UUID | None = Field(description="The key that sent it.")
    key_name: str | None = Field(description="That key's name, if it has one.")
    partial: bool = Field(description="True while each of its requests has said that more rows follow.")
    undoable: bool = Field(description="False if release 0.1.0 stored it, which did not record an update's rows.")


class Receipt(BaseModel):
    received: Received
    warnings: list[Notice] = Field(
        [], description="What was noticed in reading the rows, if anything.", exclude_if=lambda value: not value
    )
    reading: list[TableRead] | None = on_request("With `dry_run`: how each table was understood.")


class UpdatedEstimate(Estimate):
    received: Received

    @classmethod
    def of(cls, receipt: Receipt, estimate: Estimate) -> Self:
        said = {warning.code for warning in receipt.warnings}  # the receipt's own say which update to undo
        others = (w for w in estimate.warnings if w.code not in said or "as_of" not in w.code)
        warnings = receipt.warnings + [warning for warning in others if warning not in receipt.warnings]
        return cls(**dict(estimate) | {"warnings": warnings}, received=receipt.received)


class ClaimRow(BaseModel):
    """One valuation of a claim. Give at most one of `loss` and `incurred`; a notified claim needs no amount."""

    claim_id: Cell = Field(description="The same id with a later `valued_at` is a revision.")
    zip: Cell = Field(description="US ZIP or ZIP+4.")
    insured_value: Cell = Field(description="Dollars.")
    loss: Cell | None = Field(None, description="Ground-up dollars.")
    incurred: Cell | None = Field(None, description="Dollars after the deductible, paid plus reserved.")
    paid: Cell | None = Field(None, description="Dollars paid to date, net of recoveries.")
    coverage: Cell | None = Field(None, description="Rows of one claim that differ in it are parts, and add up.")
    deductible: Cell | None = Field(None, description=f"{TERM} Default: the portfolio's.")
    limit: Cell | None = Field(None, description=f"{TERM} Default: the portfolio's.")
    policy_id: Cell | None = Field(None, description="The policy whose terms apply.")
    status: str | None = Field(None, description="`open` (the default), `closed`, `reopened` or `withdrawn`.")
    reported_at: Cell | None = Field(None, description="A date or time. Default: some time since the last `as_of`.")
    valued_at: Cell | None = Field(None, description="A date or time. Default: `as_of`.")
    occurred_at: Cell | None = Field(None, description="The date or time of loss. In a sequence it tells the shock.")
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


class TotalsRow(BaseModel):
    """Running totals since the event, for all of it or for one ZIP or county. Give any of the five figures."""

    as_of: Cell | None = Field(None, description="A date or time. Default: the request's `as_of`.")
    zip: Cell | None = Field(None, description="US ZIP or ZIP+4.")
    county: str | None = Field(None, description="Such as `Los Angeles County, CA`.")
    claims_reported: Cell | None = Field(None, description="Number of claims.")
    claims_closed: Cell | None = Field(None, description="Number closed, with or without payment.")
    closed_without_payment: Cell | None = Field(None, description="Number closed with nothing paid.")
    incurred: Cell | None = Field(None, description="Dollars paid plus reserved.")
    paid: Cell | None = Field(None, description="Dollars paid, net of recoveries.")
    reserve: Cell | None = Field(None, description="Dollars outstanding. Incurred is `paid` plus this.")


class UpdateBody(BaseModel):
    model_config = ConfigDict(extra="forbid")

    claims: list[ClaimRow] | None = Field(None, description="An empty list says that nothing new was reported.")
    samples: list[SampleRow] | None = Field(None, description="Samples alone say nothing about claims.")
    totals: list[TotalsRow] | None = Field(None, description="In place of claims, or beside them.")
