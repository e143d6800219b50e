"""What always holds, whatever the department's habits."""

from dataclasses import replace
from datetime import timedelta
from functools import cache, partial

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.calibration import nightly, steadiness
from benchmarks.events import Trial, department
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.claims.summary import ClaimSummary, summarise_feed
from quakeloss.estimation.pipeline import run
from quakeloss.reports.estimate import estimate_of
from quakeloss.synthetic.department import Habit, draw_habits
from tests.support.feeds import dated, estimate, latest, median, with_rows

quick = settings(max_examples=10, derandomize=True, deadline=None, database=None)
SEEDS = st.integers(0, 5)


@cache
def thousand_claims(seed, day):
    """A feed with mixed habits, thinned to 1,000 claims by the day, and the book thinned with it."""
    trial = Trial.of(seed, 60_000, 40, department(*draw_habits(seed) - {Habit.CLOSED_ONLY, Habit.OVERSTATED_BOOK}))
    evidence, home = trial.evidence(day), pl.col("claim_id").str.extract(r"(\d+)")
    homes = evidence.claims.select(home.unique().sort()).to_series()
    kept = homes.sample(min(1000, len(homes)), seed=seed)
    policies = (pl.col("policies") * len(kept) / len(homes)).ceil().cast(pl.Int64)
    rows = trial.exposure.rows.with_columns(
        policies, insured_value=pl.col("insured_value") / pl.col("policies") * policies
    )
    claims = evidence.claims.filter(home.is_in(kept.implode()))
    return replace(trial, exposure=replace(trial.exposure, rows=rows)), replace(evidence, claims=claims)


@quick
@given(
    SEEDS,
    st.sampled_from([14, 60]),
    st.integers(0, 40),
    st.sampled_from(["withdrawn", "closed", "open"]),
    st.sampled_from([0, 3000]),
)
def test_one_small_claim_moves_the_median_little(seed, day, rank, status, amount):
    trial, evidence = thousand_claims(seed, day)
    small = latest(evidence).sort("incurred", "claim_id")[rank]
    changed = small.with_columns(
        valued_at=pl.lit(evidence.as_of), status=pl.lit(status), incurred=amount, paid=amount * (status == "closed")
    )
    others = replace(evidence, claims=evidence.claims.join(changed, on=["claim_id", "valued_at"], how="anti"))
    before, after = (median(trial, each, draws=4000) for each in (evidence, with_rows(others, changed)))
    assert abs(after - before) < 0.02 * before + amount + small["incurred"][0]


@quick
@given(SEEDS, st.sampled_from([14, 60]), st.integers(0, 27))
def test_six_hours_move_the_median_little(seed, day, start):
    trial, evidence = thousand_claims(seed, day)
    earlier, later = (
        median(trial, dated(evidence, evidence.as_of + timedelta(hours=6 * n))) for n in (start, start + 1)
    )
    assert later == pytest.approx(earlier, rel=0.1)


@quick
@given(
    SEEDS,
    st.sampled_from([14, 60]),
    st.sampled_from([None, 1e-4, 0.5]),
    st.sampled_from([None, "closed_only", "paid_only"]),
)
def test_the_lower_bound_is_at_least_what_is_paid(seed, day, prior, feed):
    """Open claims are made nearly paid up, and a low growth is assumed, to press on the floor."""
    trial, evidence = thousand_claims(seed, day)
    evidence = replace(
        evidence, claims=evidence.claims.with_columns(paid=pl.max_horizontal("paid", pl.col("incurred") * 0.98))
    )
    answer = estimate(
        trial, evidence, prior_loss_ratio=prior, feed=feed, level=0.999, by="zip", assume=["development_median:0.5"]
    )
    paid = dict(latest(evidence).group_by("zip").agg(pl.col("paid").sum()).iter_rows())
    assert answer.claims.paid == pytest.approx(sum(paid.values()))
    assert answer.insured_loss.lower >= answer.claims.paid * (1 - 1e-9)
    assert all(row.insured_loss.lower >= paid.get(row.zip, 0) * (1 - 1e-9) for row in answer.zips)


@quick
@given(SEEDS, st.integers(2, 9))
def test_order_splitting_and_repeats_change_nothing(seed, parts):
    trial, evidence = thousand_claims(seed, 60)
    again = latest(evidence).filter(pl.col("valued_at") < evidence.as_of).with_columns(valued_at=pl.lit(evidence.as_of))
    shuffled = pl.concat([evidence.claims, again]).sample(fraction=1, shuffle=True, seed=parts)
    summary = partial(ClaimSummary.of, pricer=ClaimPricer(trial.exposure), origin=trial.feed.origin)

    def in_parts(conventions):
        part = pl.col("claim_id").hash() % (1 if conventions.rows_by_home else parts)
        return ClaimSummary.merge([summary(rows, conventions=conventions) for _, rows in shuffled.group_by(part)])

    whole = trial.analyse(evidence, draws=500)
    known = EvidenceAsOf.assemble(summarise_feed(in_parts), evidence.samples, evidence.claims_as_of, evidence.as_of)
    split = run(whole.inputs.with_evidence([known]))
    assert np.allclose(*(list(dict(estimate_of(each).insured_loss).values()) for each in (whole, split)), rtol=1e-6)


@pytest.mark.slow
def test_night_by_night_it_moves_about_as_much_as_it_learns():
    nights = pl.DataFrame([row for seed in range(10) for row in nightly(seed, range(4, 24))])
    movement, jumps = steadiness(nights)
    assert movement <= 1.5
    assert jumps < 0.02
