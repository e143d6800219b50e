"""Withdrawing a map, and holding aside one that does not belong to its event."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.test_versions import revision
from tests.support import ADMIN_KEY, User, claim, codes, day, grid, grid_xml, ok, refusal, shared

SCENARIO = {"magnitude": 7.2, "lon": -118.5, "lat": 34.2, "radius_km": 30, "description": "Exercise"}
ELSEWHERE = {"lon_min": -123, "lon_max": -122, "lat_min": 37, "lat_max": 38}


def post(user, shakemap, **options):
    body = {"content": shakemap} if isinstance(shakemap, bytes) else {"json": shakemap}
    return ok(user.call("POST", "/shakemaps", params={"event_id": user.ids["event_id"], **options}, **body))


def withdraw(user, version):
    return user.call("DELETE", "/shakemaps", params={"event_id": user.ids["event_id"], "version": version})


def current_after(user, version):
    left = ok(withdraw(user, version))["current_map"]
    return left and left["version"]


def history(user):
    steps = ok(user.loss("/loss/history", draws=100))["items"]
    return [(step["cause"], step["shakemap_version"], step["insured_loss"]) for step in steps]


def test_a_withdrawn_map_leaves_every_answer_as_if_it_had_never_come(client):
    slipped, careful = User(client), User(client)
    for user in (slipped, careful):
        ok(user.set_up(grid(60)).update([claim("a")], as_of=day(7), estimate=False))
    post(slipped, grid(150))
    for user in (slipped, careful):
        ok(user.update([claim("b")], as_of=day(14), estimate=False))
    wrong, jobs = ok(slipped.loss()), ok(slipped.call("GET", "/jobs"))["total"]

    assert current_after(slipped, 2) == 1
    assert ok(slipped.loss()) | {"event_id": None} == ok(careful.loss()) | {"event_id": None}
    assert history(slipped) == history(careful)
    assert ok(slipped.loss(shakemap_version=2)) == wrong != ok(slipped.loss())

    assert current_after(slipped, 2) == 1  # a retry, which leaves no second entry
    admin = {"Authorization": f"Bearer {ADMIN_KEY}"}
    for trail in (slipped.call("GET", "/audit"), slipped.call("GET", "/audit", headers=admin)):
        first, second, *_ = ok(trail)["items"]
        assert (first["action"], first["details"]["version"]) == ("withdraw_shakemap", 2)
        assert second["details"] != first["details"]
    assert ok(slipped.call("GET", "/jobs"))["total"] == jobs + 1

    assert (post(slipped, grid(150))["current"], ok(slipped.loss())) == (True, wrong)
    assert history(slipped)[-1][:2] == ("shakemap", 2)


def test_the_best_remaining_map_is_the_agencys_latest_and_not_the_last_to_arrive(user):
    for number in (2, 4, 3, 1):
        post(user, revision(number))
    assert [current_after(user, version) for version in (4, 2, 3, 1)] == [2, 3, 1, None]


def test_an_event_left_with_no_map_says_so_and_keeps_its_claims(user):
    before = ok(user.set_up().update([claim()], as_of=day(7)))
    assert current_after(user, 1) is None
    for answer in (user.loss(), user.loss("/loss/history"), user.loss("/loss/stream"), user.update([claim("b")])):
        assert "has no current ShakeMap" in refusal(answer, 404)
    assert ok(user.loss(shakemap_version=1))["insured_loss"] == before["insured_loss"]
    assert ok(user.loss("/updates"))["total"] == 1

    def listed(**options):
        found = ok(user.call("GET", "/events", params=options))["items"]
        return [event["current"] for event in found if event["event_id"] == user.ids["event_id"]]

    assert (listed(), listed(include_unmapped=True)) == ([], [False])
    assert ok(user.call("GET", "/shakemaps", params={"event_id": user.ids["event_id"]}))["items"][0]["withdrawn_at"]
    post(user, grid(90))
    assert ok(user.loss())["claims"]["reported"] == 1
    assert [step[:2] for step in history(user)] == [("update", 2), ("shakemap", 2)]


def test_a_stream_follows_a_withdrawal(user):
    post(user.set_up(grid(60)), grid(150))
    seen = user.loss("/loss/stream", seconds=0).text.split("id: ")[1].split()[0]
    with ThreadPoolExecutor(1) as pool:
        options = {"params": user.ids | {"seconds": 2}, "headers": {"Last-Event-ID": seen}}
        stream = pool.submit(user.call, "GET", "/loss/stream", **options)
        ok(withdraw(user, 2))
    assert json.loads(stream.result().text.split("data: ")[-1])["shakemap_version"] == 1


def test_only_an_agency_withdraws_and_only_what_exists(client, user):
    assert "no ShakeMap" in refusal(withdraw(user, 1), 404)
    insurer = User(client, "insurer")
    insurer.ids = user.set_up().ids
    refusal(withdraw(insurer, 1), 403)
    assert "version 2" in refusal(withdraw(user, 2), 404)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (grid(150, event_time=day(0.02)), "its origin time is 1994-01-17 12:59"),
        (grid(150, event_time=None, **ELSEWHERE), "km from the event's map"),
        (grid_xml().replace(b'lat="34.2"', b'lat="35.3"'), "its epicentre is 122 km"),
        (SCENARIO, "it is a scenario"),
    ],
)
def test_another_earthquake_or_a_scenario_is_held_aside_unless_forced(user, other, reason):
    before = ok(user.set_up(grid_xml()).loss())
    for held in (post(user, other), post(user, other)):
        assert (held["version"], held["current"], held["held_aside"]) == (2, False, True)
        assert reason in held["warnings"][-1]["message"]
        assert "held_aside" in codes(held)
    assert (ok(user.loss()), len(history(user))) == (before, 1)

    forced = post(user, other, force=True)
    assert (forced["version"], forced["current"], "held_aside" in codes(forced)) == (2, True, False)
    assert ok(user.loss())["shakemap_version"] == 2
    assert (current_after(user, 2), ok(user.loss())) == (1, before)


@pytest.mark.parametrize(
    "revised",
    [
        grid(event_time=day(0.002)),
        grid(event_time="1994-01-17"),
        grid(lon_min=-117.9, lon_max=-117),
        grid_xml().replace(b'lat="34.2"', b'lat="34.7"'),
    ],
)
def test_a_revised_origin_or_extent_is_the_same_earthquake(user, revised):
    post(user, grid_xml())
    assert post(user, revised)["current"]


def test_a_held_map_becomes_current_only_beside_one_that_agrees_with_it(user):
    post(user, grid(60))
    post(user, grid(**ELSEWHERE), force=True)
    assert post(user, grid(70))["held_aside"]
    post(user, grid(event_time=day(30)))
    assert [current_after(user, version) for version in (2, 3, 1)] == [3, 1, None]
    assert "Version 4 is held aside" in refusal(user.call("GET", "/shaking", params=window(user)), 404)


def window(user):
    return {"event_id": user.ids["event_id"], **ELSEWHERE}


def test_a_recorded_map_replaces_a_scenario_and_does_not_take_its_name(user):
    post(user, SCENARIO | {"event_time": day(-3000)})
    recorded = post(user, grid())
    assert (recorded["current"], recorded["description"], recorded["lon"]) == (True, None, None)


def test_force_makes_an_older_revision_current(user):
    post(user, revision(3))
    assert [post(user, revision(2), **options)["current"] for options in ({}, {"force": True})] == [False, True]
    assert post(user, revision(3))["current"] is False  # a late retry undoes nothing


def test_a_raster_keeps_the_events_name_and_another_earthquakes_raster_is_held(user):
    def read(path):
        return shared(f"shakemaps/{path}").read_bytes()

    named, raster = post(user, read("coso_ca_2020_v4/grid.xml")), post(user, read("coso_ca_2020_v4/raster.zip"))
    facts = ("description", "event_time", "magnitude", "lon", "lat", "depth_km", "current")
    assert [raster[name] for name in facts] == [named[name] for name in facts]
    assert named["description"]
    other = post(user, read("northridge_1994/raster.zip"))
    assert (other["held_aside"], other["description"], other["event_time"]) == (True, None, None)


def test_the_events_magnitude_shows_up_a_revision_in_the_wrong_units(user):
    post(user, grid_xml())
    assert "too weak for magnitude 6.7" in refusal(user.post_map(grid([0.3, 0.4, 0.5, 0.6], magnitude=None)))


def test_maps_from_the_first_release_can_be_withdrawn(upgraded):
    assert {step[1] for step in history(upgraded.insurer)} == {1, 2, 3}
    assert [current_after(upgraded.agency, version) for version in (2, 3)] == [3, 1]
    assert {step[1] for step in history(upgraded.insurer)} == {1}
    assert ok(upgraded.insurer.loss(draws=100))["claims"]["reported"] == 4
