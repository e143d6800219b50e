"""The model being wrong, and large risks among homes."""

import numpy as np
import pytest
from scipy import stats

from quakeloss.reports.estimate import estimate_of
from quakeloss.simulation.model_error import ModelError
from tests.simulation.test_prior import VALLEY, mean_payment
from tests.support import analyse, grid, homes

MIDPOINTS = (np.arange(200_000) + 0.5) / 200_000
BOOK = [homes(zip) for zip in VALLEY]
SEATTLE = {"lon_min": -123, "lon_max": -122, "lat_min": 47, "lat_max": 48}


@pytest.mark.parametrize("sd", [0.3, 0.8, 1.4])
def test_the_factor_has_a_mean_of_one_and_heavy_tails(sd):
    error = ModelError({"curves": sd})
    factor = error.factor(MIDPOINTS)
    assert factor.mean() == pytest.approx(1, abs=0.005)
    assert np.log(factor).std() == pytest.approx(error.sd, rel=0.005)
    assert stats.kurtosis(np.log(factor)) > 0.4
    ordinary, surprise = (stats.lognorm(s, scale=np.exp(-(s**2) / 2)) for s in (sd, sd + 0.9))
    for level in (0.1, 10):
        assert (factor < level).mean() == pytest.approx(0.9 * ordinary.cdf(level) + 0.1 * surprise.cdf(level), abs=1e-4)


@pytest.mark.parametrize("share", [1e-9, 0.01, 0.4, 0.95])
def test_the_ceiling_takes_nothing_from_the_mean(share):
    error = ModelError({"curves": 0.9})
    odds = error.odds(np.array(share)) * error.factor(MIDPOINTS)
    assert (odds / (1 + odds)).mean() == pytest.approx(share, rel=0.003)


def test_it_widens_the_bounds_and_keeps_the_papers_mean():
    wrong, right = (estimate_of(analyse(BOOK, grid(90), assume=[f"model_error:{s}"])).insured_loss for s in (1, 0))
    assert wrong.mean == right.mean == pytest.approx(mean_payment(90) * 1e9, rel=1e-6)
    assert wrong.lower < 0.9 * right.lower
    assert wrong.upper > right.upper


@pytest.mark.parametrize(
    ("cause", "rows", "shakemap"),
    [
        ("weak_shaking", BOOK, grid(30)),
        ("magnitude", BOOK, grid(120, magnitude=5.5)),
        ("magnitude", BOOK, grid(120, magnitude=8.5)),
        ("region", [homes("98101")], grid(120, **SEATTLE)),
        ("buildings", [homes(building_type="URML")], grid(120)),
        ("buildings", [homes(year_built=2015)], grid(120)),
        ("buildings", [homes(contents_value=1e8)], grid(120)),
        ("measure", BOOK, grid(60, "pga")),
    ],
)
def test_it_grows_with_each_step_from_the_curves_setting(cause, rows, shakemap):
    near, far = analyse(BOOK, grid(120)).prior, analyse(rows, shakemap).prior
    assert set(near.model_error.causes) == {"curves"}
    assert set(far.model_error.causes) == {"curves", cause}
    assert far.model_error_sd > 1.1 * near.model_error_sd


def test_homes_that_were_barely_shaken_do_not_count_in_it():
    shakemap = grid([2, 2, 130, 130], lat_max=48, lat_min=34.1, lon_min=-123)
    alone, joined = (analyse(rows, shakemap).prior for rows in (BOOK, [*BOOK, homes("98101", 5000)]))
    assert joined.model_error_sd == pytest.approx(alone.model_error_sd, rel=0.01)


def test_no_draw_passes_what_the_shaken_policies_can_pay():
    """The second ZIP is on the map and unshaken, so its limits must lend the first no room."""
    rows = [homes(policies=100, limit="$20,000"), homes("98101", 100_000, limit="$20,000")]
    fields = {"pga": {"values": [0, 0, 0, 0, 70, 70]}}
    shakemap = grid(fields=fields, magnitude=8.5, nlat=3, lat_max=48, lat_min=34, lon_min=-123)
    prior = analyse(rows, shakemap, assume=["cost_sd:0"]).prior
    assert 1.8e6 < prior.expected_insured.max() <= 100 * 20_000 * 1.002
    assert prior.claim_counts.max() <= 100.2
    assert prior.expected_insured.mean() == pytest.approx(prior.total.insured.mean[0], rel=0.02)


def test_expected_insured_is_the_loss_without_the_luck_of_single_homes():
    prior = analyse([homes(zip, 1_000_000) for zip in VALLEY], grid(90)).prior
    middle = prior.expected_insured > np.quantile(prior.expected_insured, 0.2)
    assert prior.total.insured.values[0, middle] == pytest.approx(prior.expected_insured[middle], rel=0.03)


def test_large_risks_have_sites_of_their_own():
    towers = [homes("91301", 1, 4e8), homes("91301", 2, 5e6), homes("91302", 1, 9e5)]
    sites = analyse(BOOK + towers).prior.book.sites
    assert sites.value[sites.large].tolist() == [1e7, 4e8]
    assert sites.policies[~sites.large].sum() == 5001
    assert analyse([homes(policies=5), towers[0]]).prior.book.sites.large.tolist() == [False, True]
    # Many policies of one size are a line of business, and towers alone have no homes to stand out from.
    assert not analyse([homes(each=15_000), homes(policies=200, each=400_000)]).prior.book.sites.large.any()
    assert not analyse(towers[:1]).prior.book.sites.large.any()


def test_a_large_risk_that_seldom_claims_leaves_the_homes_bounds_alone():
    """With no scatter in shaking, homes and tower are independent: the tower's luck is one draw from its gamma."""
    options = {"correlation": "none", "draws": 20_000, "level": 0.8}
    tower = homes("91301", 1, 2e9, deductible=0.4)
    alone, joined = (estimate_of(analyse(rows, grid(70), **options)).insured_loss for rows in (BOOK, [*BOOK, tower]))
    assert [joined.lower, joined.median, joined.upper] == pytest.approx(
        [alone.lower, alone.median, alone.upper], rel=0.02
    )
    assert joined.std > 5 * alone.std
