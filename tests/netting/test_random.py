"""Random losses, against a plain home-by-home simulation that shares only the loss curve with the product."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import quakeloss
from quakeloss.estimation.pipeline import run
from quakeloss.library import read_inputs
from quakeloss.vulnerability.wesson import REGRESSIONS
from tests.support import grid, homes
from tests.support.contracts import excess, layer, location, treaty

DRAWS = 40_000
WEST_TO_EAST = grid([60, 160, 60, 160])


def damage(rng, shaking, count=DRAWS):
    gamma = REGRESSIONS["sa03"].at(np.broadcast_to(shaking, count).astype(float))
    return rng.gamma(gamma.shape, gamma.scale)


def cut(loss, attachment, limit=np.inf):
    return np.clip(loss - attachment, 0, limit)


def assert_agrees(found, plain):
    """Means within 1%, and bounds within 3%."""
    assert found.mean == pytest.approx(plain.mean(), rel=0.01)
    assert [found.lower, found.median, found.upper] == pytest.approx(np.quantile(plain, [0.05, 0.5, 0.95]), rel=0.03)


def test_accounts_under_every_level_of_terms_and_three_treaties():
    rng, locations, accounts = np.random.default_rng(1), [], []
    gross, per_risk, in_scope = np.zeros((3, DRAWS))
    for number in range(12):
        ids, loss, sublimited = {"AccNumber": number}, np.zeros(DRAWS), np.zeros(DRAWS)
        for site in range(1 + number % 4):
            east, building, contents = rng.uniform(), rng.uniform(5e5, 2e6), rng.uniform(0, 5e5)
            terms = {"LocDed1Building": 0.05, "LocDedType1Building": 2, "LocLimit3Contents": 1e5}
            where = {"Longitude": east - 119, "Latitude": 34.5, "CondTag": "sub" if site < 2 else None}
            locations.append(location(site, building, ContentsTIV=contents, **ids, **terms, **where))
            ratio = damage(rng, 60 + 100 * east)
            paid = cut(ratio * building, 0.05 * building) + cut(ratio * contents, 0, 1e5)
            sublimited, loss = sublimited + paid * (site < 2), loss + paid * (site >= 2)
        terms = {"CondTag": "sub", "CondLimit6All": 8e5, "PolDed6All": 3e4, "AccLimit6All": 9e5, "LOB": number % 2}
        accounts.append(layer(LayerLimit=4e5, **ids, **terms))
        accounts.append(layer("two", LayerAttachment=4e5, LayerLimit=2e6, LayerParticipation=0.5, **ids, **terms))
        policy = cut(cut(sublimited, 0, 8e5) + loss, 3e4)
        account = cut(cut(policy, 0, 4e5) + 0.5 * cut(policy, 4e5, 2e6), 0, 9e5)
        ceded = cut(account, 1e5, 5e5)
        gross, per_risk, in_scope = gross + account, per_risk + ceded, in_scope + (account - ceded) * (number % 2)
    share = 0.4 * in_scope
    catastrophe = 0.9 * cut(gross - per_risk - share, 2e5, 6e5)

    info = [
        treaty(1, "PR", RiskLevel="ACC", RiskAttachment=1e5, RiskLimit=5e5),
        treaty(2, "QS", PlacedPercent=0.4),
        treaty(3, "CXL", OccAttachment=2e5, OccLimit=6e5, PlacedPercent=0.9),
    ]
    scope = [{"ReinsNumber": 1}, {"ReinsNumber": 2, "LOB": 1}, {"ReinsNumber": 3}]
    parts = {"accounts": accounts, "ri_info": info, "ri_scope": scope}
    answer = quakeloss.estimate(WEST_TO_EAST, locations, correlation="none", draws=DRAWS, **parts)
    assert_agrees(answer.insured_loss, gross)
    assert_agrees(answer.net_loss, gross - per_risk - share - catastrophe)
    for found, plain in zip(answer.treaties, (per_risk, share, catastrophe), strict=True):
        assert_agrees(found.recovery, plain)
    assert answer.treaties[2].chance_exhausted == pytest.approx((catastrophe > 0.9 * 6e5 - 1).mean(), abs=0.01)


def test_a_per_risk_treaty_when_the_homes_share_their_shaking():
    """The shift is centred so that the mean payment is the map's, as docs/method.md says."""
    rng, sd, values = np.random.default_rng(2), 0.25, np.geomspace(2e5, 1e6, 150)
    scores = np.linspace(-5, 5, 201)
    chances = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()

    def expected(shaking):
        return REGRESSIONS["sa03"].at(shaking).tail(np.array(0.1)).mean

    centre = brentq(lambda c: chances @ expected(100 * np.exp(c + sd * scores)) - expected(np.array(100.0)), -1, 1)
    shaking = 100 * np.exp(centre + sd * rng.standard_normal(2 * DRAWS))
    gross, ceded = np.zeros((2, len(shaking)))
    for value in values:
        paid = cut(damage(rng, shaking, len(shaking)), 0.1) * value
        gross, ceded = gross + paid, ceded + cut(paid, 5e4, 2e5)

    assume = [f"event_sd:{sd}", "field_sd:0", "nugget_sd:0.01", "cost_sd:0", "model_error:0"]
    rows, treaties = [homes(policies=1, each=value) for value in values], [excess(5e4, 2e5, kind="per_risk")]
    answer = quakeloss.estimate(grid(), rows, treaties=treaties, assume=assume, draws=DRAWS)
    assert_agrees(answer.insured_loss, gross)
    assert_agrees(answer.treaties[0].recovery, ceded)
    assert_agrees(answer.net_loss, gross - ceded)
    assert answer.insured_loss.mean == pytest.approx(quakeloss.estimate(grid(), rows, assume=assume).insured_loss.mean)


def test_a_scoped_quota_share_on_homes_that_are_pooled():
    rng = np.random.default_rng(3)
    north, south = (sum(cut(damage(rng, 100), 0.1, 0.5) for _ in range(count)) * 2e5 for count in (60, 90))
    terms = {"IsAggregate": 1, "LocDed6All": 0.1, "LocDedType6All": 2, "LocLimit6All": 0.5, "LocLimitType6All": 2}
    rows = [location(n, count * 2e5, NumberOfBuildings=count, **terms) for n, count in enumerate((60, 90))]
    parts = {"ri_info": [treaty(1, "QS", PlacedPercent=0.5)], "ri_scope": [{"ReinsNumber": 1, "LocNumber": 0}]}
    answer = quakeloss.estimate(grid(), rows, correlation="none", draws=DRAWS, **parts)
    assert_agrees(answer.treaties[0].recovery, north / 2)
    assert_agrees(answer.net_loss, north / 2 + south)


AMOUNT = st.sampled_from([0, 0, 2e4, 1e5, 6e5])
TERMS = st.fixed_dictionaries(dict.fromkeys(("Ded1Building", "Ded6All", "MinDed6All", "Limit5PD"), AMOUNT))
TREATY = st.fixed_dictionaries(
    dict.fromkeys(("RiskAttachment", "RiskLimit", "OccAttachment", "OccLimit", "AggLimit"), AMOUNT)
    | dict.fromkeys(("CededPercent", "PlacedPercent"), st.sampled_from([0.3, 1]))
    | {"RiskLevel": st.sampled_from(["LOC", "POL", "ACC"]), "InuringPriority": st.integers(1, 3)}
)


@settings(max_examples=12)
@given(
    st.lists(TERMS, min_size=5, max_size=5), st.sampled_from([0, 6e5]), st.lists(TREATY, max_size=4), st.floats(0, 1)
)
def test_gross_is_net_plus_recoveries_and_no_term_raises_the_loss(terms, most, treaties, ratio):
    def named(prefix, fields):
        return {prefix + name: amount for name, amount in fields.items()}

    rows = [location(n, 1e6, BITIV=2e5, CondTag=n % 2, **named("Loc", terms[n % 2])) for n in range(3)]
    shared = {"CondTag": 1, "PolMaxDed6All": most} | named("Cond", terms[2]) | named("Pol", terms[3])
    shared |= named("Acc", terms[4])
    parts = {"accounts": [layer(LayerLimit=5e5, **shared), layer("two", LayerAttachment=5e5, **shared)]}
    parts["ri_info"] = [treaty(number, "PR", **fields) for number, fields in enumerate(treaties)] or None
    exposure = quakeloss.read_exposure(rows, **parts)

    outcome = run(read_inputs(grid(), exposure, draws=200)).netted.outcome
    gross, net, recovery = outcome.gross, outcome.net, outcome.recovery
    np.testing.assert_allclose(net.values[0] + recovery.values.sum(axis=0), gross.values[0], atol=1e-3)
    assert net.mean + recovery.mean.sum() == pytest.approx(gross.mean)
    assert min(net.values.min(), recovery.values.min(initial=0)) >= 0
    if not treaties:
        np.testing.assert_allclose(net.values, gross.values)
    certain = quakeloss.estimate(grid(), exposure, model="flat", loss_ratio=ratio, draws=100)
    assert certain.insured_loss.mean <= ratio * 3.6e6 + 1e-6


def test_treaties_on_a_whole_portfolio_leave_its_gross_loss_as_it_was():
    rows, treaties = [homes(), homes("91324")], [{"kind": "quota_share", "share": 0.3}, excess("5m", "10m")]
    before, after = (quakeloss.estimate(grid(), rows, by="zip", treaties=given) for given in (None, treaties))
    assert before.net_loss == before.insured_loss == after.insured_loss
    share, tower = (found.recovery for found in after.treaties)
    assert dict(share) == pytest.approx({name: 0.3 * figure for name, figure in after.insured_loss})
    assert tower.upper == pytest.approx(cut(0.7 * after.insured_loss.upper, 5e6, 1e7))
    assert after.net_loss.mean + share.mean + tower.mean == pytest.approx(after.insured_loss.mean)
    assert sum(place.net_loss.mean for place in after.zips) == pytest.approx(after.net_loss.mean)


def test_a_limit_that_never_binds_leaves_the_mean_as_it_was():
    rows = [location(number, 4e5, LocDed6All=2e4) for number in range(20)]
    plain, limited = (quakeloss.estimate(grid(), rows, accounts=given) for given in (None, [layer(PolLimit6All=1e10)]))
    assert limited.insured_loss.mean == pytest.approx(plain.insured_loss.mean, rel=1e-5)
    assert limited.insured_loss.upper == pytest.approx(plain.insured_loss.upper, rel=0.05)
