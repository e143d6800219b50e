"""Claims reduced to the sums that the updates need.

Tallies of separate sets of claims add up, and depend on neither the map nor the options. A large feed can
therefore be tallied in parts, and a new claim costs only its own part.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import IntEnum

import numpy as np
import polars as pl

from quakeloss._arrays import distinct, sum_by
from quakeloss.updating.ledger import Ledger

GROWTH = np.array([0.25, 0.75, 1.0, 1.15, 1.3, 1.5, 2.0, 3.0, 10.0])
GROWN = [f"grown_{index}" for index in range(len(GROWTH))]  # payments after each growth, within their limits
BEGINNING = datetime.min.replace(tzinfo=UTC)
DAY_SECONDS = 86_400

_MOST_LOSS_RATIO = 2  # real losses pass the insured value at times, but not by this much
_MOST_VALUE_RATIO = 30  # of a claim's insured value to its ZIP's largest, which may be a mean


class Kind(IntEnum):
    FIRST = 0  # open, at its first amount
    REVISED = 1  # open, and its amount has moved
    BELOW = 2  # open, with a loss under the deductible
    UNRESERVED = 3  # open, with no amount yet
    SUSPECT_OPEN = 4  # too large to be believed
    PAID = 5
    NIL = 6  # closed without payment
    SUSPECT_PAID = 7
    WITHDRAWN = 8


class Dating(IntEnum):
    FIRST_SEEN = 0  # the feed gave no report date
    REPORTED = 1
    BEFORE_EVENT = 2


OPEN = (Kind.FIRST, Kind.REVISED, Kind.BELOW, Kind.UNRESERVED, Kind.SUSPECT_OPEN)
CLOSED = (Kind.PAID, Kind.NIL, Kind.SUSPECT_PAID)
SUSPECT = (Kind.SUSPECT_OPEN, Kind.SUSPECT_PAID)
PAYING = (Kind.FIRST, Kind.REVISED, Kind.PAID, *SUSPECT)


@dataclass(frozen=True, eq=False)
class Tally:
    """A column named `x_2` is the sum of the squares of x."""

    by_zip: pl.DataFrame  # by zip (as a number) and kind: each claim's latest valuation
    by_date: pl.DataFrame  # by dating, second and kind: the UTC day of report, or else the hour first seen
    settled: pl.DataFrame  # by kind: what settled claims came to, against their valuations of that kind
    suspects: pl.DataFrame  # claim_id and zip
    held_back: int  # valuations dated after the moment of the tally
    next_report: datetime | None  # earliest report among the claims not yet known; BEGINNING if undated

    @classmethod
    def of(
        cls, claims: pl.DataFrame, ledger: Ledger, origin: datetime | None, moment: datetime | None = None
    ) -> "Tally":
        """The claims as they were known at `moment`, or with every valuation. `origin` is the event's time."""
        held_back, next_report = 0, None
        if moment is not None:
            known = pl.max_horizontal("valued_at", "reported_at") <= moment
            later, claims = claims.filter(~known), claims.filter(known)
            if held_back := len(later):
                unknown = later.join(claims, on="claim_id", how="anti")
                dates = unknown.group_by("claim_id").agg(pl.col("reported_at").min())["reported_at"]
                next_report = BEGINNING if dates.has_nulls() else min(dates.sort().head(1), default=None)

        rows = _classify(ledger.price(claims.sort("claim_id", "valued_at")))
        # A loss far past its limit still pays the limit if it shrinks.
        claimed = pl.when(~pl.col("kind").is_in((*SUSPECT, Kind.WITHDRAWN))).then(pl.col("loss") - pl.col("deductible"))
        latest = rows.filter("last").with_columns(
            (pl.max_horizontal("counted", claimed) * growth)
            .clip(upper_bound=pl.max_horizontal("limit", "counted"))
            .alias(name)
            for name, growth in zip(GROWN, GROWTH.tolist(), strict=True)
        )
        suspects = latest.filter(pl.col("kind").is_in(SUSPECT)).select("claim_id", "zip")
        return cls(_by_zip(latest), _by_date(latest, origin), _settled(rows, latest), suspects, held_back, next_report)

    @classmethod
    def merge(cls, parts: Sequence["Tally"]) -> "Tally":
        if len(parts) == 1:
            return parts[0]
        return cls(
            _collapse(pl.concat(part.by_zip for part in parts), "zip", "kind"),
            _collapse(pl.concat(part.by_date for part in parts), "dating", "second", "kind"),
            _collapse(pl.concat(part.settled for part in parts), "kind"),
            pl.concat(part.suspects for part in parts).sort("claim_id"),
            sum(part.held_back for part in parts),
            min((part.next_report for part in parts if part.next_report), default=None),
        )

    @property
    def zips(self) -> pl.Series:
        """The ZIP of each row of `by_zip`."""
        return self.by_zip["zip"].cast(pl.String).str.zfill(5)

    def total(self, column: str, kinds: Sequence[Kind]) -> float:
        return float(self.by_zip.filter(pl.col("kind").is_in(kinds))[column].to_numpy().sum())


def _classify(rows: pl.DataFrame) -> pl.DataFrame:
    """Give each valuation its kind. The rows are sorted by claim and then by date."""
    rows = rows.with_columns(claim=pl.col("claim_id").rle_id())
    claim, payment, status = pl.col("claim"), pl.col("payment"), pl.col("status")
    first = claim.ne_missing(claim.shift(1))

    def carried(values: pl.Expr) -> pl.Expr:
        """The claim's latest filled value so far."""
        owner = pl.when(values.is_not_null()).then(claim).forward_fill()
        return pl.when(owner == claim).then(values.forward_fill())

    moved = ~first & (payment.shift(1) > 0) & ((payment - payment.shift(1)).abs() > 0.5)
    oversized = pl.col("insured_value") > _MOST_VALUE_RATIO * pl.col("largest")
    home = pl.when(oversized).then("largest").otherwise("insured_value")
    suspect = (pl.col("ground_up") > _MOST_LOSS_RATIO * home) & (payment > 0)
    rules = {
        Kind.WITHDRAWN: status == "withdrawn",
        Kind.SUSPECT_PAID: suspect & (status == "closed"),
        Kind.SUSPECT_OPEN: suspect,
        Kind.PAID: (status == "closed") & (payment > 0),
        Kind.NIL: status == "closed",
        Kind.UNRESERVED: pl.col("ground_up") == 0,
        Kind.BELOW: payment == 0,
        Kind.REVISED: carried(pl.when(moved).then(True)).is_not_null(),
    }
    rows = rows.with_columns(
        kind=pl.coalesce(*(pl.when(rule).then(int(kind)) for kind, rule in rules.items()), int(Kind.FIRST)),
        last=claim.ne_missing(claim.shift(-1)),
        first_seen=pl.when(first).then("valued_at").forward_fill(),
        reported_at=carried(pl.col("reported_at")),
        home=home,
    )
    # What a closed claim paid is a fact, however odd. An open one counts for no more than a home.
    doubted = pl.col("kind") == int(Kind.SUSPECT_OPEN)
    return rows.with_columns(counted=pl.when(doubted).then(payment.clip(upper_bound="home")).otherwise(payment))


def _by_zip(latest: pl.DataFrame) -> pl.DataFrame:
    squared = ("counted", "insured_value", "ground_up")
    doubted = pl.col("kind").is_in(SUSPECT)
    uninsured = pl.when(doubted).then(pl.min_horizontal("deductible", "home"))
    sums = latest.select(
        pl.col("zip").cast(pl.Int32),
        "kind",
        "payment",
        *squared,
        *(pl.col(name).pow(2).alias(f"{name}_2") for name in squared),
        *GROWN,
        count=pl.lit(1.0),
        uninsured=uninsured.otherwise(pl.col("ground_up") - pl.col("payment")),
        ceiling=pl.max_horizontal("limit", "counted"),
    )
    return _collapse(sums, "zip", "kind")


def _by_date(latest: pl.DataFrame, origin: datetime | None) -> pl.DataFrame:
    """The time of day is summed too, with its square, to show a feed that has dates but no times."""
    dated = pl.col("reported_at").is_not_null()
    second = pl.min_horizontal("reported_at", "first_seen").dt.epoch("s")
    time = (second % DAY_SECONDS) * dated
    # A date with no time is its midnight, which on the day of the event is not a fault.
    start = origin.timestamp() if origin else -np.inf
    early = dated & (second + DAY_SECONDS * (time == 0) < start)
    sums = latest.select(
        "kind",
        *GROWN,
        dating=dated.cast(pl.Int8) + early,
        second=pl.when(dated).then(second - time).otherwise((second + 1800) // 3600 * 3600),
        count=pl.lit(1.0),
        time=time / DAY_SECONDS,
        time_2=(time / DAY_SECONDS) ** 2,
    )
    return _collapse(sums, "dating", "second", "kind")


def _settled(rows: pl.DataFrame, latest: pl.DataFrame) -> pl.DataFrame:
    """Each settled claim counts once for each kind of open valuation that it had; `base` is their mean."""
    end = latest.select("kind", "payment", "limit")[rows["claim"]]
    earlier = rows.select(
        "claim",
        "kind",
        base="payment",
        final=end["payment"],
        count=pl.lit(1.0),
    ).filter(
        pl.col("kind") < int(Kind.SUSPECT_OPEN),
        end["kind"].is_in((Kind.PAID, Kind.NIL, Kind.WITHDRAWN)),
        rows["payment"] < 0.8 * end["limit"],  # one that was near its limit had no room to show growth
    )
    base, final = pl.col("base") / pl.col("count"), pl.col("final") / pl.col("count")
    sums = _collapse(earlier, "claim", "kind").select(
        "kind", base=base, final=final, base_2=base**2, final_2=final**2, product=base * final, count=pl.lit(1.0)
    )
    return _collapse(sums, "kind")


def _collapse(frame: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """Sum the other columns by `keys`. Polars would add in an order that varies from run to run."""
    number, first = distinct(*(frame[key].to_numpy() for key in keys))
    others = (column for column in frame if column.name not in keys)
    sums = [pl.Series(column.name, sum_by(number, column.to_numpy(), len(first))) for column in others]
    return frame.select(keys)[first].hstack(sums)
