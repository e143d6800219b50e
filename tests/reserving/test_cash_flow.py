"""The weeks ahead, beside what came. `benchmarks/weeks_ahead.py` measures it on more."""

import pytest

from benchmarks.fit import FOLDER, read_series
from benchmarks.weeks_ahead import real_forecasts, simulated_forecasts, summarise
from quakeloss.synthetic.feed import simulate_feed


@pytest.mark.skipif(not FOLDER.exists(), reason="../shared/data is absent")
def test_published_totals():
    rows = [row for name in read_series() for row in real_forecasts(name, 1.0)]
    by_age = summarise(rows, "made")
    assert len(rows) > 80
    assert by_age["holds"].min() >= 0.8
    assert by_age["ratio"].is_between(1 / 1.3, 1.3).all()


def test_the_first_weeks_of_simulated_feeds():
    rows = [row for seed in range(5) for row in simulated_forecasts("tidy", simulate_feed, seed)]
    (found,) = summarise(rows, "figure").filter(figure="claims_reported").iter_rows(named=True)
    assert found["holds"] >= 0.8
    assert 1 / 1.3 < found["ratio"] < 1.3
