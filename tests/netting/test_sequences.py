"""Several shocks: cumulative damage, a policy's window and a treaty's hours clause."""

import numpy as np
import pytest

import quakeloss
from quakeloss.errors import InputError
from quakeloss.vulnerability.cumulative import Added, Cumulative
from quakeloss.vulnerability.gamma import GammaLoss
from tests.netting.test_random import DRAWS, assert_agrees, cut, damage
from tests.support import User, claim, codes, day, grid, homes, ok, refusal, unique
from tests.support.contracts import excess, flat, layer, location, recoveries

HOME = [location(1, 1000, LocDed6All=100)]
POOL = quakeloss.read_exposure([homes(policies=4, each=250)], amounts="dollars")


def shocks(*hours, shaking=None, **terms):
    maps = [grid(shaking[i] if shaking else 100, event_time=day(hour / 24)) for i, hour in enumerate(hours)]
    return quakeloss.read_sequence(maps, **terms)


@pytest.mark.parametrize(("ratio", "lost"), [(0.2, 360), (0.6, 840), (1, 1000)])
def test_a_home_is_not_destroyed_twice_and_bears_one_deductible(ratio, lost):
    answer = flat(HOME, ratio, shocks(0, 34))
    assert (answer.ground_up_loss.mean, answer.insured_loss.mean) == pytest.approx((lost, lost - 100))
    assert "cumulative_damage" in codes(answer)


@pytest.mark.parametrize("rows", [HOME, POOL], ids=["drawn", "pooled"])
def test_a_shock_past_the_window_bears_its_own_deductible(rows):
    """The shocks do 500, 250 and 125 of damage."""
    assert flat(rows, 0.5, shocks(0, 34, 100)).insured_loss.mean == pytest.approx(750 - 100 + 125 - 100)
    assert flat(rows, 0.5, shocks(0, 34, 100, policy_hours=24)).insured_loss.mean == pytest.approx(400 + 150 + 25)
    assert flat(rows, 0.5, shocks(0, 34, 100, policy_hours=360)).insured_loss.mean == pytest.approx(875 - 100)


def test_a_policys_own_hours_clause():
    assert flat(HOME, 0.5, shocks(0, 100), accounts=[layer(HoursClause=168)]).insured_loss.mean == pytest.approx(650)
    mixed = [layer(HoursClause=168, LayerLimit=500), layer("two", LayerAttachment=500)]
    with pytest.raises(InputError, match="HoursClause"):
        flat(HOME, 0.5, shocks(0, 100), accounts=mixed)


@pytest.mark.parametrize("rows", [HOME, POOL], ids=["drawn", "pooled"])
def test_a_treatys_hours_differ_from_the_policys(rows):
    """Under one deductible the first shock costs 400 and the second 250."""

    def ceded(**terms):
        return flat(rows, 0.5, shocks(0, 34), treaties=[excess(200, 150, premium=30, **terms)]).treaties[0]

    assert ceded().recovery.mean == pytest.approx(150)
    twice = ceded(hours=24, reinstatements=1)
    assert (twice.recovery.mean, twice.reinstatement_premium) == pytest.approx((150 + 50, 30))
    assert ceded(hours=24, reinstatements=0).recovery.mean == pytest.approx(150)
    aggregate = flat(rows, 0.5, shocks(0, 34), treaties=[excess(500, 1000, kind="aggregate", hours=24)])
    assert recoveries(aggregate) == pytest.approx([150])


def test_a_shock_damages_only_what_is_on_its_map():
    north = grid(event_time=day(1), lat_min=34.2, lat_max=35)
    answer = flat([homes("91301"), homes("91324")], 0.5, quakeloss.read_sequence([north, grid()]), by="zip")
    assert [place.loss_ratio.mean for place in answer.zips] == pytest.approx([0.5, 0.75])


@pytest.mark.parametrize("model", ["wesson", "hazus"])
def test_a_harmless_shock_changes_nothing(model):
    def shock(shaking, days):
        fields = {name: {"values": [shaking] * 4} for name in ("sa03", "sa10")}
        return grid(event_time=day(days), magnitude=6.7 if shaking > 50 else 3, fields=fields)

    alone = quakeloss.estimate(shock(80, 0), [homes()], model=model, draws=500).insured_loss
    for maps in ([shock(80, 0), shock(0.1, 1)], [shock(0.1, 0), shock(80, 1)]):
        found = quakeloss.estimate(quakeloss.read_sequence(maps), [homes()], model=model, draws=500).insured_loss
        assert dict(found) == pytest.approx(dict(alone), rel=0.01)


@pytest.mark.parametrize("kind", [Cumulative, Added])
@pytest.mark.parametrize("shapes", [(0.05, 0.5), (0.5, 0.05), (2, 2)])
def test_the_tails_of_combined_damage(kind, shapes):
    rng = np.random.default_rng(0)
    first, second = (rng.gamma(shape, 0.3, 1_000_000) for shape in shapes)
    lost = np.maximum(1 - first, 0) * second + first * (kind is Cumulative)
    combined = kind(*(GammaLoss(np.array([shape]), np.array([0.3])) for shape in shapes))
    for threshold in (0, 0.1, 0.25):
        chance, mean, square = (figure.item() for figure in combined.tail(np.array([threshold])))
        assert mean == pytest.approx(cut(lost, threshold).mean(), rel=0.015)
        assert square == pytest.approx((cut(lost, threshold) ** 2).mean(), rel=0.03)
        assert threshold == 0 or chance == pytest.approx((lost > threshold).mean(), rel=0.03)


@pytest.mark.parametrize(("hours", "policy_hours"), [(72, 72), (24, 72), (24, 24)])
def test_two_random_shocks_against_a_home_by_home_simulation(hours, policy_hours):
    rng, paid = np.random.default_rng(4), np.zeros((2, DRAWS))
    for _ in range(120):
        first = damage(rng, 70)
        second = np.maximum(1 - first, 0) * damage(rng, 110)
        later = cut(first + second, 0.1) - cut(first, 0.1) if policy_hours == 72 else cut(second, 0.1)
        paid += 2e5 * np.array([cut(first, 0.1), later])
    ceded = cut(paid.sum(axis=0), 5e5, 5e6) if hours == 72 else cut(paid, 5e5, 5e6).sum(axis=0)
    sequence = shocks(0, 34, shaking=[70, 110], policy_hours=policy_hours)
    treaties = [excess(5e5, 5e6, hours=hours)]
    answer = quakeloss.estimate(sequence, [homes(policies=120)], treaties=treaties, correlation="none", draws=DRAWS)
    assert_agrees(answer.insured_loss, paid.sum(axis=0))
    assert_agrees(answer.treaties[0].recovery, ceded)


def test_six_shocks():
    rng, shaking, lost = np.random.default_rng(5), [50, 100, 40, 70, 30, 60], np.zeros(400_000)
    for level in shaking:
        lost += np.maximum(1 - lost, 0) * damage(rng, level, len(lost))
    answer = quakeloss.estimate(shocks(*range(6), shaking=shaking), [homes()], correlation="none", draws=100)
    assert answer.insured_loss.mean == pytest.approx(1e8 * cut(lost, 0.1).mean(), rel=0.01)
    assert flat(HOME, 0.5, shocks(*range(6))).insured_loss.mean == pytest.approx(1000 * (1 - 0.5**6) - 100)
    assert flat(POOL, 0.5, shocks(*range(6))).insured_loss.mean == pytest.approx(1000 * (1 - 0.5**6) - 100)


def test_a_sequence_serves_as_an_event(user):
    first, second, name = user.set_up().ids["event_id"], unique(), unique()
    ok(user.call("POST", "/shakemaps", params={"event_id": second}, json=grid(60, event_time=day(1.4))))
    alone = ok(user.loss())["insured_loss"]["mean"]
    ok(user.update([claim("early", reported_at=day(1))], as_of=day(1.2)))
    ok(user.call("PUT", f"/sequences/{name}", json={"event_ids": [second, first]}), 201)
    user.ids["event_id"] = name

    before = ok(user.loss())
    assert [shock["event_id"] for shock in before["shocks"]] == [first, second]
    assert (before["event_id"], before["shakemap_version"]) == (name, None)
    assert before["insured_loss"]["mean"] > 1.1 * alone
    assert "evidence_on_shock" in codes(before)
    ok(user.call("POST", "/shakemaps", params={"event_id": second}, json=grid(90, event_time=day(1.4))))
    assert ok(user.loss())["insured_loss"]["mean"] > before["insured_loss"]["mean"]

    claims = [claim(f"c{i}", reported_at=day(2 + i / 4)) for i in range(60)]
    assert ok(user.update(claims, as_of=day(20)))["claims"]["reported"] == 60
    assert [step["cause"] for step in ok(user.loss("/loss/history", draws=200))["items"]] == ["shakemap", "update"]
    change = ok(user.loss("/loss/change", since=day(1), draws=200))
    assert change["to"]["insured_loss"] == ok(user.loss(draws=200))["insured_loss"]
    assert ok(user.loss("/loss/forecast", draws=200))["weeks"]
    assert ok(user.loss("/updates"))["total"] == 1
    window = {"lon_min": -118.9, "lon_max": -118.1, "lat_min": 34.1, "lat_max": 34.9, "nlon": 2, "nlat": 2}
    shaking = ok(user.call("GET", "/shaking", params={"event_id": name, "measure": "sa03"} | window))
    assert shaking["fields"]["sa03"]["values"] == pytest.approx([100] * 4)
    assert "shakemap_version" in refusal(user.loss(shakemap_version=1))

    stranger = User(user.client)
    ok(stranger.put_exposure())
    refusal(stranger.loss(event_id=name), 404)
    refusal(stranger.call("GET", f"/sequences/{name}"), 404)
    assert name not in user.call("GET", "/events", params={"limit": 1000}).text

    assert "DELETE /evidence" in refusal(user.call("DELETE", f"/sequences/{name}"))
    ok(user.call("DELETE", "/evidence", params=user.ids))
    ok(user.call("DELETE", f"/sequences/{name}"))
    refusal(user.loss(), 404)


def test_a_sequence_that_cannot_be_estimated_is_not_stored(user):
    event, undated = user.set_up().ids["event_id"], unique()
    ok(user.call("POST", "/shakemaps", params={"event_id": undated}, json=grid(event_time=None)))
    for name, events, status, cause in (
        ("s", [event, "missing"], 404, "'missing'"),
        ("s", [event, event], 422, "twice"),
        ("s", [event, undated], 422, "has no time"),
        (event, [event], 422, "is the id of an event"),
    ):
        assert cause in refusal(user.call("PUT", f"/sequences/{name}", json={"event_ids": events}), status)
    assert ok(user.call("GET", "/sequences"))["total"] == 0
