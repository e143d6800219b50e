"""One message for each crossing. Shaking of 5 %g does next to no harm, and 150 %g costs many millions."""

import pytest

from tests.support import claim, day, grid, homes, ok, unique
from tests.support.alerts import add_rule, work

LARGE_CLAIMS = [claim(f"c{i}", incurred=100_000, status="closed", reported_at=day(1)) for i in range(30)]


@pytest.fixture
def after(insurer, receiver):
    """The number of messages so far, once a change has been made and its work done."""

    def count(response):
        ok(response)
        work(insurer.client)
        return len(receiver.posts)

    return count


def withdraw(user, version):
    return user.call("DELETE", "/shakemaps", params={"event_id": user.ids["event_id"], "version": version})


def test_maps_cross_once_and_again_only_after_falling_back(insurer, receiver, after):
    rule = ok(add_rule(insurer, receiver.url), 201)
    assert [after(insurer.post_map(grid(value))) for value in (5, 150, 160, 6, 170)] == [0, 1, 1, 1, 2]
    data, direct = receiver.posts[-1].json["data"], ok(insurer.loss(exceed=1e6))
    assert (data["alert_id"], data["cause"], data["shakemap_version"]) == (rule["id"], "shakemap", 5)
    assert data["insured_loss"] == direct["insured_loss"]
    assert data["probability"] == direct["exceedance"][0]["probability"]

    insurer.ids["event_id"] = unique()
    assert after(insurer.post_map(grid(150))) == 3


def test_changes_that_come_faster_than_the_worker_are_each_checked(insurer, receiver):
    ok(add_rule(insurer, receiver.url))
    for value in (150, 5, 160, 6):
        ok(insurer.post_map(grid(value)))
    work(insurer.client)
    assert [post.json["data"]["shakemap_version"] for post in receiver.posts] == [1, 3]


def test_a_withdrawal_falls_back_or_crosses(insurer, receiver, after):
    ok(add_rule(insurer, receiver.url))
    assert after(insurer.post_map(grid(150))) == 1
    assert after(withdraw(insurer, 1)) == 1  # no map is left
    assert after(insurer.post_map(grid(160))) == 2
    assert after(insurer.post_map(grid(5))) == 2
    assert after(withdraw(insurer, 3)) == 3
    assert receiver.posts[-1].json["data"]["cause"] == "withdrawal"


def test_a_map_withdrawn_before_its_check_is_not_announced(insurer, receiver, after):
    ok(add_rule(insurer, receiver.url))
    ok(insurer.post_map(grid(150)))
    assert after(withdraw(insurer, 1)) == 0


def test_updates_cross_and_an_undo_falls_back(insurer, receiver, after):
    ok(insurer.post_map(grid(5)))
    ok(add_rule(insurer, receiver.url))

    def send(**options):
        return insurer.update(LARGE_CLAIMS, as_of=day(7), estimate=False, **options)

    assert after(send(dry_run=True)) == 0
    first, second = send(), send()
    assert after(second) == 1
    for sent in (first, second):
        ok(insurer.call("DELETE", f"/updates/{ok(sent)['received']['update_id']}"))
    assert after(send()) == 2  # though the worker never ran while it was undone
    assert after(insurer.call("DELETE", "/evidence", params=insurer.ids)) == 2
    assert after(send()) == 3


def test_a_sequence_is_an_event_of_its_own(insurer, receiver, after):
    ok(insurer.post_map(grid(5)))
    ok(insurer.call("PUT", "/sequences/swarm", json={"event_ids": [insurer.ids["event_id"]]}))
    ok(add_rule(insurer, receiver.url))
    for number in (1, 2):
        sent = insurer.update(LARGE_CLAIMS, event_id="swarm", as_of=day(7), estimate=False)
        assert after(sent) == number
        ok(insurer.call("DELETE", f"/updates/{ok(sent)['received']['update_id']}"))
    assert receiver.posts[1].json["data"]["event_id"] == "swarm"


def test_the_chance_decides(insurer, receiver, after):
    ok(insurer.post_map(grid(100)))
    amount = ok(insurer.loss(quantile=0.8))["quantiles"][0]["amount"]
    rules = [ok(add_rule(insurer, receiver.url, exceed=amount, chance=chance))["id"] for chance in (0.15, 0.25)]
    work(insurer.client)
    assert not receiver.posts  # a new rule waits for a change
    assert after(insurer.post_map(grid(100.01))) == 1
    assert receiver.posts[0].json["data"]["alert_id"] == rules[0]


def test_new_exposure_can_fall_back_but_never_posts(insurer, receiver, after):
    ok(add_rule(insurer, receiver.url))
    assert after(insurer.post_map(grid(150))) == 1
    assert after(insurer.put_exposure([homes(policies=1)])) == 1
    assert after(insurer.put_exposure([homes()])) == 1
    assert after(insurer.post_map(grid(160))) == 2


def test_a_net_rule_looks_past_the_treaties(insurer, receiver, after):
    body = {"exposure": [homes()], "treaties": [{"name": "nearly all", "kind": "quota_share", "share": 0.995}]}
    ok(insurer.call("PUT", "/portfolios/homes", json=body))
    for perspective, exceed in (("net", 1e6), ("net", 1000), ("gross", 1e6)):
        ok(add_rule(insurer, receiver.url, perspective=perspective, exceed=exceed))
    after(insurer.post_map(grid(150)))
    told = {(post.json["data"]["perspective"], post.json["data"]["exceed"]) for post in receiver.posts}
    assert told == {("net", 1000), ("gross", 1e6)}


def test_a_rule_says_why_it_could_not_be_checked(insurer, receiver, after):
    rule = ok(add_rule(insurer, receiver.url))
    assert after(insurer.post_map(b"lon,lat,distance\n-119,34,9\n-118,34,9\n-119,35,9\n-118,35,9")) == 0
    (standing,) = ok(insurer.call("GET", f"/alerts/{rule['id']}"))["events"]
    assert "needs the measure sa03" in standing["problem"]
