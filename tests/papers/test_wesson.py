"""Wesson et al. (2004)."""

import csv

import numpy as np
import pytest
from scipy import integrate, stats

from quakeloss.simulation.terms import apply_terms
from quakeloss.vulnerability.gamma import GammaLoss
from quakeloss.vulnerability.wesson import REGRESSIONS
from tests.support import codes, ok, shared


def home(loss, deductible, limit=np.inf):
    return apply_terms(loss, np.array([deductible]), np.array([limit]), smallest_claim=0.002)


@pytest.mark.parametrize(
    ("curve", "shaking", "shape", "scale", "insured"),
    [
        ("sa03", 100, 0.5229, 0.299, 0.0956),
        ("pga", 50, 0.6582, 0.308, 0.1320),
        ("mmi", 8, 0.5716, 0.282, 0.0980),
        ("pgv", 40, 0.521, 0.248, 0.0721),
    ],
)
def test_check_values_at_a_ten_percent_deductible(curve, shaking, shape, scale, insured):
    loss = REGRESSIONS[curve].at(np.array([float(shaking)]))
    assert loss.shape[0] == pytest.approx(shape, abs=5e-4)
    assert loss.scale[0] == pytest.approx(scale, abs=5e-4)
    assert home(loss, 0.1).insured[0] == pytest.approx(insured, abs=5e-5)


PEAKS = {"pga": 87.2, "pgv": 123.9, "mmi": 9.51, "sa03": 158.0, "sa10": 134.4, "sa30": 23.9}
PEAKS |= {"interpolated_pga": 110.5, "interpolated_pgv": 69.0}


@pytest.mark.parametrize("curve", PEAKS)
def test_the_scale_is_held_from_the_peak_of_the_mean(curve):
    assert REGRESSIONS[curve].peak == pytest.approx(PEAKS[curve], abs=0.005 if curve == "mmi" else 0.05)


@pytest.mark.parametrize("curve", PEAKS)
def test_ground_up_loss_is_finite_and_never_falls(curve):
    loss = REGRESSIONS[curve].at(np.linspace(0, 12 if curve == "mmi" else 500, 5001))
    result = home(loss, 0.1)
    assert np.isfinite(result).all()
    assert np.diff(result.ground_up).min() > -1e-12
    assert result.ground_up[0] == 0
    assert 0.3 < result.ground_up[-1] <= 1 + 1e-12


def test_there_is_no_loss_below_intensity_four_point_seven():
    assert not home(REGRESSIONS["mmi"].at(np.array([1.0, 4.0, 4.7])), 0.0).ground_up.any()


@pytest.mark.parametrize(("shape", "scale"), [(0.02, 0.15), (0.52, 0.3), (1.6, 0.2), (4.0, 0.25)])
@pytest.mark.parametrize(("deductible", "limit"), [(0, np.inf), (0.1, np.inf), (0.15, 0.85), (0.05, 0.02), (0.9, 1)])
def test_the_closed_form_meets_numerical_integration(shape, scale, deductible, limit):
    law = stats.gamma(shape, scale=scale)
    end = min(deductible + limit, 30)
    mean = integrate.quad(law.sf, deductible, end, epsabs=1e-13)[0]
    square = integrate.quad(lambda x: 2 * (x - deductible) * law.sf(x), deductible, end, epsabs=1e-13)[0]
    unclaimed = integrate.quad(lambda x: x * law.pdf(x), 0, max(deductible, 0.002), epsabs=1e-13)[0]

    result = home(GammaLoss(np.array([shape]), np.array([scale])), deductible, limit)
    assert result.insured[0] == pytest.approx(mean, rel=1e-6)
    assert result.insured_square[0] == pytest.approx(square, rel=1e-6)
    assert result.unclaimed[0] == pytest.approx(unclaimed, rel=1e-5, abs=1e-12)
    assert result.ground_up_square[0] == pytest.approx(law.moment(2))


def estimate(user, folder, exposure, **params):
    files = {"shakemap": shared(f"shakemaps/{folder}/grid.xml").read_bytes(), "exposure": exposure}
    return ok(user.call("POST", "/estimate", files=files, params=params))


@pytest.mark.parametrize("measure", ["sa03", "mmi", "pgv", "pga", "sa10", "sa30"])
def test_northridge_over_http(user, measure):
    with shared("reference/northridge_wesson.csv").open() as file:
        (expected,) = (row for row in csv.DictReader(file) if row["measure"] == measure)
    placed = shared("reference/northridge_homes_placed.csv").read_bytes()
    answer = estimate(user, "northridge_1994", placed, measure=measure)
    assert answer["insured_loss"]["mean"] == pytest.approx(float(expected["insured_loss"]), rel=0.01)
    assert answer["ground_up_loss"]["mean"] == pytest.approx(float(expected["ground_up_loss"]), rel=0.01)
    assert answer["expected_claims"] == pytest.approx(float(expected["claims"]), rel=0.01)
    assert answer["insured_loss"]["lower"] < 3.22e9 < answer["insured_loss"]["upper"]


def test_loma_prieta_runs_on_the_usgs_grid(user):
    exposure = b"zip,policies,insured_value\n95060,1000,2e8\n95814,1000,2e8\n10001,10,2e6\n"
    answer = estimate(user, "loma_prieta_1989_v35", exposure, by="zip")
    new_york, santa_cruz, sacramento = answer["zips"]
    assert santa_cruz["insured_loss"]["mean"] > 1e6 > 100 * sacramento["insured_loss"]["mean"]
    assert new_york["shaking"] is None
    assert codes(answer)["outside_map"] == ["10001"]
