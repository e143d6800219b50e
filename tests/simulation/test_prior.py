"""Bounds before claims."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from quakeloss.hazard.geometry import cartesian_km
from quakeloss.reports.estimate import estimate_of
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.simulation.correlation import correlate
from quakeloss.simulation.departures import Departures, Patterns
from quakeloss.simulation.sampling import Sampler
from tests.support import analyse, codes, grid, homes

VALLEY = ["91301", "91302", "91303", "91304", "91306", "91307", "91311", "91324", "91335", "91342"]
NO_SCATTER = ["event_sd:0", "field_sd:0", "nugget_sd:0.01", "cost_sd:0", "model_error:0"]


def wesson_sa03(x):
    """Table 1's row for SA(0.3 s), written out apart from the product."""
    held = np.minimum(x, 158.0)
    return 11.476 * np.exp(-1 - 1 / (0.0047879 * x)), 0.028897 + 0.0049338 * held - 2.2291e-5 * held**2


def mean_payment(x):
    shape, scale = wesson_sa03(x)
    return shape * scale * stats.gamma.sf(0.1, shape + 1, scale=scale) - 0.1 * stats.gamma.sf(0.1, shape, scale=scale)


@pytest.mark.parametrize("shaking", [40, 100, 220])
@pytest.mark.parametrize("terms", [{}, {"deductible": 25_000, "limit": "20%"}, {"deductible": 0}])
def test_the_simulated_mean_meets_the_analytic_one(shaking, terms):
    total = analyse([homes(zip, **terms) for zip in VALLEY], grid(shaking), draws=40_000).prior.total
    for draws in (total.insured, total.ground_up):
        error = draws.values.std() / np.sqrt(40_000)
        assert draws.values.mean() == pytest.approx(draws.mean[0], abs=3 * error)
        assert draws.values.std() == pytest.approx(np.sqrt(draws.variance[0]), rel=0.05)


def test_the_bounds_meet_a_simulation_of_every_home():
    """One ZIP of 40 homes, drawn one by one under the form that docs/method.md gives."""
    sigma, z = np.sqrt(0.27**2 + 0.24**2 + 0.16**2), np.linspace(-6, 6, 601)

    def shifted_mean(centre):
        return integrate.trapezoid(mean_payment(90 * np.exp(centre + sigma * z)) * stats.norm.pdf(z), z)

    centre = optimize.brentq(lambda centre: shifted_mean(centre) - mean_payment(90), -1, 1)
    rng, events = np.random.default_rng(0), 100_000
    shape, scale = wesson_sa03(90 * np.exp(centre + sigma * rng.standard_normal((events, 1))))
    paid = np.maximum(rng.gamma(shape, scale, (events, 40)) - 0.1, 0).sum(axis=1) * 200_000
    paid *= rng.lognormal(-(0.25**2) / 2, 0.25, events)

    options = {"draws": 100_000, "level": 0.8, "assume": ["model_error:0"]}
    loss = estimate_of(analyse([homes(policies=40)], grid(90), **options)).insured_loss
    assert [loss.lower, loss.median, loss.upper] == pytest.approx(np.quantile(paid, [0.1, 0.5, 0.9]), rel=0.05)
    assert loss.std == pytest.approx(paid.std(), rel=0.02)


def test_one_home_often_has_no_claim_at_all():
    shape, scale = wesson_sa03(60.0)
    paid = analyse([homes(policies=1)], grid(60), draws=100_000, assume=NO_SCATTER).prior.total.insured.values
    assert (paid == 0).mean() == pytest.approx(stats.gamma.cdf(0.1, shape, scale=scale), abs=0.005)


@pytest.mark.parametrize("terms", [{}, {"deductible": "$20,000", "limit": "$100,000"}])
def test_500_policies_in_one_row_or_in_500_rows(terms):
    one = estimate_of(analyse([homes(policies=500, **terms)]))
    many = estimate_of(analyse([homes(policies=1, **terms)] * 500))
    assert dict(many.insured_loss) == pytest.approx(dict(one.insured_loss), rel=1e-6)
    assert dict(many.ground_up_loss) == pytest.approx(dict(one.ground_up_loss), rel=1e-6)


def test_coordinates_for_each_home_do_not_narrow_the_bounds():
    rng = np.random.default_rng(0)
    points = [{"lat": 34.15 + a, "lon": -118.75 + b} for a, b in rng.uniform(-0.03, 0.03, (500, 2))]
    spread = estimate_of(analyse([homes(policies=1, **point) for point in points])).insured_loss
    assert dict(spread) == pytest.approx(dict(estimate_of(analyse([homes()])).insured_loss), rel=1e-3)


def test_homes_average_out_and_the_event_does_not():
    def width(policies):
        loss = estimate_of(analyse([homes(zip, policies) for zip in VALLEY])).insured_loss
        return (loss.upper - loss.lower) / loss.mean

    assert width(1) > 1.2 * width(1000)
    assert width(1_000_000) == pytest.approx(width(1000), rel=0.02)
    assert width(1_000_000) > 1


def test_payments_stay_within_the_limits():
    paid = analyse([homes(policies=20, limit="$10,000")], grid(300)).prior.total.insured.values
    assert 150_000 < paid.max() <= 20 * 10_000


def test_only_the_seed_changes_the_draws():
    rows = [homes(zip) for zip in VALLEY]
    first = estimate_of(analyse(rows))
    by_zip = estimate_of(analyse(rows[::-1], by="zip"))
    assert by_zip.insured_loss == first.insured_loss
    assert sum(row.insured_loss.mean for row in by_zip.zips) == pytest.approx(first.insured_loss.mean)
    other = estimate_of(analyse(rows, seed=1)).insured_loss
    assert other.mean == first.insured_loss.mean
    assert other.upper != first.insured_loss.upper


def test_a_maps_sigma_counts_only_past_that_of_a_well_recorded_map():
    def loss(sigma):
        fields = {"sa03": {"values": [70] * 4, "sigma": [sigma] * 4}}
        return estimate_of(analyse([homes()], grid(fields=fields))).insured_loss

    assert loss(0) == loss(0.4)
    assert loss(0.8).std > 1.3 * loss(0).std


@pytest.mark.parametrize(("shaking", "sigma"), [(20, 0.7), (45, 0.6), (70, 0.8), (140, 0.9)])
def test_a_poorly_recorded_map_raises_the_mean_as_in_a_direct_simulation(shaking, sigma):
    """The true median is drawn about the map's, with the variance that a well-recorded map lacks."""
    excess = np.sqrt(sigma**2 - 0.45**2) * stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    shape, scale = wesson_sa03(shaking * np.exp(excess))
    shape = np.minimum(shape, 1 / scale)
    losses = np.random.default_rng(0).gamma(shape, scale, (20, len(excess)))

    shakemap = grid(fields={"sa03": {"values": [shaking] * 4, "sigma": [sigma] * 4}})
    total = analyse([homes()], shakemap, draws=40_000).prior.total
    assert total.insured.mean[0] == pytest.approx(np.maximum(losses - 0.1, 0).mean() * 1e8, rel=0.03)
    assert total.ground_up.mean[0] == pytest.approx(losses.mean() * 1e8, rel=0.02)
    assert total.insured.mean[0] > 1.1 * mean_payment(shaking) * 1e8
    values = total.insured.values
    assert values.mean() == pytest.approx(total.insured.mean[0], abs=3 * values.std() / 200)


def test_the_correlation_is_global_plus_exponential():
    """0.09 degrees of latitude are 10.0 km. The last two sites coincide."""
    position = cartesian_km(np.full(4, -118.5), np.array([34.0, 34.09, 38.0, 38.0]))
    sampler = Sampler(0, 100_000)
    patterns = Patterns(position, None, Assumptions(), sampler)
    covariance = np.cov(Departures(patterns, np.zeros(4), np.array([5.0, 1, 0, 2]), sampler).of(slice(0, 4)))
    event, field, total = 0.27**2, 0.24**2, 0.27**2 + 0.24**2 + 0.16**2
    assert covariance[0, :3] == pytest.approx([1, (event + field * np.exp(-30 / 26)) / total, event / total], abs=0.01)
    assert covariance[2, 3] == pytest.approx((event + field) / total, abs=0.01)


def test_sharing_knots_keeps_the_variance_of_the_sum():
    rng = np.random.default_rng(0)
    position = cartesian_km(rng.uniform(-119, -118, 1500), rng.uniform(34, 35, 1500))

    def field_and_nugget(most_knots):
        correlation = correlate(position, Assumptions(), most_knots)
        count = np.bincount(correlation.knot)
        return count @ correlation.field_covariance @ count + correlation.nugget_variance.sum()

    assert field_and_nugget(400) == pytest.approx(field_and_nugget(1500), rel=0.03)


def test_every_dollar_is_accounted_for():
    rows = [homes("91301", 1, 1), homes("10001", 1, 20), homes("00000", 1, 300), homes("", 1, 4000)]
    rows += [homes("91301", 1, 50_000, lat=40, lon=-118.5), homes("", 1, 600_000, lat=34.5, lon=-118.5)]
    answer = estimate_of(analyse(rows))
    assert dict(answer.exposure) == {
        "policies": 6,
        "insured_value": 654_321,
        "modelled_value": 600_001,
        "outside_map_value": 50_020,
        "unlocated_value": 4300,
    }
    assert codes(answer)["outside_map"] == ["10001", "91301"]
    assert codes(answer)["unlocated"] == ["", "00000"]


def test_a_portfolio_wholly_off_the_map_has_no_loss_and_a_warning():
    answer = estimate_of(analyse([homes("10001")], by="zip"))
    assert set(dict(answer.insured_loss).values()) == {0}
    assert "outside_map" in codes(answer)


def test_warnings_name_the_zips_that_the_curves_do_not_cover():
    assert codes(estimate_of(analyse([homes()], grid(200))))["beyond_model_range"] == ["91301"]
    seattle = grid(lon_min=-123, lon_max=-122, lat_min=47, lat_max=48)
    assert codes(estimate_of(analyse([homes("98101")], seattle))) == {"outside_california": ["98101"]}


@given(
    shaking=st.floats(0, 500),
    policies=st.integers(1, 10**6),
    each=st.floats(5000, 1e7),
    deductible=st.floats(0, 0.99),
    limit=st.none() | st.floats(0.001, 2),
)
def test_any_row_gives_finite_ordered_figures(shaking, policies, each, deductible, limit):
    row = homes(policies=policies, each=each, deductible=deductible, limit=limit)
    answer = estimate_of(analyse([row], grid(shaking), draws=200))
    for loss in (answer.insured_loss, answer.ground_up_loss):
        assert np.isfinite(list(dict(loss).values())).all()
        assert 0 <= loss.lower <= loss.median <= loss.upper
    assert answer.insured_loss.mean <= answer.ground_up_loss.mean * (1 + 1e-9) <= policies * each * 1.000001


def test_bounds_are_steady_though_patterns_are_reused():
    """With 1,200 sites each pattern serves four draws. The yardstick draws every term afresh, by plain sampling."""
    rng = np.random.default_rng(0)
    rows = [homes(f"{10_000 + i}", lon=-119 + x, lat=34 + y) for i, (x, y) in enumerate(rng.random((1200, 2)))]
    analysis = analyse(rows, grid([30, 60, 70, 130]), assume=["model_error:0", "cost_sd:0"])
    prior, events = analysis.prior, 20_000
    correlation = prior.correlation
    field = np.linalg.cholesky(correlation.field_covariance).astype("f4")
    z = (field @ rng.standard_normal((len(field), events), "f4"))[correlation.knot]
    z += np.sqrt(correlation.event_variance) * stats.norm.ppf((np.arange(events) + 0.5) / events).astype("f4")
    z += np.sqrt(correlation.nugget_variance)[:, None].astype("f4") * rng.standard_normal(z.shape, "f4")
    plain = prior.response.at([prior.response.table.insured], slice(None), z)[0].sum(axis=0)

    loss = estimate_of(analysis).insured_loss
    assert [loss.lower, loss.median, loss.upper] == pytest.approx(np.quantile(plain, [0.05, 0.5, 0.95]), rel=0.03)
