"""Two API processes and a worker on one database."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from copy import copy

import psycopg
import pytest

from quakeloss import AuthenticationError, Client
from tests.support import ADMIN_KEY, User, claim, day, grid, homes, ok, refusal, serving, wait_for

ADMIN = {"Authorization": f"Bearer {ADMIN_KEY}"}


@pytest.fixture(scope="module")
def replicas(new_folder, new_database):
    """Started at the same moment on an empty database, so they race to migrate it."""
    url = new_database()
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        starting = [serving(new_folder(), flag, QUAKELOSS_DATABASE_URL=url) for flag in ("--jobs", "--no-jobs")]
        yield url, *pool.map(stack.enter_context, starting)


@pytest.fixture
def pair(replicas):
    """One organisation, at each replica."""
    here = User(replicas[1]).set_up()
    there = copy(here)
    there.client = replicas[2]
    return here, there


def test_no_replica_gives_a_stale_answer(pair):
    here, there = pair
    seen = [ok(there.loss())["insured_loss"]]
    for change in (
        lambda: here.update([claim()], as_of=day(7)),
        lambda: here.update([claim(loss=90_000)], as_of=day(7)),
        lambda: here.update([], as_of=day(9)),
        lambda: here.post_map(grid(70)),
        lambda: here.put_exposure([homes(policies=600)]),
        lambda: here.call("DELETE", "/evidence", params=here.ids),
    ):
        ok(change())
        assert ok(there.loss()) == ok(here.loss())
        assert ok(there.loss())["insured_loss"] not in seen
        seen.append(ok(there.loss())["insured_loss"])


def test_a_new_map_queues_an_estimate_for_each_portfolio_it_touches(replicas, pair):
    here, there = pair
    ok(here.call("PUT", "/portfolios/boston", json={"exposure": [homes("02134")]}))
    ok(there.post_map(grid(75)))
    (job,) = wait_for(lambda: [job for job in ok(here.call("GET", "/jobs"))["items"] if job["finished_at"]])
    assert (job["arguments"], job["status"]) == (here.ids, "succeeded")
    assert ok(there.call("GET", f"/jobs/{job['id']}"))["result"] == ok(here.loss())
    refusal(User(replicas[1]).call("GET", f"/jobs/{job['id']}"), 404)

    with psycopg.connect(replicas[0]) as database:  # marked, to show that the other replica does not work it out again
        database.execute("""UPDATE estimates SET answer = '{"from": "worker"}'""")
    assert ok(there.loss()) == {"from": "worker"}


def test_a_job_that_cannot_be_done_says_why(pair):
    here, _ = pair
    path = f"/jobs/{ok(here.call('POST', '/jobs', params=here.ids | {'model': 'hazus'}), 202)['id']}"
    assert "needs the measure sa03 and sa10" in wait_for(lambda: ok(here.call("GET", path))["error"])


def test_a_stream_follows_changes_made_at_another_replica(pair):
    here, there = pair
    with Client(str(there.client.base_url), there.key) as client:
        stream = client.follow(**here.ids)
        assert next(stream).claims.reported == 0
        ok(here.update([claim()], as_of=day(7), estimate=False))
        assert next(stream).claims.reported == 1
        ok(here.post_map(grid(60)))
        assert next(stream).shakemap_version == 2
        ok(here.client.delete(f"/keys/{here.key_id}", headers=ADMIN))
        with pytest.raises(AuthenticationError):
            next(stream)


def test_logs_metrics_and_the_audit_trail(pair):
    here, _ = pair
    secret = claim("claim-secret", loss=87_654)
    response = here.call("POST", "/update", {"X-Request-ID": "trace-1"}, params=here.ids, json={"claims": [secret]})
    assert response.headers["x-request-id"] == "trace-1"
    refusal(here.update([secret | {"status": "claim-secret"}]))

    log = wait_for(lambda: (text := here.client.log.read_text()) and '"status": 422' in text and text)
    (line,) = [entry for entry in map(json.loads, log.splitlines()) if entry.get("request_id") == "trace-1"]
    assert (line["route"], line["status"], line["key_id"]) == ("/update", 200, here.key_id)
    assert not [word for word in (here.key, ADMIN_KEY, "claim-secret", "87654") if word in log]

    trail = ok(here.call("GET", "/audit"))["items"]
    assert [entry["action"] for entry in trail] == ["update", "put_portfolio", "post_shakemap"]
    assert (trail[0]["key_id"], trail[0]["request_id"], trail[0]["details"]["new"]) == (here.key_id, "trace-1", 1)
    assert {entry["action"] for entry in ok(here.client.get("/audit", headers=ADMIN))["items"]} <= {
        "create_key",
        "revoke_key",
        "post_shakemap",
    }
    assert (
        'quakeloss_requests_total{method="POST",route="/update",status="422"} 1.0'
        in here.client.get("/metrics", headers=ADMIN).text
    )
