"""A small, seeded version of `make validate`."""

import numpy as np
import polars as pl
import pytest

from benchmarks import fit, real_events
from benchmarks.events import Trial, department, score, summarise
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.synthetic.department import draw_habits
from quakeloss.synthetic.feed import simulate_feed
from tests.support import shared

EVENTS = 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulator", "widths"),
    [(lambda seed: simulate_feed, [8, 2.4, 1.45]), (lambda seed: department(*draw_habits(seed)), [8, 3.2, 1.7])],
    ids=["tidy", "several habits"],
)
def test_the_bounds_hold_on_simulated_feeds(simulator, widths):
    """Of 20 events, a true rate of 90% holds fewer than 14 with a chance of 0.2%; and if the median width is
    within its limit, fewer than 5 are within it with a chance of 0.6%.
    """
    rows = []
    for seed in range(EVENTS):
        trial = Trial.of(seed, 12_000, 40, simulator(seed))
        for day in (7, 30, 90):
            insured = trial.analyse(trial.evidence(day), draws=400).blend.ultimate.total.insured
            rows += [{"day": day, **scored} for scored in score(insured, trial.feed.final_loss)]
    results = pl.DataFrame(rows)
    table = summarise(results, "day")
    assert (table["holds"] >= 14 / EVENTS).all(), table
    for day, limit in zip((7, 30, 90), widths, strict=True):
        assert len(results.filter(pl.col("upper") <= limit * pl.col("lower"), day=day)) >= 5, table
    assert table["error"].is_sorted(descending=True), table


@pytest.mark.slow
def test_the_bounds_hold_on_real_events():
    shared("losses/claim_series.csv")
    scores = np.random.default_rng(0).normal(size=(len(fit.with_final_loss()), 1))
    results = pl.DataFrame(
        [
            row
            for name, prior in zip(fit.with_final_loss(), scores, strict=True)
            for event in real_events.versions(name, prior)
            for row in real_events.score_event(name, event, {})
        ]
    )
    held = (pl.col("lower") <= 1) & (pl.col("upper") >= 1)
    assert results.filter(peril="earthquake").select(held.mean()).item() >= 0.75
    assert results.select(held.mean()).item() >= 0.75


@pytest.mark.slow
def test_the_fitted_values_are_those_of_the_real_series():
    shared("losses/claim_series.csv")
    in_use = vars(Assumptions()) | vars(PARAMETERS)
    for name, value in fit.fit()[None].items():
        assert in_use[name] == pytest.approx(value, rel=0.06), name  # they are rounded to two figures
