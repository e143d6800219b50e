"""Two textbook methods on the real series, to set the update beside.

Each event is left out of the patterns that estimate it. Neither method has bounds of its own, so each is given
lognormal ones, from its errors on the other events.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import polars as pl
from scipy.optimize import least_squares
from scipy.special import expit, log_expit, ndtri

from benchmarks.fit import read_series, with_final_loss
from benchmarks.real_events import PRIOR_SD, RealEvent


def bornhuetter_ferguson(name: str, event: RealEvent, day: int) -> float:
    """The latest amount, and the prior times the share that is usually still to come."""
    prior = event.final * float(np.exp(PRIOR_SD * event.prior_score))
    for figure in ("incurred", "paid"):
        if latest := _latest(event, day, figure):
            return latest[figure] + prior * (1 - _usual_share(name, figure, latest["day"]))
    return prior


def count_times_mean(name: str, event: RealEvent, day: int) -> float:
    """The latest count over the share that is usually in, times the mean claim so far, or else the model's."""
    if not (count := _latest(event, day, "claims_reported")):
        return bornhuetter_ferguson(name, event, day)
    mean = event.model_claim
    if now := _latest(event, day, "incurred", "claims_reported"):
        mean = now["incurred"] / now["claims_reported"]
    elif now := _latest(event, day, "paid", "claims_closed"):
        mean = now["paid"] / now["claims_closed"]
    return count["claims_reported"] / _usual_share(name, "claims_reported", count["day"]) * mean


METHODS: dict[str, Callable[[str, RealEvent, int], float]] = {
    "Bornhuetter-Ferguson": bornhuetter_ferguson,
    "Count times mean": count_times_mean,
}


def with_bounds(estimates: pl.DataFrame) -> pl.DataFrame:
    """Adds 90% bounds to each `median`, which is over the final loss, by method and for early and late dates apart."""
    squares, kind = pl.col("median").log() ** 2, ("form", "late")
    others = squares.sum().over(kind) - squares.sum().over(*kind, "event")
    reach = (ndtri(0.95) * (others / (pl.len().over(kind) - pl.len().over(*kind, "event"))).sqrt()).exp()
    return estimates.with_columns(lower=pl.col("median") / reach, upper=pl.col("median") * reach)


def _latest(event: RealEvent, day: int, *figures: str) -> dict[str, float] | None:
    rows = event.rows.filter(pl.col("day") <= day, *(pl.col(figure) > 0 for figure in figures))
    return rows.row(-1, named=True) if len(rows) else None


def _usual_share(name: str, figure: str, day: float) -> float:
    level, slope = _pattern(name, figure)
    return float(expit(level + slope * np.log(day / 30)))


@cache
def _pattern(without: str, figure: str) -> tuple[float, float]:
    """A log-logistic curve in time, by least squares on the logarithm of the figure over its last value."""
    last = pl.col("claims_reported" if figure == "claims_reported" else "amount").drop_nulls().last()
    rows = pl.concat(
        read_series()[name].select("day", share=pl.col(figure) / last).filter(pl.col("share") > 0).head(-1)
        for name in with_final_loss()
        if name != without
    )
    time, share = np.log(rows["day"].to_numpy() / 30), np.log(rows["share"].to_numpy())
    level, slope = least_squares(lambda line: log_expit(line[0] + line[1] * time) - share, [0, 1]).x
    return level, slope
