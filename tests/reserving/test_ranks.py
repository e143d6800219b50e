"""Simulation-based calibration: on feeds drawn from the model itself, the truth's rank is uniform.

The feeds are drawn here from the equations in docs/method.md, so this checks the inference, and not the model.
"""

from datetime import timedelta

import numpy as np
from scipy import stats
from scipy.special import expit, logit, ndtr, softmax

from quakeloss.reserving.expectation import Expectation
from quakeloss.reserving.parameters import PARAMETERS as P
from quakeloss.reserving.reported import without_book
from quakeloss.reserving.ultimate import propose
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.sampling import Sampler
from tests.support.feeds import ORIGIN, feed_of_totals

A = Assumptions()
EVENTS, MEAN_PAYMENT = 200, 1e4
LOG_LOSS, LOG_SIZE = stats.norm(np.log(2e8), 0.8), stats.t(5, 0, A.claim_size_sd)


def draw_pattern(rng, days):
    """The share that is reported by each day, and the number of claims that its dates are worth."""

    def about(median, sd):
        return median * rng.lognormal(0, sd)

    delay = np.log(
        np.maximum(days - about(P.opening_days, P.opening_sd), 1e-9) / about(A.delay_median_days, A.delay_median_sd)
    )
    skew = np.clip(rng.normal(P.skew, P.skew_sd), -0.2, 0.4)
    main = ndtr(np.expm1(skew * delay / about(A.delay_spread, A.delay_spread_sd)) / skew)
    nothing = stats.lognorm.ppf(P.no_surprise_chance, A.late_wave_sd)
    wave = np.clip(A.late_wave * (about(1, A.late_wave_sd) - nothing) / (1 - nothing), 0, 0.6)
    late = ndtr((delay - np.log(about(P.wave_delay, P.wave_delay_sd))) / P.wave_spread)
    worth = 1 / (1 / about(A.dates_weight, P.dates_weight_sd) + 1 / P.unwatched_weight + 1 / P.most_dates_weight)
    return (1 - wave) * main + wave * late, worth


def draw_paid_shares(rng, days):
    slope, time = stats.logistic.std() / A.payment_spread, np.log(days / 60)
    apart = np.sqrt(3) * abs(time[:, None] - time) / P.wander_time
    scale = (slope * A.payment_median_sd) ** 2 + P.shape_sd**2 * np.outer(time, time)
    scale += P.wander_sd**2 * (1 + apart) * np.exp(-apart) + 0.04**2 * np.eye(len(days))
    centre = np.log(P.rounding + (days / A.payment_median_days) ** -slope)
    return 1 / (np.exp(stats.multivariate_t(centre, scale, P.freedom).rvs(random_state=rng)) + 1 - P.rounding)


def draw_event(rng, days):
    """The counts and payments on each day, and the ultimate loss."""
    shares, worth = draw_pattern(rng, days)
    share = min(shares[-1], 1 - 1e-9)
    sd = np.sqrt(A.share_sd**2 + min(1 / (worth * (1 - share)), 1))
    seen, trend = expit(logit(share) + sd * rng.standard_t(4)), rng.normal(A.size_trend, A.size_trend_sd)

    def money(first):
        return ndtr(stats.norm.ppf(first) + trend)

    late_size = (1 - money(seen)) / (1 - seen) * seen / money(seen) * rng.lognormal(0, A.late_size_sd)
    each = MEAN_PAYMENT * (1 - A.nil_share) * np.exp(LOG_SIZE.rvs(random_state=rng))
    number = np.exp(LOG_LOSS.rvs(random_state=rng)) / each / (seen + (1 - seen) * late_size)
    by_period = rng.dirichlet(worth * np.diff(shares, prepend=0) / shares[-1] + 1e-9)
    counts = rng.multinomial(rng.poisson(number * seen), by_period).cumsum()
    on_reported = counts[-1] * each * money(seen * counts / counts[-1]) / money(seen)
    return counts, on_reported * draw_paid_shares(rng, days), each * (counts[-1] + number * (1 - seen) * late_size)


def test_the_rank_of_the_truth_is_uniform():
    rng, ranks = np.random.default_rng(0), []
    expectation = Expectation(lambda loss, size: LOG_LOSS.logpdf(loss) + LOG_SIZE.logpdf(size), 2e4, A.claim_size_sd)
    for seed in range(EVENTS):
        days = rng.integers(12, 120) * np.array([0.25, 0.5, 1])
        counts, paid, truth = draw_event(rng, days)
        options = UpdateOptions(complete_to=ORIGIN + timedelta(days=days[-1]), feed="all", placeholder=[0])
        feed = feed_of_totals(days, options, claims_reported=counts, paid=paid)
        drawn = propose(feed, without_book(feed, MEAN_PAYMENT), expectation, options, A, Sampler(seed, 3000))
        ranks.append(softmax(drawn.log_weight) @ (drawn.total < truth))
    outside = int(np.count_nonzero(abs(np.array(ranks) - 0.5) > 0.45))
    assert stats.kstest(ranks, "uniform").pvalue > 0.01, np.histogram(ranks, 10, (0, 1))[0]
    assert stats.binomtest(outside, EVENTS, 0.1).pvalue > 0.01
