"""The weeks ahead, why an estimate moved, and whom to call, over HTTP."""

import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.stats import lognorm

from tests.support import User, claim, codes, day, grid, homes, ok, refusal

DELAYS = lognorm(1.1, scale=18)
REPORTED = DELAYS.ppf((np.arange(1200) + 0.5) / 1200)  # a feed that follows one smooth curve exactly


def feed(until, reported=REPORTED):
    """Each claim is opened at $30,000 or so, and paid in full and closed a fixed 20 days later."""
    rows = []
    for number, when in enumerate(reported[reported <= until].tolist()):
        amount = 20_000 + number * 7919 % 20_000
        opened = claim(f"c{number}", incurred=amount, paid=0, reported_at=day(when), valued_at=day(when))
        rows += [opened, opened | {"paid": amount, "status": "closed", "valued_at": day(when + 20)}]
    return [row for row in rows if row["valued_at"] <= day(until)]


@pytest.fixture
def insurer(user):
    return user.set_up(rows=[homes(policies=4000)])


def test_the_weeks_ahead_hold_what_a_smooth_feed_goes_on_to_bring(insurer):
    loss = ok(insurer.update(feed(42), as_of=day(42)))
    ahead = ok(insurer.loss("/loss/forecast", weeks=104, checks=2, draws=1000))
    assert datetime.fromisoformat(ahead["weeks"][0]["ending"]).timestamp() == pytest.approx(
        datetime.fromisoformat(day(49)).timestamp(), abs=3600
    )
    for number, week in enumerate(ahead["weeks"][:4]):
        start, end = 42 + 7 * number, 49 + 7 * number
        claims, payments = (1200 * (DELAYS.cdf(end - wait) - DELAYS.cdf(start - wait)) for wait in (0, 20))
        assert week["new_claims"]["lower"] < claims < week["new_claims"]["upper"]
        assert week["payments"]["lower"] < payments * 30_000 < week["payments"]["upper"]
    assert ahead["weeks"][0]["new_claims"]["median"] == pytest.approx(
        1200 * (DELAYS.cdf(49) - DELAYS.cdf(42)), rel=0.15
    )
    outstanding = loss["insured_loss"]["mean"] - loss["claims"]["paid"]
    assert sum(week["payments"]["mean"] for week in ahead["weeks"]) == pytest.approx(outstanding, rel=0.1)

    came = [np.count_nonzero((start < REPORTED) & (start + 7 >= REPORTED)) for start in (28, 35)]
    assert [check["actual_new_claims"] for check in ahead["checks"]] == pytest.approx(came, abs=2)
    assert all(
        check["new_claims"]["lower"] < check["actual_new_claims"] < check["new_claims"]["upper"]
        for check in ahead["checks"]
    )


def test_a_second_wave_is_warned_of_and_widens_the_bounds(insurer):
    def width(answer):
        return answer["insured_loss"]["upper"] / answer["insured_loss"]["lower"]

    calm = ok(insurer.update(feed(70), as_of=day(70)))
    wave = ok(insurer.update(feed(70, np.append(REPORTED, np.linspace(57, 70, 500))), as_of=day(70)))
    assert "left_forecast" in set(codes(wave)) - set(codes(calm))
    assert width(wave) > width(calm)
    ahead = ok(insurer.loss("/loss/forecast", checks=2, draws=500))
    assert not ahead["checks"][0]["held"]
    assert "left_forecast" in codes(ahead)


def test_totals_are_checked_from_one_publication_to_the_next(insurer):
    rows = [{"as_of": day(when), "claims_reported": round(1200 * DELAYS.cdf(when))} for when in (10, 25, 40)]
    ok(insurer.call("POST", "/update", params=insurer.ids, json={"totals": rows}))
    checks = ok(insurer.loss("/loss/forecast", draws=500))["checks"]
    assert [check["actual_new_claims"] for check in checks] == np.diff(
        [row["claims_reported"] for row in rows]
    ).tolist()
    assert [check["actual_payments"] for check in checks] == [None, None]


def test_before_any_claim_the_weeks_come_from_the_map(insurer):
    ahead, prior = ok(insurer.loss("/loss/forecast", weeks=104)), ok(insurer.loss())
    assert ahead["checks"] == []
    assert sum(week["new_claims"]["mean"] for week in ahead["weeks"]) == pytest.approx(
        prior["expected_claims"], rel=0.35
    )
    assert "method=spatial" in refusal(insurer.loss("/loss/forecast", method="taylor"))


def causes(user, **period):
    change = ok(user.loss("/loss/change", **period))
    return change, {cause["cause"]: cause["amount"] for cause in change["causes"]}


def test_a_new_map_and_new_exposure_each_get_their_own_part(insurer):
    first, since = ok(insurer.loss())["insured_loss"]["mean"], datetime.now(UTC).isoformat()
    ok(insurer.post_map(grid(130)))
    remapped = ok(insurer.loss())["insured_loss"]["mean"]
    ok(insurer.put_exposure([homes(policies=6000)]))
    change, parts = causes(insurer, since=since)
    assert (change["from"]["shakemap_version"], change["to"]["portfolio_version"]) == (1, 2)
    expected = {"map": remapped - first, "exposure": remapped / 2, "claims": 0, "amounts": 0, "remainder": 0}
    assert parts == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("cause", ["claims", "amounts"])
def test_more_claims_and_larger_amounts_are_told_apart(insurer, cause):
    before = ok(insurer.update(feed(30), as_of=day(30)))["insured_loss"]["mean"]
    later = feed(37, np.append(REPORTED, np.linspace(30.1, 37, 400)) if cause == "claims" else REPORTED)
    if cause == "amounts":
        latest = {row["claim_id"]: row for row in later}.values()
        later += [row | {"incurred": 2 * row["incurred"], "valued_at": day(37)} for row in latest if not row["paid"]]
    after = ok(insurer.update(later, as_of=day(37)))["insured_loss"]["mean"]
    change, parts = causes(insurer, since=day(30))
    assert (change["from"]["insured_loss"]["mean"], change["to"]["insured_loss"]["mean"]) == pytest.approx(
        (before, after)
    )
    assert max(parts, key=lambda name: abs(parts[name])) == cause
    assert parts[cause] > 0.6 * (after - before) > 0
    assert (parts["map"], parts["exposure"]) == (0, 0)
    assert abs(parts["remainder"]) < 0.01 * parts[cause]
    start, end, period = (change["experience"][name] for name in ("from", "to", "period"))
    came = np.count_nonzero((REPORTED > 30) & (REPORTED <= 37)) + 400 * (cause == "claims")
    assert period["actual_new_claims"] == came
    assert (period["new_claims"]["upper"] < came) == (cause == "claims")
    assert start["average_incurred"] == pytest.approx(30_000, rel=0.01)
    assert (end["average_incurred"] > 40_000) == (cause == "amounts")
    assert "is before since" in refusal(insurer.loss("/loss/change", since=day(30), until=day(7)))


def test_the_call_list_leaves_out_those_who_claimed_and_ranks_the_rest(user, client):
    rows = [
        homes(zip, 1, 200_000 + number, policy_id=f"={zip}-{number:03}", deductible=0.05 if number % 2 else 0.25)
        for zip in ("91301", "93243")
        for number in range(150)
    ]
    claims = [
        claim(number, policy_id=f"=91301-{number}", loss=40_000 + 90 * number, reported_at=day(number / 6))
        for number in range(60)
    ]
    loss = ok(user.set_up(grid([20, 20, 120, 120]), rows).update(claims, as_of=day(10)))
    calls = ok(user.loss("/loss/call-list"))
    listed = [call["policy_id"] for call in calls["items"]]
    assert set(listed[:45]) == {f"=91301-{number:03}" for number in range(61, 150, 2)}
    assert not set(listed) & {f"=91301-{number:03}" for number in range(60)}
    assert sum(call["chance"] for call in calls["items"]) == pytest.approx(
        loss["claims"]["expected_unreported"], rel=0.03
    )
    assert sum(call["expected_loss"] for call in calls["items"]) == pytest.approx(
        loss["explanation"]["unreported"], rel=0.03
    )
    assert not calls["warnings"]

    table = list(csv.DictReader(io.StringIO(user.loss("/loss/call-list", format="csv", limit=3).text)))
    assert [row["policy_id"] for row in table] == [f"'{policy}" for policy in listed[:3]]
    ok(user.update([claim("unknown", insured_value=1e5, reported_at=day(9))], as_of=day(10)))
    assert "claims_not_matched" in codes(ok(user.loss("/loss/call-list")))

    stranger = User(client)
    stranger.ids = user.ids
    for path, more in (("call-list", {}), ("forecast", {}), ("change", {"since": day(1)})):
        refusal(stranger.loss(f"/loss/{path}", **more), 404)


def test_each_zip_shows_its_claims_beside_the_maps_share_of_them(user):
    user.set_up(rows=[homes(policies=1000), homes("91303", 3000)])
    zips = ok(
        user.update([claim(n, loss=30_000 + n, reported_at=day(n / 8)) for n in range(40)], as_of=day(5), by="zip")
    )["zips"]
    assert [row["reported_claims"] for row in zips] == [40, 0]
    assert [row["expected_reported_claims"] for row in zips] == pytest.approx([10, 30], rel=0.01)


def test_the_moment_that_something_was_received_includes_it(user):
    ok(user.put_exposure())
    maps = [ok(user.post_map(grid(value))) for value in (60, 100)]
    ok(user.update(feed(7), as_of=day(7), estimate=False))
    (update,) = ok(user.loss("/updates"))["items"]
    starts = [ok(user.loss("/loss/change", since=one["received_at"], draws=200))["from"] for one in (*maps, update)]
    found = [(start["shakemap_version"], bool(start["as_of"])) for start in starts]
    assert found == [
        (1, False),
        (2, False),
        (2, True),
    ]
