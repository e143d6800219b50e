"""The simulated claim department."""

import polars as pl
import pytest

import quakeloss
from quakeloss.cli.generate import simulate
from quakeloss.formats.answers import write_grid_xml, write_rows
from quakeloss.synthetic.department import Habit
from tests.support import codes
from tests.support.feeds import latest, trial_with


@pytest.mark.parametrize("habit", Habit)
def test_every_feed_ends_closed_on_its_true_loss(habit):
    trial = trial_with(habit)
    final = latest(trial.evidence(10_000))
    assert set(final["status"]) == {"closed"}
    assert final["paid"].sum() == pytest.approx(trial.feed.final_loss, rel=1e-6)
    assert trial.feed.claims.filter(pl.col("paid") > pl.col("incurred")).is_empty()


def test_the_command_writes_a_feed_whose_habits_are_read_back(tmp_path, capsys):
    trial, (grid, book, feed) = trial_with(), (tmp_path / name for name in ("grid.xml", "book.csv", "feed.csv"))
    grid.write_bytes(write_grid_xml(trial.shakemap))
    book.write_bytes(write_rows(trial.exposure.rows))
    simulate(grid, book, days=21, output=feed, habit=[Habit.FLAT_RESERVE, Habit.ROW_PER_COVERAGE])
    assert "Habits: flat_reserve, row_per_coverage." in capsys.readouterr().err
    answer = quakeloss.estimate(grid, book, claims=feed, as_of=trial.moment(21), draws=200)
    assert {"placeholder_reserve", "rows_by_home"} <= set(codes(answer))
    with pytest.raises(quakeloss.InputError, match="reserves in one way"):
        simulate(grid, book, habit=[Habit.FLAT_RESERVE, Habit.PAID_ONLY])
