"""Going back to an earlier version of a portfolio."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import claim, day, homes, ok, refusal


def restore(user, version, portfolio="homes"):
    return user.call("POST", f"/portfolios/{portfolio}/restore", params={"version": version})


def versions(user):
    return [
        (v["version"], v["exposure"]["policies"]) for v in ok(user.call("GET", "/portfolios/homes/versions"))["items"]
    ]


def test_a_restore_gives_back_the_earlier_answer_and_can_itself_be_undone(user):
    ok(user.set_up().update([claim()], as_of=day(7), estimate=False))
    right = ok(user.loss(by="zip"))
    ok(user.put_exposure([homes(policies=5000), homes("91303")]))
    wrong = ok(user.loss(by="zip"))
    assert wrong["insured_loss"] != right["insured_loss"]

    assert ok(restore(user, 1), 200)["version"] == 3
    assert ok(user.loss(by="zip")) == right | {"portfolio_version": 3}
    assert ok(user.loss(by="zip", portfolio_version=2)) == wrong
    entry = ok(user.call("GET", "/audit"))["items"][0]
    assert (entry["action"], entry["key_id"]) == ("restore_portfolio", user.key_id)
    assert entry["details"] == {"portfolio_id": "homes", "version": 3, "restored_version": 1}

    ok(restore(user, 2))
    assert ok(user.loss(by="zip")) == wrong | {"portfolio_version": 4}
    assert versions(user) == [(1, 500), (2, 5500), (3, 500), (4, 5500)]


def test_a_restore_that_is_sent_many_times_at_once_adds_one_version(user):
    ok(user.set_up().put_exposure([homes(policies=7)]))
    with ThreadPoolExecutor(4) as pool:
        assert {ok(answer)["version"] for answer in pool.map(restore, [user] * 4, [1] * 4)} == {3}
    assert ok(user.put_exposure())["version"] == 3


def test_a_new_map_finds_the_portfolio_where_the_restored_version_lies(user):
    ok(user.put_exposure())
    ok(user.put_exposure([homes("02134")]))
    ok(restore(user, 1))
    ok(user.post_map())
    assert ok(user.call("GET", "/jobs"))["total"] == 1


@pytest.mark.parametrize(
    ("portfolio", "version", "status", "message"),
    [("homes", 2, 404, "no version 2 of"), ("other", 1, 404, "no portfolio 'other'"), ("homes", 0, 422, "version")],
)
def test_a_refused_restore_stores_nothing(user, portfolio, version, status, message):
    ok(user.put_exposure())
    assert message in refusal(restore(user, version, portfolio), status)
    assert versions(user) == [(1, 500)]
    assert ok(user.call("PUT", "/portfolios/other", json=[homes()]), 201)["version"] == 1
