"""Known parameters are recovered from simulated claims that a deductible has censored."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist

import quakeloss
from quakeloss.calibration.beta import fit_beta
from quakeloss.calibration.gamma import fit_zip
from quakeloss.calibration.variogram import fit_variogram
from quakeloss.formats.sources import as_file
from tests.support import User, claim, codes, day, grid, ok, refusal

MAP = grid([20, 160, 20, 160])


def true_shape(shaking):
    return 6 * np.exp(-1 - 1 / (0.008 * shaking))


@pytest.fixture
def event():
    return censored_event()


def censored_event():
    """Forty ZIPs from west to east, with gamma losses of scale 0.15 and a 10% deductible."""
    rng, lon = np.random.default_rng(0), np.linspace(-119, -118, 40)
    zips = [str(90001 + index) for index in range(40)]
    exposure = pl.DataFrame(
        {"zip": zips, "lon": lon, "lat": 34.5, "policies": 1500, "insured_value": 3e8, "deductible": 0.1}
    )
    ratio = rng.gamma(true_shape(20 + 140 * (lon + 119)).repeat(1500), 0.15)
    value = rng.uniform(1e5, 3e5, len(ratio))
    claims = pl.DataFrame(
        {"zip": np.repeat(zips, 1500), "insured_value": value, "loss": ratio * value, "status": "closed"}
    )
    claims = claims.with_row_index("claim_id").with_columns(year_built=1950 + pl.col("claim_id") % 30)
    return exposure, claims.filter(ratio > 0.1)


def test_the_constrained_fit_is_the_optimum_that_a_general_solver_finds():
    losses = np.random.default_rng(0).gamma(0.6, 0.25, 3000)
    seen = losses[losses > 0.11]
    best = optimize.minimize(
        lambda p: -stats.gamma.logpdf(seen, p[0], scale=p[1]).mean(),
        [0.5, 0.3],
        bounds=[(0.01, 5)] * 2,
        constraints={"type": "eq", "fun": lambda p: stats.gamma.sf(0.11, p[0], scale=p[1]) - len(seen) / 3000},
        options={"ftol": 1e-12},
    )
    shapes, scales = fit_zip(seen, 3000, 0.11, 20, np.random.default_rng(1))
    assert (shapes[0], scales[0]) == pytest.approx(best.x, rel=1e-3)


def test_wessons_fit_recovers_the_curve_and_its_intervals_hold(event):
    fitted = quakeloss.calibrate(MAP, *event, resamples=100)
    good = [fit for fit in fitted.zips if fit.claims >= 30]
    assert np.mean([fit.shape_interval[0] < true_shape(fit.shaking) < fit.shape_interval[1] for fit in good]) > 0.8
    shaking = np.array([60.0, 100, 150])
    loss = fitted.regression.at(shaking)
    np.testing.assert_allclose(loss.shape, true_shape(shaking), rtol=0.08)
    np.testing.assert_allclose(loss.scale, 0.15, rtol=0.08)
    assert [(band.low, band.high) for band in fitted.by_year_built] == [(1950, 1959), (1960, 1969), (1970, 1979)]
    assert sum(band.claims for band in fitted.by_value) == len(event[1])


def test_shomes_fit_recovers_all_four_parameters():
    rng = np.random.default_rng(0)
    kind, deductible = rng.random(400_000), np.repeat([0.05, 0.1], 200_000)
    loss = np.where(kind < 0.4, 0, np.where(kind > 0.98, 1, rng.beta(1.5, 5, len(kind))))
    silent = np.array([((loss <= d) & (deductible == d)).sum() for d in (0.05, 0.1)])
    assert fit_beta(loss[loss > deductible], np.array([0.05, 0.1]), silent) == pytest.approx(
        (1.5, 5, 0.4, 0.02), rel=0.05
    )


def test_the_semivariogram_recovers_its_range_and_nugget():
    """One field fixes them only roughly, so the median of ten is taken."""
    rng = np.random.default_rng(0)
    position = rng.uniform(0, 120, (900, 2))
    factor = np.linalg.cholesky(0.7 * np.exp(-3 * cdist(position, position) / 20) + 0.3 * np.eye(900))
    fits = [fit_variogram(position, factor @ rng.normal(size=900)) for _ in range(10)]
    assert np.median([(fit.range_km, fit.nugget, fit.sill) for fit in fits], axis=0) == pytest.approx(
        (20, 0.3, 1), rel=0.2
    )


def test_a_calibration_is_the_organisations_own_model(client, user, event):
    exposure, claims = event
    user.set_up(MAP, as_file(exposure).data)
    assert "needs claims" in refusal(user.call("POST", "/calibrations", params=user.ids | {"name": "ours"}))
    ok(user.update(as_file(claims).data, as_of=day(100), estimate=False))
    asked = user.ids | {"name": "ours", "resamples": 20}
    fitted = ok(user.call("POST", "/calibrations", params=asked), 201)
    assert "young_feed" in codes(fitted)
    assert ok(user.call("GET", "/calibrations/ours")) == fitted

    paid = (claims["loss"] / claims["insured_value"] - 0.1).sum() * 2e5
    gamma, beta = (ok(user.loss(model="ours", relation=name, as_of=day(-1))) for name in ("gamma", "beta"))
    assert gamma["insured_loss"]["mean"] == pytest.approx(paid, rel=0.03)
    # These losses are gamma, so a beta can match their number but not their mean: it comes out 3% high.
    assert beta["expected_claims"] == pytest.approx(len(claims), rel=0.03)
    assert beta["insured_loss"]["lower"] < paid < beta["insured_loss"]["upper"]
    assert "ours" in [item["model"] for item in ok(user.loss("/loss/compare", draws=100))["items"]]
    ok(user.call("POST", "/calibrations", params=asked | {"form": "beta"}))
    assert ok(user.loss(model="ours"))["relation"] == "beta"

    stranger = User(client).set_up()
    assert "no model 'ours'" in refusal(stranger.loss(model="ours"))
    assert "ours" not in stranger.call("GET", "/models").text.split('"')
    for method in ("GET", "DELETE"):
        refusal(stranger.call(method, "/calibrations/ours"), 404)
    ok(user.call("DELETE", "/calibrations/ours"), 204)
    assert "no model 'ours'" in refusal(user.loss(model="ours"))


def test_too_few_claims_are_refused_with_what_is_needed(user):
    ok(user.set_up().update([claim()], as_of=day(5)))
    assert "three or more levels" in refusal(user.call("POST", "/calibrations", params=user.ids | {"name": "x"}))
    assert "published model" in refusal(user.call("POST", "/calibrations", params=user.ids | {"name": "hazus"}))
