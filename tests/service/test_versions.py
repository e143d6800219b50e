"""Maps and portfolios: their versions, and what a revision keeps."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import claim, day, grid, grid_xml, homes, ok, refusal, shared


def revision(number, processed="2020-01-01T00:00:00", value=80):
    rows = [f"{point} {value}" for point in ("-119 35", "-118 35", "-119 34", "-118 34")]
    return grid_xml(rows, root=f'shakemap_version="{number}" process_timestamp="{processed}"')


def test_content_already_held_is_not_a_new_version(user):
    assert ok(user.post_map(grid_xml()), 201)["version"] == 1
    assert ok(user.post_map(gzip.compress(grid_xml())), 200)["version"] == 1
    assert ok(user.post_map(grid(50)), 201)["version"] == 2


def test_an_older_revision_that_arrives_late_is_not_current(user):
    user.set_up(revision(3, value=100))
    assert ok(user.post_map(revision(2, value=60)))["current"] is False
    assert ok(user.loss())["shakemap_version"] == 1
    # A later run may restart the agency's numbering.
    assert ok(user.post_map(revision(1, processed="2021-01-01T00:00:00")))["current"] is True
    listed = ok(user.call("GET", "/shakemaps", params={"event_id": user.ids["event_id"], "offset": 1}))
    assert (listed["total"], [(m["version"], m["current"]) for m in listed["items"]]) == (3, [(2, False), (3, True)])


def test_maps_posted_together_get_one_version_each(user):
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda value: ok(user.post_map(grid(value))), [10, 20, 30] * 2))
    assert sorted(answer["version"] for answer in answers) == [1, 1, 2, 2, 3, 3]


def test_the_query_supplies_or_overrides_the_header(user):
    assert "Give event_id" in refusal(user.call("POST", "/shakemaps", json=grid(event_id=None)))
    event_id = "smi:local/'; DROP TABLE events; -- é" + user.ids["event_id"]
    params = {"event_id": event_id, "event_time": "2000-01-01T00:00:00+02:00", "magnitude": 5}
    ok(user.call("POST", "/shakemaps", params=params, files={"shakemap": grid_xml()}))
    latest = ok(user.call("GET", "/events", params={"limit": 1}))["items"][0]
    assert (latest["event_id"], latest["event_time"], latest["magnitude"]) == (event_id, "1999-12-31T22:00:00Z", 5)


def test_a_stored_map_and_portfolio_give_what_the_files_give(user):
    folder = shared("shakemaps/northridge_1994")
    files = {
        "shakemap": (folder / "grid.xml").read_bytes(),
        "uncertainty": (folder / "uncertainty.xml.gz").read_bytes(),
    }
    exposure = shared("exposure/northridge_homes.csv").read_bytes()
    ok(user.call("POST", "/shakemaps", params={"event_id": user.ids["event_id"]}, files=files))
    ok(user.call("PUT", "/portfolios/homes", files={"exposure": exposure}))
    direct = ok(user.call("POST", "/estimate", files=files | {"exposure": exposure}))
    stored = ok(user.loss())
    for field in ("insured_loss", "ground_up_loss", "prior", "exposure", "warnings"):
        assert stored[field] == direct[field]


def test_portfolio_versions(user):
    assert ok(user.put_exposure([homes()]), 201)["version"] == 1
    assert ok(user.put_exposure([homes()]), 200)["version"] == 1
    assert ok(user.put_exposure([homes(policies=7)]), 200)["version"] == 2
    assert ok(user.call("GET", "/portfolios/homes"))["exposure"]["policies"] == 7
    assert ok(user.put_exposure([homes()]))["version"] == 3


def test_revisions_keep_the_evidence_and_the_past_can_be_replayed(user):
    prior = ok(user.set_up().loss())
    first = ok(user.update([claim("a")], as_of=day(7)))
    ok(user.post_map(grid(60)))
    ok(user.put_exposure([homes(policies=900)]))
    second = ok(user.update([claim("b")], as_of=day(14)))
    assert (second["shakemap_version"], second["portfolio_version"], second["claims"]["reported"]) == (2, 2, 2)

    del first["received"]
    assert ok(user.loss(as_of=day(7), shakemap_version=1, portfolio_version=1)) == first
    steps = ok(user.loss("/loss/history"))["items"]
    assert [(step["cause"], step["shakemap_version"], step["claims"]["reported"]) for step in steps] == [
        ("shakemap", 1, 0),
        ("update", 1, 1),
        ("shakemap", 2, 1),
        ("update", 2, 2),
    ]
    assert [steps[i]["insured_loss"] for i in (0, 1, 3)] == [e["insured_loss"] for e in (prior, first, second)]
    assert "version 9" in refusal(user.loss(shakemap_version=9), 404)


@pytest.mark.parametrize("path", ["/portfolios/homes", "/evidence"])
def test_a_delete_takes_the_evidence_with_it(user, path):
    prior = ok(user.set_up().loss())
    ok(user.update([claim()], as_of=day(7)))
    ok(user.call("DELETE", path, params=user.ids if path == "/evidence" else {}), 204)
    assert user.loss().status_code == (200 if path == "/evidence" else 404)
    ok(user.put_exposure(json.dumps([homes()]).encode()))
    assert ok(user.loss()) == prior
