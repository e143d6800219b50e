"""The spatial update on a tidy simulated feed, whose final loss is known."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.events import Trial
from quakeloss.claims.evidence import MOMENT, Evidence
from quakeloss.formats.claims import parse_update
from quakeloss.formats.tables import from_records
from quakeloss.reports.estimate import estimate_of
from quakeloss.synthetic.feed import simulate_feed
from tests.support import claim, codes, exposure_of, homes

FAR = "93301"  # on the map, and over 100 km from the fault


@pytest.fixture(scope="module")
def trial():
    base = Trial.of(0, 20_000, 100)
    far = exposure_of([homes(FAR, 200)]).rows
    return replace(base, exposure=replace(base.exposure, rows=pl.concat([base.exposure.rows, far])))


def estimate(trial, evidence, **options):
    return estimate_of(trial.analyse(evidence, **{"draws": 2000} | options))


def plus(evidence, rows):
    extra = parse_update(from_records(rows, "claims"), None, evidence.as_of).evidence.claims
    return replace(evidence, claims=pl.concat([evidence.claims, extra]))


def test_no_evidence_is_the_prior(trial):
    answer = estimate(trial, Evidence())
    assert (answer.insured_loss, answer.ground_up_loss) == (answer.prior.insured_loss, answer.prior.ground_up_loss)
    assert answer.explanation.unreported == answer.insured_loss.mean


def test_long_closed_claims_converge_on_their_total(trial):
    loss = estimate(trial, trial.evidence(3000)).insured_loss
    assert loss.lower >= trial.feed.final_loss - 1
    assert loss.upper == pytest.approx(trial.feed.final_loss, rel=0.005)


@pytest.mark.parametrize("day", [1, 7, 30, 180])
@pytest.mark.parametrize("prior", [None, 0.001, 0.3])
def test_the_answer_adds_up_and_never_falls_below_what_is_paid(trial, day, prior):
    evidence = trial.evidence(day)
    answer = estimate(trial, evidence, prior_loss_ratio=prior, level=0.999, by="zip", draws=500)
    latest = evidence.claims.unique("claim_id", keep="last")
    payment = (pl.col("loss") - pl.col("deductible_dollars")).clip(0, pl.col("limit_dollars").fill_null(np.inf))
    closed, still_open = (latest.filter(status=s).select(payment.sum()).item() for s in ("closed", "open"))

    parts = answer.explanation
    assert (parts.closed, parts.open) == pytest.approx((closed, still_open))
    assert parts.closed + parts.open + parts.development + parts.unreported == pytest.approx(answer.insured_loss.mean)
    assert answer.insured_loss.lower >= closed
    assert answer.ground_up_loss.mean > answer.insured_loss.mean
    assert sum(row.insured_loss.mean for row in answer.zips) == pytest.approx(answer.insured_loss.mean, rel=1e-3)


@pytest.mark.parametrize("prior", [0.0005, 0.9])
def test_claims_overrule_a_wrong_prior_and_say_so(trial, prior):
    answer = estimate(trial, trial.evidence(90), prior_loss_ratio=prior)
    assert answer.insured_loss.median == pytest.approx(trial.feed.final_loss, rel=0.15)
    assert "prior_conflict" in codes(answer)


def test_silence_is_evidence(trial):
    means = [
        estimate(trial, Evidence(claims_as_of=(trial.moment(day),), as_of=trial.moment(day))).insured_loss.mean
        for day in (0, 3, 30)
    ]
    assert means[0] > means[1] > 10 * means[2]


def _weekly(trial, evidence):
    week = ((pl.col("valued_at") - trial.feed.origin).dt.total_seconds() / 604_800).ceil().cast(int)
    claims = evidence.claims.with_columns(
        valued_at=trial.feed.origin + pl.duration(weeks=week), reported_at=pl.lit(None, MOMENT)
    )
    claims = claims.unique(["claim_id", "valued_at"], keep="last")
    return replace(evidence, claims=claims, claims_as_of=tuple(trial.moment(day) for day in (7, 14, 21, 28)))


def _backlog(trial, evidence):
    held = pl.col("reported_at").is_between(trial.moment(5), trial.moment(15))
    late = [pl.when(held).then(pl.col(name).clip(trial.moment(15))).otherwise(name) for name in DATES]
    claims = evidence.claims.with_columns(**dict(zip(DATES, late, strict=True)))
    return replace(evidence, claims=claims.unique(["claim_id", "valued_at"], keep="last"))


DATES = ("reported_at", "valued_at")
DIRT = {
    "claim_in_unshaken_zip": lambda t, e: plus(e, [claim(f"x{i}", FAR) for i in range(3)]),
    "claim_outside_portfolio": lambda t, e: plus(e, [claim("x", "10001")]),
    "more_claims_than_policies": lambda t, e: plus(e, [claim(f"x{i}", FAR, incurred=100) for i in range(300)]),
    "implausible_claim": lambda t, e: plus(e, [claim("x", "91325", loss=15_000_000)]),
    "reported_before_event": lambda t, e: plus(
        e, [claim("x", "91325", reported_at=(t.feed.origin - timedelta(days=300)).isoformat())]
    ),
    "no_report_dates": _weekly,
    "backlog": _backlog,
}


@pytest.mark.parametrize("code", DIRT)
def test_a_dirty_feed_is_warned_of_and_does_not_derail(trial, code):
    evidence = trial.evidence(28)
    clean, dirty = estimate(trial, evidence), estimate(trial, DIRT[code](trial, evidence))
    assert code in codes(dirty)
    assert code not in codes(clean)
    assert dirty.insured_loss.median == pytest.approx(
        clean.insured_loss.median, rel=0.1 if code in ("no_report_dates", "backlog") else 0.02
    )
    assert dirty.insured_loss.lower < clean.insured_loss.median < dirty.insured_loss.upper


def test_the_simulator_is_seeded_and_its_feed_ends_on_its_total(trial):
    first, again = (simulate_feed(trial.shakemap, trial.exposure, 5) for _ in range(2))
    assert first.claims.equals(again.claims)
    final = first.claims.unique("claim_id", keep="last")
    assert set(final["status"]) == {"closed", "withdrawn"}
    paid = (final["loss"] - final["deductible_dollars"]).clip(0, final["limit_dollars"].fill_null(np.inf))
    assert paid.sum() == pytest.approx(first.final_loss)
