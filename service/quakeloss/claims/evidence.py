"""Claims, samples and totals as they were received."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, TypeAlias, get_args

import polars as pl

from quakeloss.portfolio.exposure import TERM_COLUMNS

ClaimStatus: TypeAlias = Literal["open", "closed", "withdrawn", "reopened"]
SampleStatus: TypeAlias = Literal["open", "closed"]
MOMENT = pl.Datetime("us", "UTC")

# One row per valuation of a part of a claim. Rows of one claim that differ in `coverage` are its parts: each has
# its own valuations, and they add up. A notified claim has no amount yet, which is not the same as an amount of 0.
CLAIM_SCHEMA = pl.Schema(
    {
        "claim_id": pl.String(),
        "valued_at": MOMENT,
        "coverage": pl.String(),  # null for a claim that comes whole
        "zip": pl.String(),
        "policy_id": pl.String(),
        "insured_value": pl.Float64(),
        "loss": pl.Float64(),  # ground-up; at most one of this and `incurred` is filled
        "incurred": pl.Float64(),
        "paid": pl.Float64(),  # to date, net of recoveries
        **dict.fromkeys(TERM_COLUMNS, pl.Float64()),  # null where the portfolio's terms apply
        "status": pl.Enum(get_args(ClaimStatus)),
        "reported_at": MOMENT,  # null where the feed gave no date
        "year_built": pl.Int64(),
        "occurred_at": MOMENT,  # the date of loss; midnight UTC stands for a day with no time
    }
)

# One row per valuation of a home (`insured_value`, `loss`) or of a ZIP's summary (the four after them).
SAMPLE_SCHEMA = pl.Schema(
    {
        "sample_id": pl.String(),
        "valued_at": MOMENT,
        "zip": pl.String(),
        "insured_value": pl.Float64(),
        "loss": pl.Float64(),
        "size": pl.Int64(),
        "loss_ratio": pl.Float64(),
        "cov_loss": pl.Float64(),
        "cov_value": pl.Float64(),
        "status": pl.Enum(get_args(SampleStatus)),
    }
)

# One row per date and place. The figures are running totals since the event, and null where not given.
TOTAL_FIGURES = ("claims_reported", "claims_closed", "closed_without_payment", "incurred", "paid")
TOTALS_SCHEMA = pl.Schema(
    {
        "as_of": MOMENT,
        "zip": pl.String(),  # at most one of this and `county` is filled; with neither, the row is the whole event's
        "county": pl.String(),  # such as "Los Angeles County, CA"
        **dict.fromkeys(TOTAL_FIGURES, pl.Float64()),
    }
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """`claims_as_of` holds each moment up to which the claim feed was declared complete."""

    claims: pl.DataFrame = field(default_factory=CLAIM_SCHEMA.to_frame)
    samples: pl.DataFrame = field(default_factory=SAMPLE_SCHEMA.to_frame)
    claims_as_of: tuple[datetime, ...] = ()
    as_of: datetime | None = None
    totals: pl.DataFrame = field(default_factory=TOTALS_SCHEMA.to_frame)


def end_replaced_parts(claims: pl.DataFrame) -> pl.DataFrame:
    """A claim that came whole and then in parts, or the other way round, must not count in both forms.

    The earlier form is withdrawn at the date of the later. On one date, the parts are the later.
    """
    if claims["coverage"].null_count() in (0, len(claims)):
        return claims
    in_parts = pl.col("coverage").is_not_null()
    mixed = claims.select((in_parts.any() & ~in_parts.all()).over("claim_id")).to_series()
    if not mixed.any():
        return claims
    rows = claims.filter(mixed).sort("claim_id", "valued_at", in_parts)
    rows = rows.with_columns(spell=pl.struct("claim_id", in_parts).rle_id().cast(pl.Int64))
    ends = rows.group_by("claim_id", pl.col("spell") - 1).agg(end=pl.col("valued_at").min())
    last = rows.unique(["spell", "coverage"], keep="last").join(ends, on=["claim_id", "spell"])
    withdrawn = pl.lit("withdrawn", CLAIM_SCHEMA["status"])
    endings = last.with_columns(valued_at="end", status=withdrawn, loss=None, incurred=0.0, paid=None).drop("end")
    rows = pl.concat([rows, endings], how="vertical_relaxed").sort("spell", maintain_order=True)
    rows = rows.unique(["claim_id", "coverage", "valued_at"], keep="last", maintain_order=True)
    return pl.concat([claims.filter(~mixed), rows.drop("spell")])
