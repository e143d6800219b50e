"""Claims' lives reduced to tables of sums. A column named `x_2` is the sum of the squares of x."""

from datetime import datetime

import numpy as np
import polars as pl

from quakeloss._arrays import distinct, sum_by
from quakeloss.claims.conventions import SHARE_OF_VALUE, TOKEN_DOLLARS
from quakeloss.claims.stages import CLOSED, OPEN, SUSPECT, Stage, before

DAY_SECONDS = 86_400
GROWTH = np.array([0.25, 0.75, 1.0, 1.15, 1.3, 1.5, 2.0, 3.0, 10.0])
GROWN = [f"grown_{index}" for index in range(len(GROWTH))]  # payments after each growth, within their limits
GROWING = (Stage.RESERVED, Stage.INSPECTED, Stage.PART_PAID)

_HEAVY_SHARE = 0.12  # of the home's value: about the median payment, so that each band holds many claims
_NEAR_LIMIT = 0.8  # a claim past this share of its limit has no room to show growth
_FAST_TRACK_DAYS = 7  # a claim closed within this never had a visit, and is unlike those still open
_AMOUNTS_KEPT = 24
_HOMES_KEPT = 2000
_PROMPT_SECONDS = 60

_STAGE = pl.col("stage")
_VALUED_SECOND = pl.col("valued_at").dt.epoch("s")


def by_zip(latest: pl.DataFrame, large_value: float) -> pl.DataFrame:
    """By zip, stage, and whether the risk is `large`."""
    squared = ("counted", "insured_value", "ground_up")
    doubted = _STAGE.is_in(SUSPECT)
    ceiling = pl.max_horizontal("limit", "counted")
    # A loss far past its limit still pays the limit if it shrinks.
    claimed = pl.when(~doubted & (pl.col("payment") >= pl.col("limit"))).then(
        pl.col("ground_up") - pl.col("deductible")
    )
    amount = pl.max_horizontal("counted", claimed)
    uninsured = pl.when(doubted).then(pl.min_horizontal("deductible", "home"))
    sums = latest.select(
        "zip",
        "stage",
        "payment",
        "home",
        *squared,
        *(pl.col(name).pow(2).alias(f"{name}_2") for name in squared),
        *(
            (amount * growth).clip(pl.min_horizontal("paid_to_date", "counted"), ceiling).alias(name)
            for name, growth in zip(GROWN, GROWTH.tolist(), strict=True)
        ),
        large=pl.col("home") > large_value,
        count=pl.lit(1.0),
        paid="paid_to_date",
        once_open=pl.col("once_open").cast(pl.Float64),
        uninsured=uninsured.otherwise(pl.col("ground_up") - pl.col("payment")),
        deductible=pl.min_horizontal("deductible", "home"),
        ceiling=ceiling,
    )
    return collapse(sums, "zip", "stage", "large")


def by_report(latest: pl.DataFrame, origin: datetime | None, large_value: float) -> pl.DataFrame:
    """By the UTC day of report (or else of the first valuation), stage, and whether it is `dated` or too `early`."""
    dated = pl.col("reported_at").is_not_null()
    second = pl.min_horizontal("reported_at", "first_seen").dt.epoch("s")
    # A date with no time is its midnight, which on the day of the event is not a fault.
    end = second + DAY_SECONDS * (second % DAY_SECONDS == 0)
    sums = latest.select(
        "stage",
        day=second // DAY_SECONDS,
        dated=dated,
        early=dated & (end < (origin.timestamp() if origin else -np.inf)),
        count=pl.lit(1.0),
        homes=(pl.col("home") <= large_value).cast(pl.Float64),
        counted=pl.col("counted") * (pl.col("home") <= large_value),
        least_second=second,
        most_second=second,
    )
    return collapse(sums, "day", "stage", "dated", "early")


def by_entry(lives: pl.DataFrame) -> pl.DataFrame:
    """Claims that were first seen open and unpaid, by the day of report and the day of that first valuation."""
    reported = pl.col("reported_at").dt.epoch("s")
    opened = lives.filter("first", _STAGE.is_in(OPEN), pl.col("paid_to_date") == 0, reported <= _VALUED_SECOND)
    sums = opened.select(
        report_day=reported // DAY_SECONDS,
        entry_day=_VALUED_SECOND // DAY_SECONDS,
        count=pl.lit(1.0),
        report_time=(reported % DAY_SECONDS).cast(pl.Float64),
        prompt=(_VALUED_SECOND - reported < _PROMPT_SECONDS).cast(pl.Float64),
        most_second=_VALUED_SECOND,
    )
    return collapse(sums, "report_day", "entry_day")


def by_day(lives: pl.DataFrame) -> pl.DataFrame:
    """What the department did on each UTC day of valuation."""
    payment, was = pl.col("payment"), before("payment")
    was_closed, is_closed = before("stage").is_in(CLOSED).fill_null(False), _STAGE.is_in(CLOSED)
    reopens = was_closed & (_STAGE.is_in(OPEN) | (payment > was))
    after_closing = was_closed | (before("stage") == Stage.REOPENED)
    reserves = _STAGE.is_in(OPEN) & before("stage").is_in(OPEN) | (_STAGE == Stage.PAID) & ~after_closing
    flags = {
        "entered": pl.col("first"),
        "changed": ~pl.col("first"),
        "with_paid": pl.col("paid").is_not_null(),
        "closed": is_closed & ~after_closing.fill_null(False),
        "reopened": reopens,
        "rose": reserves & (payment > was),
        "fell": (payment < was) & (_STAGE != Stage.WITHDRAWN),
    }
    sums = lives.select(
        day=_VALUED_SECOND // DAY_SECONDS,
        **{name: flag.fill_null(False).cast(pl.Float64) for name, flag in flags.items()},
        paid=pl.col("paid_to_date") - before("paid_to_date").fill_null(0),
        added_after_closing=((payment - was) * (after_closing & ~_STAGE.is_in(SUSPECT))).fill_null(0),
        least_second=_VALUED_SECOND,
        most_second=_VALUED_SECOND,
    )
    return collapse(sums, "day")


def moves(lives: pl.DataFrame) -> pl.DataFrame:
    """How amounts have moved out of each stage of `GROWING`, for light and `heavy` claims.

    `waiting` is the money still in the stage, and `moved` the money that has left it. Weighted by the days that it
    waited, that is `before`, and its next amounts are `closed_at` or `open_at`.
    """
    stage, second = lives["stage"].to_numpy(), lives.select(_VALUED_SECOND).to_series().to_numpy()
    counted = lives["counted"].to_numpy()
    begins = lives["first"].to_numpy() | (stage != np.roll(stage, 1))
    start, spell = np.flatnonzero(begins), begins.cumsum() - 1
    length = np.diff(start, append=len(stage))
    following = np.minimum(start + length, len(stage) - 1)
    amount = sum_by(spell, counted, len(start)) / length
    going_on, stays_open = lives["last"].to_numpy()[start + length - 1], np.isin(stage[following], OPEN)
    days = (second[following] - second[start]) / DAY_SECONDS
    ended = ~going_on & ~np.isin(stage[following], SUSPECT) & (stays_open | (days > _FAST_TRACK_DAYS))
    weight = ended * (days + 1)

    stays = pl.DataFrame(
        {
            "stage": stage[start],
            "heavy": amount > _HEAVY_SHARE * lives["home"].to_numpy()[start],
            "waiting": amount * going_on,
            "moved": amount * ended,
            "before": amount * weight,
            "before_2": (amount * weight) ** 2,
            "closed_at": counted[following] * weight * ~stays_open,
            "open_at": counted[following] * weight * np.isin(stage[following], (*GROWING, Stage.REOPENED)),
        }
    )
    has_room = amount < _NEAR_LIMIT * lives["limit"].to_numpy()[start]
    return collapse(stays.filter(np.isin(stage[start], GROWING) & has_room), "stage", "heavy")


def common_amounts(lives: pl.DataFrame) -> pl.DataFrame:
    """The amounts at which most claims opened, with the numbers that `opened` and `closed` at each.

    They are given in dollars, and again `as_share` of the insured value. A first payment with no reserve opens one too.
    """
    stated, paid = pl.col("stated"), pl.col("paid_to_date")
    free = (stated > TOKEN_DOLLARS) & (pl.col("payment") < pl.col("limit")) & (stated < pl.col("home"))
    opened = _STAGE.is_in(OPEN) & (pl.col("first") | (stated == paid) & (before("paid_to_date") == 0))
    closed = pl.col("last") & (_STAGE == Stage.PAID)
    rows = lives.with_columns(opened=opened, closed=closed).filter(free, pl.col("opened") | pl.col("closed"))
    tables = []
    for as_share, amount in ((False, stated), (True, SHARE_OF_VALUE)):
        least = amount.filter("opened").min()
        part = rows.select(
            pl.col("opened", "closed").cast(pl.Float64), as_share=as_share, amount=amount, least_amount=least
        )
        amounts = collapse(part, "as_share", "amount").filter(pl.col("opened") > 0)
        tables.append(amounts.sort("opened", "amount", descending=True).head(_AMOUNTS_KEPT))
    return pl.concat(tables)


def sampled_homes(latest: pl.DataFrame) -> pl.DataFrame:
    """Rows for each home and report time, for the homes whose hashes are lowest: a sample that parts agree on."""
    home = pl.struct("zip", "policy_id", pl.when(pl.col("policy_id").is_null()).then("insured_value")).hash()
    rows = latest.drop_nulls("reported_at").select(
        home=home, second=pl.col("reported_at").dt.epoch("s"), count=pl.lit(1.0)
    )
    return lowest_homes(rows)


def lowest_homes(rows: pl.DataFrame) -> pl.DataFrame:
    # Where a ZIP's homes all show one value, a few "homes" hold every claim, so the report times are capped too.
    pairs = collapse(rows, "home", "second").head(2 * _HOMES_KEPT)
    return pairs.filter(pl.col("home").rle_id() < _HOMES_KEPT)


def collapse(frame: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """Sum the other columns by `keys`, but for those named `least_` or `most_`, which keep their extremes.

    Polars would add in an order that varies from run to run.
    """
    columns = (_ranks(frame[key]) if frame[key].dtype == pl.String else frame[key] for key in keys)
    number, first = distinct(*(column.to_numpy() for column in columns))

    def reduced(column: pl.Series) -> pl.Series:
        values = column.to_numpy().astype(float, copy=False)
        if not column.name.startswith(("least_", "most_")):
            return pl.Series(column.name, sum_by(number, values, len(first)))
        extremes = values[first]
        (np.fmin if column.name.startswith("least_") else np.fmax).at(extremes, number, values)
        return pl.Series(column.name, extremes)

    return frame.select(keys)[first].hstack([reduced(column) for column in frame if column.name not in keys])


def _ranks(names: pl.Series) -> pl.Series:
    """As `rank`, but sooner, since only the few distinct names are sorted."""
    return names.cast(pl.Enum(names.unique().sort())).to_physical()
