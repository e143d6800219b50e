"""Each habit of a claim department is read from the file, said in a warning, and can be overruled."""

from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

import quakeloss
from quakeloss.synthetic.department import Habit
from tests.support import codes, shared
from tests.support.feeds import dated, estimate, latest, median, trial_with

MARKS = {
    Habit.FLAT_RESERVE: ("placeholder_reserve", {"placeholder": [0]}),
    Habit.PAID_ONLY: ("paid_only", {"feed": "all"}),
    Habit.CLOSED_ONLY: ("closed_only", {"feed": "all"}),
    Habit.ENTRY_LAG: ("entry_lag", {"entry_lag_days": 0}),
    Habit.WEEKENDS: ("weekends_closed", {"weekends_closed": False}),
    Habit.ROW_PER_COVERAGE: ("rows_by_home", {"rows_by_home": False}),
    Habit.STALE_FEED: ("stale_feed", {"complete_to": "2000-01-01"}),
}


@pytest.mark.parametrize("single_extract", [False, True])
@pytest.mark.parametrize("habit", MARKS)
def test_a_habit_is_named_and_an_option_overrules_it(habit, single_extract):
    if single_extract and habit == Habit.ENTRY_LAG:
        habit = Habit.SINGLE_EXTRACT  # one extract cannot show a lag, but it is warned of itself
    trial, (code, option) = trial_with(habit), MARKS.get(habit, ("single_extract", None))
    trial = replace(trial, feed=replace(trial.feed, latest_only=single_extract))
    told = estimate(trial, trial.evidence(30))
    assert set(codes(told)) & {code for code, _ in MARKS.values()} <= {code}
    assert code in codes(told)
    if option:
        overruled = estimate(trial, trial.evidence(30), **option)
        assert code not in codes(overruled)
        assert overruled.insured_loss != told.insured_loss


@pytest.mark.parametrize("day", [7, 30, 90])
def test_a_plain_feed_shows_no_habit(day):
    answer = estimate(trial_with(), trial_with().evidence(day))
    assert not set(codes(answer)) & {"backlog", "deadline_inferred", *(code for code, _ in MARKS.values())}
    assert answer.claims.complete_to == trial_with().moment(day) or day == 90


def test_every_way_of_saying_nothing_gives_one_answer():
    trial = trial_with(Habit.ZERO_RESERVES)
    evidence, waiting = trial.evidence(14), (pl.col("incurred") == 0) & (pl.col("status") == "open")
    answers = [
        median(
            trial,
            replace(
                evidence,
                claims=evidence.claims.with_columns(incurred=pl.when(waiting).then(amount).otherwise("incurred")),
            ),
        )
        for amount in (0, None, 1, 250, 12_500)
    ]
    assert answers == pytest.approx([answers[0]] * 5, rel=1e-6)


@pytest.mark.parametrize("own_ids", [False, True])
def test_a_claim_in_coverages_is_the_claim_whole(own_ids):
    """The flat reserve shows only once the parts are added up again."""
    trial = trial_with(Habit.FLAT_RESERVE)
    evidence = trial.evidence(21)
    share = 0.5 + pl.col("claim_id").hash() % 25 / 64
    parts = [
        evidence.claims.with_columns(pl.col("incurred", "paid") * part, coverage=pl.lit(name))
        for name, part in (("A", share), ("C", 1 - share))
    ]
    rows = pl.concat(parts)
    if own_ids:
        rows = rows.with_columns(claim_id=pl.format("{}-{}", "claim_id", "coverage"), coverage=pl.lit(None, pl.String))
    whole, split = estimate(trial, evidence), estimate(trial, replace(evidence, claims=rows))
    assert (split.claims.reported, split.claims.incurred) == pytest.approx(
        (whole.claims.reported, whole.claims.incurred)
    )
    assert split.insured_loss.median == pytest.approx(whole.insured_loss.median, rel=1e-6)


def test_payments_sent_as_incurred_are_read_with_no_paid_column():
    trial = trial_with(Habit.PAID_ONLY)
    evidence = trial.evidence(60)
    bare = replace(evidence, claims=evidence.claims.with_columns(paid=pl.lit(None, pl.Float64)))
    assert "paid_only" in codes(estimate(trial, bare))
    assert median(trial, bare) == pytest.approx(median(trial, evidence), rel=1e-6)


def test_a_deadline_is_honoured_or_else_seen():
    trial = next(
        t
        for seed in range(20)
        if (t := trial_with(Habit.FILING_DEADLINE, seed=seed)).feed.filing_deadline < t.moment(61)
    )
    evidence, final = trial.evidence(80), trial.feed.claims["claim_id"].n_unique()
    told, unsaid = estimate(trial, evidence), estimate(trial, evidence, filing_deadline=None)
    open_ended = estimate(trial, evidence, filing_deadline=trial.moment(1000))
    assert "deadline_inferred" in codes(unsaid)
    assert max(told.claims.expected_unreported, unsaid.claims.expected_unreported) < 0.04 * final
    assert open_ended.claims.expected_unreported > 3 * told.claims.expected_unreported


@pytest.mark.parametrize("late", [timedelta(days=9), timedelta(days=365), timedelta(days=12_000)])
@pytest.mark.parametrize("single_extract", [False, True])
def test_a_late_as_of_does_not_pass_for_silence(late, single_extract):
    trial = trial_with()
    right = trial.evidence(14)
    if single_extract:
        right = replace(right, claims=latest(right).with_columns(valued_at=pl.lit(right.as_of)))
    wrong = dated(right, right.as_of + late)
    if single_extract:
        wrong = replace(wrong, claims=wrong.claims.with_columns(valued_at=pl.lit(wrong.as_of)))
    answer = estimate(trial, wrong)
    assert "stale_feed" in codes(answer)
    assert abs(answer.claims.complete_to - right.as_of) < timedelta(hours=12)
    assert answer.insured_loss.median == pytest.approx(median(trial, right), rel=0.1)


def test_with_no_dates_at_all_the_age_of_the_feed_is_left_in_doubt():
    trial = trial_with()
    years_on, nothing = trial.moment(9000), pl.lit(None, pl.Datetime("us", "UTC"))
    rows = latest(trial.evidence(14)).with_columns(valued_at=pl.lit(years_on), reported_at=nothing)
    answer = estimate(trial, dated(replace(trial.evidence(14), claims=rows), years_on))
    assert "as_of_doubtful" in codes(answer)
    assert answer.claims.complete_to is None
    assert answer.explanation.reported_share.lower < len(rows) / trial.feed.claims["claim_id"].n_unique()


def test_reopenings_foretell_more_of_them():
    trial = trial_with(Habit.REOPENED_CLAIMS)
    evidence = trial.evidence(150)
    was_closed = (pl.col("status") == "closed").cum_sum().over("claim_id") > (pl.col("status") == "closed")
    with_them = estimate(trial, evidence)
    without = estimate(trial, replace(evidence, claims=evidence.claims.filter(~was_closed)))
    assert "reopened_claims" in set(codes(with_them)) - set(codes(without))
    assert with_them.explanation.development > without.explanation.development


@pytest.mark.parametrize(
    ("name", "day", "final"),
    [
        ("one_small_claim", "01-31", 112.1e6),
        ("flat_reserve", "01-31", 93.4e6),
        ("entry_lag", "01-31", 74.1e6),
        ("per_coverage", "01-31", 152.4e6),
        ("zero_reserves", "02-16", 115.8e6),
        ("paid_only", "04-17", 111.2e6),
    ],
)
def test_feeds_from_another_simulator_are_held(name, day, final):
    feeds, grid = shared("../cases/feeds"), shared("shakemaps/northridge_1994/raster.zip")
    answer = quakeloss.estimate(
        grid,
        feeds / "exposure.csv",
        claims=feeds / f"{name}.csv",
        as_of=f"1994-{day}T12:30:55Z",
        event_time="1994-01-17T12:30:55Z",
        draws=1000,
    )
    assert answer.insured_loss.lower < final < answer.insured_loss.upper
    assert (
        answer.claims.paid
        == pl.read_csv(feeds / f"{name}.csv", infer_schema=False)
        .unique("claim_id", keep="last")["paid"]
        .cast(float)
        .sum()
    )


def test_a_deadline_that_the_claims_ignore_does_not_stop_them():
    trial = trial_with()
    told, untold = (estimate(trial, trial.evidence(40), filing_deadline=day) for day in (trial.moment(25), None))
    assert told.claims.expected_unreported > 0.4 * untold.claims.expected_unreported
    with pytest.raises(quakeloss.InputError, match=r"filing_deadline .* is before the event"):
        estimate(trial, trial.evidence(40), filing_deadline=trial.moment(-300))
