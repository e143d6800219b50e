"""Alerts, jobs and streams on a programme, and on an event whose name a sequence has."""

import json
from uuid import UUID

import pytest

from quakeloss.workflows import jobs
from tests.support import User, claim, codes, day, grid, homes, ok, refusal
from tests.support.alerts import add_rule, work


def large_claims(count):
    return [claim(f"c{i}", incurred=100_000, status="closed", reported_at=day(1)) for i in range(count)]


def put_programme(user, *treaties, members=("homes", "flats")):
    return ok(user.call("PUT", "/programmes/all", json={"portfolio_ids": members, "treaties": treaties}))


def standing(user, rule):
    work(user.client)
    (event,) = ok(user.call("GET", f"/alerts/{rule['id']}"))["events"]
    return event


def result_of(user, job):
    jobs.run_jobs(user.client.app.state.service, [UUID(job["id"])])
    return ok(user.call("GET", f"/jobs/{job['id']}"))["result"]


@pytest.fixture
def group(insurer):
    ok(insurer.call("PUT", "/portfolios/flats", json=[homes()]))
    put_programme(insurer)
    insurer.joint = {"event_id": insurer.ids["event_id"], "programme_id": "all"}
    return insurer


@pytest.fixture
def rule(group, receiver):
    return ok(add_rule(group, receiver.url, portfolio_id=None, programme_id="all", perspective="net"))


def test_a_map_posts_once_for_the_whole_programme(group, rule, receiver):
    for value in (5, 150, 6, 160):  # all before any is checked
        ok(group.post_map(grid(value)))
    work(group.client)
    assert [post.json["data"]["shakemap_version"] for post in receiver.posts] == [2, 4]
    message, direct = receiver.posts[-1].json, ok(group.call("GET", "/loss", params=group.joint))
    assert (message["data"]["programme_id"], message["data"]["portfolio_id"]) == ("all", None)
    assert message["data"]["insured_loss"] == direct["insured_loss"]
    assert "to the programme `all`" in message["text"]


def test_any_members_evidence_can_cross_and_its_undo_falls_back(group, rule, receiver):
    ok(group.post_map(grid(5)))
    sent = ok(group.update(large_claims(30), as_of=day(7), portfolio_id="flats", estimate=False))
    assert standing(group, rule)["met"]
    assert [post.json["data"]["cause"] for post in receiver.posts] == ["update"]
    ok(group.call("DELETE", f"/updates/{sent['received']['update_id']}"))
    assert not standing(group, rule)["met"]


def test_new_treaties_and_exposure_are_checked_but_do_not_post(group, rule, receiver):
    ok(group.post_map(grid(150)))
    assert standing(group, rule)["met"]
    put_programme(group, {"name": "Nearly all", "kind": "quota_share", "share": 0.9999})
    assert standing(group, rule)["probability"] == 0
    ok(group.call("PUT", "/portfolios/flats", json=[homes(policies=5_000_000)]))
    assert standing(group, rule)["probability"] > 0.5
    ok(group.call("DELETE", "/portfolios/flats"))
    assert "no portfolio 'flats'" in standing(group, rule)["problem"]
    assert len(receiver.posts) == 1
    ok(group.call("DELETE", "/programmes/all"))
    assert ok(group.call("GET", "/alerts"))["total"] == 0


def test_a_rule_names_one_thing_of_its_own_organisation(group, rule, receiver):
    for both_or_neither in ({"programme_id": "all"}, {"portfolio_id": None}):
        assert "either portfolio_id or programme_id" in refusal(add_rule(group, receiver.url, **both_or_neither))
    refusal(add_rule(User(group.client), receiver.url, portfolio_id=None, programme_id="all"), 404)
    for agent, shown in (("curl", None), ("quakeloss/0.2.0", "")):  # that client needs a text
        (listed,) = ok(group.call("GET", "/alerts", {"User-Agent": agent}))["items"]
        assert (listed["portfolio_id"], listed["programme_id"]) == (shown, "all")


def test_a_job_and_a_stream_answer_as_the_loss_does(group):
    ok(group.post_map())
    ok(group.call("PUT", "/portfolios/apart", json=[homes()]))
    ok(group.update([claim()], as_of=day(7), portfolio_id="flats", estimate=False))
    asked = group.joint | {"draws": 200}
    job, direct = ok(group.call("POST", "/jobs", params=asked), 202), ok(group.call("GET", "/loss", params=asked))
    assert result_of(group, job) == direct
    streamed = group.call("GET", "/loss/stream", params=asked | {"seconds": 0}).text
    assert json.loads(streamed.partition("data: ")[2]) == direct
    refusal(User(group.client).call("POST", "/jobs", params=asked), 404)

    for portfolio, status in (("apart", 200), ("flats", 404)):
        ok(group.call("DELETE", "/evidence", params=group.ids | {"portfolio_id": portfolio}))
        assert group.call("GET", f"/jobs/{job['id']}").status_code == status


def test_a_sequence_does_not_hide_a_later_event_of_its_name(insurer, receiver):
    ok(insurer.post_map(grid(5)))
    shock, name = insurer.ids["event_id"], f"ridge {insurer.key_id}"
    ok(insurer.call("PUT", f"/sequences/{name}", json={"event_ids": [shock]}))
    insurer.ids["event_id"] = name
    weak = ok(insurer.loss())
    ok(add_rule(insurer, receiver.url))
    ok(insurer.post_map(grid(150)))

    of_sequence, of_event = ok(insurer.loss()), ok(insurer.loss(shakemap_version=1))
    assert of_sequence["insured_loss"] == weak["insured_loss"]
    assert of_event["insured_loss"]["mean"] > 100 * weak["insured_loss"]["mean"]
    assert ["name_shared" in codes(answer) for answer in (weak, of_sequence, of_event)] == [False, True, True]
    work(insurer.client)
    assert [post.json["data"]["insured_loss"] for post in receiver.posts] == [of_event["insured_loss"]]
    assert result_of(insurer, ok(insurer.call("GET", "/jobs"))["items"][0]) == of_event
    listed = [item for item in ok(insurer.call("GET", "/overview?wait=30"))["items"] if item["event_id"] == name]
    assert [item["insured_loss"] for item in listed] == [of_event["insured_loss"], weak["insured_loss"]]
    for estimate in (False, True):
        warnings = ok(insurer.update([claim()], as_of=day(7), estimate=estimate))["warnings"]
        assert [warning["code"] for warning in warnings].count("name_shared") == 1

    ok(insurer.call("PUT", "/sequences/the other", json={"event_ids": [name]}))  # as the warning advises
    assert ok(insurer.update([], as_of=day(0.01), event_id="the other"))["prior"]["insured_loss"]["mean"] > 1e6
