"""Shome et al. (2012)."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.distance import cdist

import quakeloss
from quakeloss.vulnerability.shome import BetaLoss
from tests.support import analyse, grid, homes, ok


@pytest.mark.parametrize("threshold", [0, 0.1, 0.6, 1, 1.5])
def test_the_tail_against_numerical_integration(threshold):
    found = BetaLoss(*np.array([[1.3], [4.0], [0.55], [0.03]])).tail(np.array([threshold]))
    for power, value in enumerate(found):
        inner = integrate.quad(
            lambda x, k=power: (x - threshold) ** k * stats.beta.pdf(x, 1.3, 4), min(threshold, 1), 1
        )
        assert value[0] == pytest.approx(0.55 * inner[0] + 0.03 * (1 - threshold) ** power * (threshold < 1), abs=1e-8)


def test_samples_follow_equation_1():
    losses = BetaLoss(np.full(100_000, 1.3), *np.array([[4.0], [0.55], [0.03]])).sample(np.random.default_rng(0))
    assert ((losses == 0).mean(), (losses == 1).mean()) == pytest.approx((0.42, 0.03), abs=0.005)
    assert stats.kstest(losses[(losses > 0) & (losses < 1)], stats.beta(1.3, 4).cdf).statistic < 0.01


@pytest.mark.parametrize(("mean", "square"), [(0, 0), (1, 1), (0.5, 0.9), (0.2, 0.04)])
def test_moments_that_no_beta_has_give_finite_results(mean, square):
    loss = BetaLoss.from_moments(*np.array([[mean], [square], [1.0], [0.0]]))
    assert loss.tail(np.zeros(1)).mean == pytest.approx(mean, abs=1e-6)
    assert np.isfinite(loss.tail(np.array([0.1]))).all()


def test_the_default_keeps_wessons_gamma_up_to_a_total_loss(user):
    gamma = stats.gamma(0.5229, scale=0.299)  # at 100 %g
    four, two = (
        ok(user.call("GET", "/home-loss", params={"model": m, "shaking": "sa03:100"})) for m in ("shome", "shome_beta")
    )
    assert four["expected"][0]["expected_loss"] == pytest.approx(integrate.quad(gamma.sf, 0, 1)[0], rel=2e-3)
    assert four["exceedance"][0]["probability"] == pytest.approx(gamma.sf(0.002), rel=2e-3)
    assert four["exceedance"][-1]["probability"] == pytest.approx(gamma.sf(1), rel=0.02)
    # The paper's comparison: the plain beta has the same two moments, but nothing at either end.
    assert (two["expected"][0], two["std"]) == (pytest.approx(four["expected"][0]), pytest.approx(four["std"]))
    assert two["exceedance"][0]["probability"] == pytest.approx(1)
    assert two["exceedance"][-1]["probability"] < 1e-3


def test_the_simulated_correlation_is_equation_7():
    prior = analyse([homes(z) for z in ("91303", "91306", "91301", "93243")], correlation="shome", draws=40_000).prior
    distance = cdist(*[prior.book.sites.position_km] * 2)
    local = 0.24**2 / (0.24**2 + 0.16**2) * np.exp(-3 * distance / 26)
    expected = np.where(distance > 0, 0.04 + 0.96 * local, 1)
    np.testing.assert_allclose(np.corrcoef(prior.departures(slice(0, 4))), expected, atol=0.025)


def test_independent_homes_give_bounds_that_shrink_to_nothing():
    def spread(policies, **options):
        loss = quakeloss.estimate(grid(), [homes(policies=policies)], **options).insured_loss
        return loss.std / loss.mean

    case_1, case_2 = {"model": "shome_beta", "correlation": "none"}, {"model": "shome", "correlation": "shome"}
    assert spread(100, **case_1) > 5 * spread(10_000, **case_1)
    assert spread(10_000, **case_2) > 10 * spread(10_000, **case_1)
