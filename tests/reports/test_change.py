"""Why an estimate moved, on simulated feeds."""

from itertools import pairwise

import pytest

from benchmarks.events import Trial, department
from quakeloss.reports.change import Reserve, by_evidence, explain_change
from quakeloss.synthetic.department import Habit


@pytest.mark.parametrize(
    ("after", "claims", "amounts"),
    [
        (Reserve(700, 15e6, 300, 3e6), 0, 3e6),  # as many as expected, but those that came are twice as large
        (Reserve(700, 12e6, 300, 3e6), 0, 0),  # all as expected
        (Reserve(800, 13e6, 400, 4e6), 2e6, 0),  # 200 more, at the size of those to come
        (Reserve(400, 10e6, 600, 6e6), 0, 1e6),  # reserves were raised
    ],
)
def test_causes_worked_by_hand(after, claims, amounts):
    assert by_evidence(Reserve(400, 9e6, 600, 6e6), after) == pytest.approx((claims, amounts), abs=100)


@pytest.mark.parametrize("habits", [(), (Habit.NIL_CLAIMS, Habit.FLAT_RESERVE, Habit.LARGE_CLAIMS_GROW)])
def test_the_causes_account_for_the_move_and_the_period_ties_to_the_feed(habits):
    trial = Trial.of(3, 10_000, 30, department(*habits))
    steps = [(trial.evidence(day), trial.analyse(trial.evidence(day), draws=1000)) for day in (3, 4, 10, 30, 90)]
    for (first, before), (last, after) in pairwise(steps):
        causes, experience = explain_change(before, before, before, after)
        parts = [cause.amount for cause in causes if cause.cause != "remainder"]
        move = after.netted.total.insured.mean[0] - before.netted.total.insured.mean[0]
        assert sum(parts) == pytest.approx(move, abs=0.02 * max(map(abs, parts)))
        came = last.claims["claim_id"].n_unique() - first.claims["claim_id"].n_unique()
        assert experience.period.actual_new_claims == experience.end.reported - experience.start.reported == came
