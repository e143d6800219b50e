"""Fits the update's reporting and settlement patterns to published running totals, by marginal likelihood.

It prints the values for `schemas/assumptions.py` and `reserving/parameters.py`. Each is held loosely to a round
starting value, since two dozen short series cannot fix them all.
"""

import argparse
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl
from scipy.optimize import minimize
from scipy.special import expit, logit, logsumexp

from quakeloss._arrays import Array
from quakeloss.claims.as_of import NO_EVIDENCE
from quakeloss.claims.evidence import TOTAL_FIGURES, TOTALS_SCHEMA
from quakeloss.reserving.counts import draw_counts
from quakeloss.reserving.feed import Feed, Shocks, read_feed
from quakeloss.reserving.importance import log_mean
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.published import PublishedTotals
from quakeloss.reserving.reported import without_book
from quakeloss.reserving.reporting import ReportingModel, draw_reporting
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.sampling import Sampler
from quakeloss.synthetic.feed import moments

FOLDER = Path(__file__).parents[2] / "shared/data/losses"
ORIGIN = datetime(1994, 1, 17, 12, tzinfo=UTC)
Values = dict[str, float]
REPORTING = {
    **{"delay_median_days": 20, "delay_spread_sd": 0.25},
    **{"dates_weight": 200, "late_wave": 0.015, "late_wave_sd": 1.2, "wave_delay": 6},
}
SETTLEMENT = {
    **{"closing_median_days": 50, "closing_slope": 1.6, "closing_sd": 0.9, "shape_sd": 0.35, "wander_sd": 0.5},
    **{"payment_median_days": 75, "payment_median_sd": 0.7, "payment_spread": 1.1, "closing_link": 0.85},
    **{"incurred_gap": 1, "incurred_slope": 0.4, "incurred_sd": 0.5, "incurred_wander_sd": 0.25},
}
_HOLD_SD = 0.3  # of each value's logarithm, or log odds, about its start
_STEP = 0.02
_ASSUMED = {spec.name for spec in fields(Assumptions)}


@cache
def read_series() -> dict[str, pl.DataFrame]:
    kinds = dict.fromkeys(TOTAL_FIGURES, pl.Float64)
    rows = pl.concat(pl.read_csv(path, schema_overrides=kinds) for path in sorted(FOLDER.glob("claim_series*.csv")))
    rows = rows.with_columns(amount=pl.coalesce("incurred", "paid"))
    return {str(name): part for (name,), part in rows.group_by("event", maintain_order=True)}


def with_final_loss() -> list[str]:
    """An event's final loss is its last published amount, unless the source says that it is not final."""
    return [n for n, rows in read_series().items() if rows["amount"].count() and "not final" not in rows["scope"][-1]]


def as_totals(rows: pl.DataFrame, origin: datetime) -> pl.DataFrame:
    totals = rows.select(*TOTAL_FIGURES, as_of=moments(origin, rows["day"].to_numpy().astype(float)))
    return pl.concat([TOTALS_SCHEMA.to_frame(), totals], how="diagonal")


@contextmanager
def using(values: Mapping[str, float]) -> Iterator[list[str]]:
    """With these in place of the update's own. Gives those that are passed as `assume`."""
    with patch.dict(vars(PARAMETERS), {name: value for name, value in values.items() if name not in _ASSUMED}):
        yield [f"{name}:{value}" for name, value in values.items() if name in _ASSUMED]


def _feed(name: str) -> tuple[Feed, UpdateOptions]:
    """The event's figures, less the final loss itself. With no final loss, its amounts say nothing of the patterns."""
    rows = read_series()[name]
    is_final = (pl.col("day") == pl.col("day").max()) | (name not in with_final_loss())
    paid_is_final = is_final & (pl.col("incurred").is_null() | (name not in with_final_loss()))
    rows = rows.with_columns(incurred=pl.when(~is_final).then("incurred"), paid=pl.when(~paid_is_final).then("paid"))
    deadlines = [ORIGIN + timedelta(days=day) for day in rows.filter(pl.col("scope").str.contains("deadline"))["day"]]
    end = ORIGIN + timedelta(days=rows["day"][-1])
    options = UpdateOptions(complete_to=end, filing_deadline=next(iter(deadlines), None))
    feed = read_feed(replace(NO_EVIDENCE, as_of=end, totals=as_totals(rows, ORIGIN)), ORIGIN, Shocks(), options, None)
    assert feed is not None
    return feed, options


def _of_reports(name: str) -> Callable[[Assumptions], float]:
    feed, options = _feed(name)
    sampler = Sampler(0, 6000)
    scores = np.array([sampler.normal("fit", n) for n in range(ReportingModel(feed, options, Assumptions()).unknowns)])
    return lambda assumed: (
        log_mean(ReportingModel(feed, options, assumed).weigh(scores)[0]) if len(feed.reports) > 1 else 0
    )


def _of_settlement(name: str, reporting: Assumptions) -> Callable[[Assumptions], float]:
    """Averaged over the reporting patterns that fit the event's counts."""
    (feed, options), sampler = _feed(name), Sampler(0, 1000)
    final = max(read_series()[name]["amount"].drop_nulls().tail(1), default=1.0)
    patterns = draw_reporting(feed, options, reporting, sampler)
    counts = draw_counts(feed, without_book(feed, final / 10_000), patterns, 10_000, sampler)
    trend = reporting.size_trend + reporting.size_trend_sd * sampler.normal("trend")
    totals = PublishedTotals(feed, counts, trend, 0, reporting, options)
    on_reported = final * totals.money_by(feed.now)

    def log_likelihood(assumed: Assumptions) -> float:
        with patch.dict(vars(totals), assumed=assumed):
            return log_mean(logsumexp(totals.log_likelihoods(on_reported), axis=0) + counts.log_weight)

    return log_likelihood


def _fit(start: Mapping[str, float], events: Mapping[str, Callable[[Assumptions], float]]) -> dict[str | None, Values]:
    """The values for all the events, under None; and without each one, by a Newton step from those."""
    is_share = np.array([name == "closing_link" for name in start])
    origin = np.where(is_share, logit(np.minimum(list(start.values()), 0.99)), np.log(list(start.values())))

    def values(point: Array) -> Values:
        return dict(zip(start, np.where(is_share, expit(point), np.exp(point)).tolist(), strict=True))

    def each(point: Array) -> Array:
        with using(values(point)) as assume:
            assumed = Assumptions.parse(assume)
            return np.array([log_likelihood(assumed) for log_likelihood in events.values()])

    def loss(point: Array) -> float:
        return float(((point - origin) ** 2).sum() / (2 * _HOLD_SD**2) - each(point).sum())

    bounds = [
        (value - 1, value + (0.5 if name == "late_wave_sd" else 1)) for name, value in zip(start, origin, strict=True)
    ]
    best = minimize(loss, origin, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-4, "ftol": 2e-6}).x
    slopes = np.array([(each(best + step) - each(best - step)) / (2 * _STEP) for step in _STEP * np.eye(len(best))]).T
    found: dict[str | None, Values] = {None: values(best)}
    for number, name in enumerate(events):
        others = np.delete(slopes, number, axis=0)
        information = others.T @ others + np.eye(len(best)) / _HOLD_SD**2
        found[name] = values(best - np.linalg.solve(information, slopes[number]))
    return found


def fit() -> dict[str | None, Values]:
    reporting = _fit(REPORTING, {name: _of_reports(name) for name in read_series()})
    with using(reporting[None]) as assume:
        settlement = _fit(SETTLEMENT, {name: _of_settlement(name, Assumptions.parse(assume)) for name in read_series()})
    return {name: reporting[name] | settlement[name] for name in reporting}


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    for name, value in fit()[None].items():
        print(f"{name}: {value:.3g}")


if __name__ == "__main__":
    main()
