"""Each stage of the update, worked by hand or with SciPy's own distributions."""

from dataclasses import replace
from math import e, log, sqrt

import numpy as np
import pytest
from scipy import stats
from scipy.special import gamma

from quakeloss.claims.stages import Stage
from quakeloss.reserving.counts import draw_counts
from quakeloss.reserving.development import Factor, _credible_factor, development_factors
from quakeloss.reserving.entry_lag import entered
from quakeloss.reserving.expectation import from_draws
from quakeloss.reserving.feed import Activity
from quakeloss.reserving.importance import adapt, resample
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.reported import without_book
from quakeloss.reserving.reporting import Patterns, Reporting, dirichlet_multinomial
from quakeloss.reserving.settlement import Published, Settlement
from quakeloss.reserving.severity import read_severity
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.sampling import Sampler
from tests.support.feeds import feed_of_totals


def lognormal_pattern(draws=1, **changes):
    """Half of the claims are in by day 20, and 84% by day 20e."""
    plain = dict.fromkeys(Patterns._fields, 0) | {"median": 20, "spread": 1, "wave_median": 200, "deadline": 1e5}
    plain |= {"shock_days": [[0]], "shock_shares": [[1]], "complete_to": 999, "closed_only": False} | changes
    return Patterns(**{name: np.array(value) * np.ones(draws, dtype=int) for name, value in plain.items()})


@pytest.mark.parametrize(
    ("changes", "day", "share"),
    [
        ({}, 20, 0.5),
        ({}, 20 * e, 0.8413),
        ({"opening": 2}, 22, 0.5),
        ({"skew": 0.2}, 20 * e, 0.8659),  # Φ((e^0.2 - 1) / 0.2) = Φ(1.107)
        ({"wave_share": 0.2}, 200, 0.8 * 0.9893 + 0.2 * 0.5),  # Φ(ln 10) = 0.9893
        ({"shock_days": [[0], [20 * e - 20]], "shock_shares": [[0.75], [0.25]]}, 20 * e, 0.75 * 0.8413 + 0.25 * 0.5),
        # Of the half that is due after day 20, 60% hurry and a tenth of the others come late: 0.8 of 0.82.
        ({"deadline": 20, "hurried": 0.6, "leak": 0.1}, 20, 0.8 / 0.82),
    ],
)
def test_the_reporting_pattern(changes, day, share):
    assert lognormal_pattern(**changes).share_by(np.array([day])) == pytest.approx(share, abs=2e-4)


def test_counts_by_period_are_dirichlet_multinomial():
    counts, shares, worth = np.array([30, 0, 12]), np.array([[0.5, 0.7], [0.2, 0.1], [0.3, 0.2]]), np.array([40, 170])
    expected = [stats.dirichlet_multinomial.logpmf(counts, worth[i] * shares[:, i], 42) for i in (0, 1)]
    assert np.diff(dirichlet_multinomial(counts, shares, worth)) == pytest.approx(np.diff(expected))


def test_silence_and_an_entry_lag():
    # Twelve claims in four days make the daily rate a gamma, so two silent days have the chance (4 / 6)^12.
    assert np.exp(Activity(claims=12, days=4).log_silence(np.array([2]))) == pytest.approx((4 / 6) ** 12)
    wait = stats.weibull_min(1.5, scale=4 / gamma(1 + 1 / 1.5))
    assert wait.mean() == pytest.approx(4)
    assert entered(np.array([3]), np.array([4]), np.array([1.5])) == pytest.approx(wait.cdf(3))


def test_2000_claims_at_two_fifths_foretell_3000_more():
    feed, sampler = feed_of_totals([20], claims_reported=[2000]), Sampler(0, 4000)
    seen = np.full(4000, 0.4)
    counts = draw_counts(feed, without_book(feed, 1), Reporting(lognormal_pattern(4000), seen, seen), 1, sampler)
    assert counts.ultimate.mean() == pytest.approx(5000, rel=1e-3)
    assert counts.ultimate.std() == pytest.approx(sqrt(2000) * 0.6 / 0.4, rel=0.02)
    # By day 20e the pattern has gone 0.3413 of the remaining 0.5.
    assert counts.reported_by(20 * e).mean() == pytest.approx(2000 + 3000 * 0.6827, rel=1e-3)


def test_assumed_development_halves_with_age():
    factors = development_factors(feed_of_totals([365], claims_reported=[9]), 365, UpdateOptions(), Assumptions())
    assert factors[Stage.RESERVED] == pytest.approx((sqrt(1.22), 0.15))
    assert factors[Stage.INSPECTED] == pytest.approx((1.22**0.25, 0.075))


def test_a_chain_ladder_ratio_is_weighed_by_credibility():
    """100 claims of $1,000 closed unchanged, and three times their money is still waiting.

    The ratio's variance is 0.6² / 100 + 0.06² / 0.25 = 0.018, against the prior's 0.09. So its weight is 5/6.
    """
    moves = {"before": 1e5, "before_2": 1e8, "closed_at": 1e5, "open_at": 0, "moved": 1e5, "waiting": 3e5}
    learnt = _credible_factor(moves, Factor(1.24, 0.3), Factor(1.1, 0.15), Assumptions())
    assert learnt == pytest.approx((1.04, sqrt(0.015)))


def test_nil_closings_set_the_paying_share():
    """300 of 500 closed claims paid. The assumed 75% is worth 10 claims, and 0.7 for each of the 500 still open."""
    feed = feed_of_totals([30], claims_reported=[1000], claims_closed=[500], closed_without_payment=[200])
    reported, sampler = np.full(10, 1000.0), Sampler(0, 10)
    severity = read_severity(feed, without_book(feed, 1), reported, {}, UpdateOptions(), Assumptions(), sampler)
    assert severity.paying_share == pytest.approx((300 + 0.75 * 360) / 860)


def test_a_paid_total_is_student_t_in_the_log_odds_of_being_unpaid():
    """On day 60 an event's own slope drops out, and with countless claims so does their luck."""
    assumed, p = replace(Assumptions(), payment_median_days=60), PARAMETERS
    ultimates = np.array([120.0, 200, 900])
    paid = Published("paid", 60, 100, np.full(3, 60.0), ultimates, 1e12, 60)
    pace = assumed.payment_median_sd * stats.logistic.std() / assumed.payment_spread
    usual = stats.t(p.freedom, log(1 + p.rounding), sqrt(pace**2 + p.wander_sd**2 + 0.04**2))
    left = ultimates / 100 - 1 + p.rounding
    expected = usual.pdf(np.log(left)) * ultimates / 100 / left  # as a density of ln paid
    assert np.exp(Settlement(assumed).log_densities([paid])[1]) == pytest.approx(expected)


def test_the_prior_is_the_maps_with_a_wide_part():
    """Smoothing adds a quarter of the draws' own spread."""
    losses = np.exp(15 + 0.5 * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000))
    log_density = from_draws(losses, 0, 1e4, Assumptions(), is_measured=False).log_density
    logs = np.array([11, 14.5, 15.5, 18])
    wide = np.where(logs < 15, stats.t.pdf(logs, 3, 15, 1.2), stats.t.pdf(logs, 6, 15, 0.7))
    expected = (0.85 * stats.norm.pdf(logs, 15, np.hypot(0.5, 0.125)) + 0.15 * wide) * stats.t.pdf(0, 5, 0, 0.5)
    assert np.exp(log_density(logs, np.zeros(4))) == pytest.approx(expected, rel=0.01)


def test_the_sampler_finds_a_normal_posterior():
    """An observation of 2 with an error of 0.1, on a standard normal prior, gives 1.980 with an error of 0.0995."""
    scores, log_weight, _ = adapt(lambda drawn: (stats.norm.logpdf(2, drawn[0], 0.1), drawn[0]), 8, seed=0)
    found = scores[0, resample(scores[0], log_weight, stats.norm.cdf([-1, 0, 1]))]
    assert found == pytest.approx(200 / 101 + np.array([-1, 0, 1]) / sqrt(101), abs=0.01)
