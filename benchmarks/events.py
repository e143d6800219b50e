"""Simulated events, and each method's estimate of them day by day. The tests use a few; `calibration` many."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from quakeloss._arrays import Array
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.evidence import Evidence
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.estimation.inputs import Inputs, Portfolio
from quakeloss.estimation.pipeline import Result, run
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.portfolio.exposure import Exposure
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.draws import Draws
from quakeloss.synthetic.department import Habit, simulate_department
from quakeloss.synthetic.feed import SimulatedFeed, simulate_feed
from quakeloss.synthetic.inputs import simulated_exposure, simulated_map

DAYS = (7, 14, 30, 90)
Simulator = Callable[[ShakeMap, Exposure, int], SimulatedFeed]


def department(*habits: Habit) -> Simulator:
    return partial(simulate_department, habits=habits)


@dataclass(frozen=True)
class Trial:
    shakemap: ShakeMap
    exposure: Exposure
    feed: SimulatedFeed

    @classmethod
    def of(cls, seed: int, policies: int = 40_000, zips: int = 270, simulate: Simulator = simulate_feed) -> "Trial":
        """Another portfolio, another strength of shaking and another day of the week for each seed."""
        base, rng = simulated_map(), np.random.default_rng([seed, 1])
        assert base.event.event_time is not None
        shakemap = replace(
            base,
            medians={"sa03": base.medians["sa03"] * rng.uniform(0.7, 1.2)},
            event=replace(base.event, event_time=base.event.event_time + timedelta(days=rng.uniform(0, 7))),
        )
        exposure = simulated_exposure(policies, zips, seed)
        return cls(shakemap, exposure, simulate(shakemap, exposure, seed))

    def moment(self, day: float) -> datetime:
        return self.feed.origin + timedelta(days=day)

    def evidence(self, day: float) -> Evidence:
        as_of = self.moment(day)
        return Evidence(self.feed.between(None, as_of), claims_as_of=(as_of,), as_of=as_of)

    def analyse(self, evidence: Evidence, **options: Any) -> Result:
        chosen = UpdateOptions(**{"filing_deadline": self.feed.filing_deadline} | options)
        known = EvidenceAsOf.of(evidence, ClaimPricer(self.exposure), self.feed.origin, options=chosen)
        return run(Inputs(self.shakemap, [Portfolio(self.exposure, known)], chosen))


def score(draws: Draws, truth: float | list[float] | Array) -> Iterator[dict[str, float]]:
    """For each group: its bounds and median, and the share of draws below the truth."""
    for values, true in zip(draws.values, np.atleast_1d(truth), strict=True):
        lower, median, upper = np.quantile(values, [0.05, 0.5, 0.95])
        yield {"truth": true, "lower": lower, "median": median, "upper": upper, "rank": (values < true).mean()}


def summarise(results: pl.DataFrame, *by: str) -> pl.DataFrame:
    """`score` is the interval score of the logarithm: the log width, plus 20 times the log distance of a miss."""
    truth = pl.col("truth")
    outside = pl.max_horizontal((truth / pl.col("upper")).log(), (pl.col("lower") / truth).log(), 0)
    return results.group_by(*by, maintain_order=True).agg(
        holds=truth.is_between("lower", "upper").mean(),
        above=(truth > pl.col("upper")).mean(),
        error=(pl.col("median") / truth - 1).abs().median(),
        bias=(pl.col("median") / truth - 1).median(),
        width=(pl.col("upper") / pl.col("lower")).median(),
        score=(pl.col("upper") / pl.col("lower")).log().add(20 * outside).mean(),
        count=pl.len(),
    )
