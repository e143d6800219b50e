"""A claim's life: the stage that each of its valuations shows it to be in."""

from enum import IntEnum

import polars as pl

from quakeloss.claims.conventions import SHARE_OF_VALUE, TOKEN_DOLLARS, Conventions
from quakeloss.claims.coverages import add_coverages, add_homes
from quakeloss.claims.pricing import ClaimPricer

_MOST_LOSS_RATIO = 2  # real losses pass the insured value at times, but not by this much
_MOST_VALUE_RATIO = 30  # of a claim's insured value to its ZIP's largest, which may be a mean
_ROUNDING_DOLLARS = 0.5


class Stage(IntEnum):
    NOTIFIED = 0  # open, with no amount or one that says nothing
    RESERVED = 1  # open, at its first reserve
    INSPECTED = 2  # open, and its amount has moved or is partly paid
    PART_PAID = 3  # open, with payments and no reserve beyond them
    REOPENED = 4  # open, and seen closed before
    BELOW = 5  # open, with a loss under the deductible
    SUSPECT_OPEN = 6  # too large to be believed
    PAID = 7  # closed with payment
    NIL = 8  # closed without payment
    SUSPECT_PAID = 9
    WITHDRAWN = 10


OPEN = tuple(stage for stage in Stage if stage < Stage.PAID)
CLOSED = (Stage.PAID, Stage.NIL, Stage.SUSPECT_PAID)
SUSPECT = (Stage.SUSPECT_OPEN, Stage.SUSPECT_PAID)
VALUED = (Stage.RESERVED, Stage.INSPECTED, Stage.PART_PAID, Stage.REOPENED, Stage.PAID)  # have a believable amount
PAYING = (*VALUED, *SUSPECT)


def assign_stages(valuations: pl.DataFrame, pricer: ClaimPricer, conventions: Conventions) -> pl.DataFrame:
    """One row for each change in a claim, by claim and date, in dollars and with its `stage`.

    `claim` numbers the claims; `first` and `last` mark the ends of each one's life so far. All of a claim's rows
    have the latest `occurred_at` that was given for it.
    """
    rows = pricer.price(add_coverages(valuations))
    if conventions.rows_by_home:
        rows = add_homes(rows)
    if conventions.amounts_are_paid:
        rows = rows.with_columns(paid=pl.coalesce("paid", "payment"))
    rows = rows.sort("claim_id", "valued_at").with_columns(claim=pl.col("claim_id").rle_id())
    claim = pl.col("claim")
    rows = rows.with_columns(reported_at=_carried(pl.col("reported_at")), first=claim.ne_missing(claim.shift(1)))
    if rows["occurred_at"].count():
        rows = rows.with_columns(pl.col("occurred_at").forward_fill().last().over("claim"))
    return _staged(_without_repeats(rows).with_columns(last=claim.ne_missing(claim.shift(-1))), conventions)


def before(name: str) -> pl.Expr:
    """The column in the claim's valuation before this one."""
    return pl.when(~pl.col("first")).then(pl.col(name).shift(1))


def _carried(values: pl.Expr) -> pl.Expr:
    """The claim's latest filled value so far."""
    owner = pl.when(values.is_not_null()).then("claim").forward_fill()
    return pl.when(owner == pl.col("claim")).then(values.forward_fill())


def _without_repeats(rows: pl.DataFrame) -> pl.DataFrame:
    """A nightly extract that repeats a claim says nothing new about it."""
    told = "zip", "insured_value", "stated", "payment", "ground_up", "paid", "limit", "status", "reported_at"
    return rows.filter(pl.col("first") | pl.any_horizontal(pl.col(name).ne_missing(before(name)) for name in told))


def _staged(rows: pl.DataFrame, conventions: Conventions) -> pl.DataFrame:
    payment, status, stated = pl.col("payment"), pl.col("status"), pl.col("stated")
    paid = pl.col("paid").fill_null(0)
    # Money that is paid does not go away with the claim.
    closed = (status == "closed") | ((status == "withdrawn") & (paid > 0))
    moved = (payment - before("payment")).abs() > _ROUNDING_DOLLARS
    oversized = pl.col("insured_value") > _MOST_VALUE_RATIO * pl.col("largest")
    home = pl.when(oversized).then("largest").otherwise("insured_value")
    suspect = (pl.col("ground_up") > _MOST_LOSS_RATIO * home) & (payment > 0)
    standard = [amount for amount in conventions.placeholders if amount > 0]
    says_nothing = (
        ((stated.fill_null(0) <= TOKEN_DOLLARS) & (paid == 0))
        | stated.is_in(standard)
        | (stated - paid).is_in(standard)
        | SHARE_OF_VALUE.is_in([*conventions.formula_shares])
    )

    def ever(happened: pl.Expr) -> pl.Expr:
        return _carried(pl.when(happened).then(True)).is_not_null()

    rules = {
        Stage.SUSPECT_PAID: closed & suspect,
        Stage.PAID: closed & (payment > 0),
        Stage.NIL: closed,
        Stage.WITHDRAWN: status == "withdrawn",
        Stage.SUSPECT_OPEN: suspect,
        Stage.NOTIFIED: says_nothing.fill_null(False) & ~ever(closed),
        Stage.BELOW: payment == 0,
        Stage.REOPENED: ever(closed),
        Stage.PART_PAID: payment <= paid + _ROUNDING_DOLLARS,
        Stage.INSPECTED: ever(moved) | (paid > 0),
    }
    rows = rows.with_columns(
        stage=pl.coalesce(*(pl.when(rule).then(int(stage)) for stage, rule in rules.items()), int(Stage.RESERVED)),
        first_seen=pl.when("first").then("valued_at").forward_fill(),
        paid_to_date=pl.coalesce("paid", payment * closed),
        home=home,
    )
    # What a closed claim paid is a fact, however odd. An open one counts for no more than a home.
    doubted = pl.col("stage") == int(Stage.SUSPECT_OPEN)
    return rows.with_columns(
        counted=pl.when(doubted).then(pl.max_horizontal(payment.clip(upper_bound="home"), paid)).otherwise(payment),
        once_open=ever(pl.col("stage").is_in(OPEN) & ~ever(closed)),
    )
