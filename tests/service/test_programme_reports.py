"""The forecast, the change view, the call list and the survey plan, for a programme."""

import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.stats import lognorm

from tests.support import User, claim, codes, day, grid, homes, ok, refusal, unique
from tests.support.programmes import EVERY_MEASURE, put_books, put_programme, together

DELAYS = lognorm(1.1, scale=18)
BOOKS = {"west": ("91301", 600), "east": ("91335", 400)}  # the ZIP, and the final number of claims
PATHS = {"/loss/forecast": {}, "/loss/change": {"since": day(14)}, "/loss/call-list": {}, "/survey-plan": {}}


def reported(name):
    count = BOOKS[name][1]
    return DELAYS.ppf((np.arange(count) + 0.5) / count)


def send(user, name, until):
    """Claims of about $30,000, each paid and closed on the day of its report."""
    rows = []
    for number, when in enumerate(reported(name)[reported(name) <= until].tolist()):
        amount, dates = 20_000 + number * 7919 % 20_000, {"reported_at": day(when), "valued_at": day(when)}
        rows.append(claim(number, BOOKS[name][0], incurred=amount, paid=amount, status="closed", **dates))
    ok(user.update(rows, as_of=day(until), portfolio_id=name, estimate=False))


@pytest.fixture
def group(user):
    ok(user.post_map())
    put_books(user, **{name: [homes(code, 2000)] for name, (code, _) in BOOKS.items()})
    ok(put_programme(user, list(BOOKS)))
    return user


def weekly(answer, figure):
    return np.array([week[figure]["mean"] for week in answer["weeks"]])


def test_a_programmes_weeks_are_those_of_its_portfolios_added_up(group):
    for name in BOOKS:
        send(group, name, 35)
    ahead = ok(together(group, "/loss/forecast", weeks=4, checks=2))
    own = [ok(group.loss("/loss/forecast", portfolio_id=name, weeks=4, checks=2)) for name in BOOKS]
    for figure in ("new_claims", "payments"):
        assert weekly(ahead, figure) == pytest.approx(sum(weekly(one, figure) for one in own), rel=0.05)
    first = ahead["weeks"][0]["new_claims"]
    assert first["lower"] < 1000 * (DELAYS.cdf(42) - DELAYS.cdf(35)) < first["upper"]
    came = np.histogram(np.concatenate([reported(name) for name in BOOKS]), [21, 28, 35])[0]
    assert [check["actual_new_claims"] for check in ahead["checks"]] == pytest.approx(came, abs=3)
    assert (ahead["programme_id"], ahead["portfolio_id"]) == ("all", None)
    assert ahead["members"] == ok(together(group))["members"]
    assert "feed_behind" not in codes(ahead)
    assert not {"programme_id", "members"} & own[0].keys()


@pytest.mark.parametrize("east_until", [None, 21])
def test_a_portfolio_whose_feed_is_behind_is_forecast_for_the_same_weeks(group, east_until):
    send(group, "west", 35)
    if east_until:
        send(group, "east", east_until)
    ahead = ok(together(group, "/loss/forecast", weeks=2, checks=1))
    west = ok(group.loss("/loss/forecast", portfolio_id="west", weeks=2, checks=1))
    assert [week["ending"] for week in ahead["weeks"]] == [week["ending"] for week in west["weeks"]]
    assert all(weekly(ahead, "new_claims") > weekly(west, "new_claims"))
    assert ahead["checks"][0]["actual_new_claims"] == west["checks"][0]["actual_new_claims"]
    (behind,) = (warning["message"] for warning in ahead["warnings"] if warning["code"] == "feed_behind")
    assert behind.startswith("Portfolio east:")
    if east_until:
        east = ok(group.loss("/loss/forecast", portfolio_id="east", weeks=4, checks=0))
        expected = weekly(west, "new_claims") + weekly(east, "new_claims")[2:]
        assert weekly(ahead, "new_claims") == pytest.approx(expected, rel=0.1)


def test_the_change_view_replays_each_portfolios_own_versions_and_evidence(group):
    def mean():
        return ok(together(group, draws=500))["insured_loss"]["mean"]

    put_books(group, west=[homes("91301", 2100)])
    send(group, "west", 14)
    means, since = [mean()], datetime.now(UTC).isoformat()
    ok(group.post_map(grid(130)))
    means.append(mean())
    put_books(group, east=[homes("91335", 3000)])
    means.append(mean())
    send(group, "east", 10)
    send(group, "west", 21)
    means.append(mean())

    change = ok(together(group, "/loss/change", since=since, draws=500))
    by_map, by_exposure, *by_evidence = (cause["amount"] for cause in change["causes"])
    assert [by_map, by_exposure, sum(by_evidence)] == pytest.approx(np.diff(means), abs=1)
    versions = [[one["portfolio_version"] for one in change[end]["portfolios"]] for end in ("from", "to")]
    assert versions == [[2, 1], [2, 2]]
    assert [bool(one["as_of"]) for one in change["from"]["portfolios"]] == [True, False]
    assert (change["programme_id"], change["portfolio_id"]) == ("all", None)


def test_a_call_list_names_each_rows_portfolio(user):
    """The two portfolios use the same policy ids, and only one has claims."""
    ok(user.post_map())
    rows = [homes("91301", 1, 200_000 + number, policy_id=f"p{number}") for number in range(150)]
    put_books(user, west=rows, east=rows)
    ok(put_programme(user, ["west", "east"]))
    claims = [claim(n, policy_id=f"p{n}", loss=40_000 + 90 * n, reported_at=day(n / 4)) for n in range(40)]
    ok(user.update([*claims, claim("x", insured_value=1e5, reported_at=day(9))], as_of=day(10), portfolio_id="west"))

    calls, loss = ok(together(user, "/loss/call-list")), ok(together(user))
    listed = {(call["portfolio_id"], call["policy_id"]) for call in calls["items"]}
    assert listed == {("east", f"p{n}") for n in range(150)} | {("west", f"p{n}") for n in range(40, 150)}
    sums = [sum(call[figure] for call in calls["items"]) for figure in ("chance", "expected_loss")]
    assert sums == pytest.approx([loss["claims"]["expected_unreported"], loss["explanation"]["unreported"]], rel=0.03)
    assert [warning["message"][:15] for warning in calls["warnings"]] == ["Portfolio west:"]

    table = list(csv.DictReader(io.StringIO(together(user, "/loss/call-list", format="csv").text)))
    assert {(row["portfolio_id"], row["policy_id"]) for row in table} == listed
    assert user.loss("/loss/call-list", portfolio_id="west", format="csv").text.startswith("policy_id,")


def test_a_call_list_weighs_the_models_of_a_blend(user):
    user.set_up(grid(fields=EVERY_MEASURE))
    parts = ok(user.loss(model="blend"))["blend"]
    each = [ok(user.loss("/loss/call-list", model=part["model"]))["items"][0] for part in parts]
    (call,) = ok(user.loss("/loss/call-list", model="blend"))["items"]
    assert np.ptp([one["chance"] for one in each]) > 0.02
    for figure in ("chance", "expected_loss"):
        expected = sum(part["weight"] * one[figure] for part, one in zip(parts, each, strict=True))
        assert call[figure] == pytest.approx(expected)


def test_the_survey_plan_of_two_halves_is_that_of_the_whole(group):
    put_books(group, homes=[homes(code, 2000) for code, _ in BOOKS.values()])
    plan, whole = ok(together(group, "/survey-plan", n=50)), ok(group.loss("/survey-plan", n=50))
    assert (plan["plan"], plan["programme_id"]) == (whole["plan"], "all")


def test_every_report_answers_for_a_blend_on_a_sequence_and_to_no_stranger(group):
    shocks = [unique(), unique()]
    for days, event in enumerate(shocks):
        shakemap = grid(fields=EVERY_MEASURE, event_time=day(days))
        ok(group.call("POST", "/shakemaps", params={"event_id": event}, json=shakemap))
    ok(group.call("PUT", "/sequences/both", json={"event_ids": shocks}))
    group.ids["event_id"] = "both"
    for until in (14, 21):
        send(group, "west", until)
    stranger = User(group.client)
    stranger.ids = group.ids
    for path, options in PATHS.items():
        assert ok(together(group, path, model="blend", draws=200, **options))["programme_id"] == "all"
        assert "cannot go with programme_id" in refusal(together(group, path, portfolio_id="west", **options))
        refusal(together(stranger, path, **options), 404)
