"""Running totals as evidence."""

from dataclasses import replace
from itertools import combinations

import polars as pl
import pytest

from quakeloss.claims.evidence import TOTAL_FIGURES
from quakeloss.synthetic.department import Habit
from tests.support import codes
from tests.support.feeds import estimate, latest, median, totals_of, trial_with

DAYS = (7, 14, 30, 45)
SOME_COLUMNS = [columns for size in range(1, 6) for columns in combinations(TOTAL_FIGURES, size)]


@pytest.fixture(scope="module")
def trial():
    return trial_with(Habit.NIL_CLAIMS)


@pytest.mark.parametrize("columns", SOME_COLUMNS, ids="+".join)
def test_any_columns_give_an_answer_that_agrees_with_the_claims(trial, columns):
    evidence = totals_of(trial, DAYS, columns=columns)
    answer, last = estimate(trial, evidence, draws=200), evidence.totals.row(-1, named=True)
    assert answer.insured_loss.lower < trial.feed.final_loss < answer.insured_loss.upper
    assert answer.insured_loss.lower >= (last["paid"] or 0)
    for column, figure in (("claims_reported", "reported"), ("incurred", "incurred"), ("paid", "paid")):
        if column in columns:
            assert getattr(answer.claims, figure) == pytest.approx(last[column])
    parts = answer.explanation
    assert parts.closed + parts.open + parts.development + parts.unreported == pytest.approx(answer.insured_loss.mean)


@pytest.mark.parametrize("by", [None, "zip"])
def test_totals_say_about_what_the_same_claims_do(trial, by):
    answer = estimate(trial, totals_of(trial, DAYS, by), by="zip")
    assert answer.insured_loss.median == pytest.approx(median(trial, trial.evidence(45)), rel=0.25)
    assert sum(row.insured_loss.mean for row in answer.zips) == pytest.approx(answer.insured_loss.mean, rel=1e-3)
    assert "totals_cover_part" not in codes(answer)
    worst = max(answer.zips, key=lambda row: row.insured_loss.mean).insured_loss
    # A total for the whole event does not say where the loss is.
    assert (worst.upper / worst.lower > 1.3 * answer.insured_loss.upper / answer.insured_loss.lower) == (by is None)


def test_totals_and_claims_never_count_twice(trial):
    claims, totals = trial.evidence(45), totals_of(trial, DAYS)
    both, alone = estimate(trial, replace(claims, totals=totals.totals)), estimate(trial, claims)
    assert both.claims.model_dump(include={"reported", "incurred", "paid"}) == pytest.approx(
        alone.claims.model_dump(include={"reported", "incurred", "paid"})
    )
    assert dict(both.insured_loss) == pytest.approx(dict(alone.insured_loss), rel=0.1)
    assert "totals_not_used" in codes(both)

    ahead = estimate(trial, replace(trial.evidence(14), totals=totals.totals, as_of=totals.as_of))
    assert ahead.claims.incurred == pytest.approx(alone.claims.incurred)
    assert ahead.insured_loss.median == pytest.approx(median(trial, totals), rel=0.15)
    assert "totals_used" in codes(ahead)

    by_zip = totals_of(trial, DAYS, "zip")
    levels = estimate(trial, replace(totals, totals=pl.concat([totals.totals, by_zip.totals])))
    assert levels.insured_loss == estimate(trial, by_zip).insured_loss


def test_places_that_the_totals_leave_out_are_not_taken_as_silent(trial):
    whole = totals_of(trial, DAYS, "zip")
    busiest = latest(trial.evidence(45))["zip"].value_counts().sort("count", "zip")["zip"][-12::2]
    answer = estimate(trial, replace(whole, totals=whole.totals.filter(~pl.col("zip").is_in(busiest.implode()))))
    assert set(busiest) <= set(codes(answer)["totals_cover_part"])
    assert answer.insured_loss.lower < trial.feed.final_loss < answer.insured_loss.upper


def test_totals_that_are_only_repeated_are_stale(trial):
    fresh = totals_of(trial, DAYS)
    repeated = fresh.totals[-1].with_columns(as_of=pl.lit(trial.moment(120)))
    answer = estimate(trial, replace(fresh, totals=pl.concat([fresh.totals, repeated]), as_of=trial.moment(120)))
    assert "stale_feed" in codes(answer)
    assert dict(answer.insured_loss) == pytest.approx(dict(estimate(trial, fresh).insured_loss), rel=0.1)


def test_a_county_is_the_sum_of_its_zips(trial):
    whole = totals_of(trial, DAYS)
    county = replace(whole, totals=whole.totals.with_columns(county=pl.lit("Los Angeles County, CA")))
    answer = estimate(trial, county, by="county")
    (listed,) = (row for row in answer.counties if row.county == "Los Angeles County, CA")
    assert listed.insured_loss.lower >= whole.totals["paid"][-1]
    assert listed.insured_loss.median == pytest.approx(median(trial, whole), rel=0.1)


def test_incurred_totals_with_no_reserves_in_them_are_payments(trial):
    paid = totals_of(trial, DAYS, columns=("claims_reported", "claims_closed", "paid"))
    twice = replace(paid, totals=paid.totals.with_columns(incurred="paid"))
    renamed = replace(twice, totals=twice.totals.with_columns(paid=pl.lit(None, pl.Float64)))
    assert median(trial, renamed, feed="paid_only") == median(trial, paid)
    assert median(trial, twice) == pytest.approx(median(trial, paid), rel=0.03)


@pytest.mark.parametrize("columns", [None, ("claims_reported", "incurred"), ("paid",)])
def test_a_wrong_year_on_the_latest_totals_is_doubted(trial, columns):
    right = totals_of(trial, (7, 14), columns=columns)
    as_of = pl.col("as_of").replace(trial.moment(14), trial.moment(379))
    answer = estimate(trial, replace(right, totals=right.totals.with_columns(as_of), as_of=trial.moment(379)))
    assert "as_of_doubtful" in codes(answer)
    assert answer.insured_loss.upper > median(trial, right)


def test_an_option_says_that_small_early_amounts_are_real(trial):
    """Incurred totals of $100 a claim are most likely placeholders. If they are real, the loss may be far smaller."""
    evidence = totals_of(trial, (7, 14), columns=["claims_reported"])
    evidence = replace(evidence, totals=evidence.totals.with_columns(incurred=100.0 * pl.col("claims_reported")))
    doubted, real = estimate(trial, evidence), estimate(trial, evidence, placeholder=[0], feed="all")
    assert "placeholder_reserve" in codes(doubted)
    assert "placeholder_reserve" not in codes(real)
    assert real.insured_loss.lower < doubted.insured_loss.lower / 10
    # Naming the standard reserve must not make it pass for a real amount.
    assert estimate(trial, evidence, placeholder=[100]).insured_loss == doubted.insured_loss
