"""The estimates that workers store for every replica."""

from importlib import import_module
from uuid import UUID

import pytest
from sqlalchemy import text

from quakeloss.workflows import inputs, jobs
from tests.support import User, claim, day, homes, ok


@pytest.mark.parametrize("library", ["numpy", "scipy", "polars"])
def test_a_stored_estimate_does_not_outlive_a_change_of_library(client, user, monkeypatch, library):
    service = client.app.state.service
    ok(user.put_exposure())
    ok(user.post_map())
    (job,) = ok(user.call("GET", "/jobs"))["items"]
    jobs.run_jobs(service, [UUID(job["id"])])
    with service.engine.begin() as connection:
        mark = """UPDATE estimates SET answer = '{"from": "worker"}' FROM jobs
            WHERE jobs.id = :id AND jobs.portfolio = estimates.portfolio"""
        connection.execute(text(mark), job)
    service.answers._entries.clear()  # as in a process that has just started
    assert ok(user.loss()) == {"from": "worker"}

    monkeypatch.setattr(import_module(library), "__version__", "99.0.0")
    monkeypatch.setattr(inputs, "_program", inputs._program.__wrapped__)
    assert ok(user.loss())["insured_loss"]["mean"] > 0


@pytest.fixture
def market(client, user):
    """Three insurers' books under one new map, and the ids of their jobs."""
    insurers = [User(client, "insurer") for _ in range(3)]
    for number, insurer in enumerate(insurers, 1):
        insurer.ids = user.ids
        ok(insurer.put_exposure([homes(policies=100 * number)]))
    ok(user.post_map())
    return insurers, [UUID(latest_job(insurer)["id"]) for insurer in insurers]


def latest_job(user):
    return ok(user.call("GET", f"/jobs/{ok(user.call('GET', '/jobs'))['items'][0]['id']}"))


def test_a_batch_gives_each_insurer_its_own_estimate(client, market):
    insurers, ids = market
    ok(insurers[0].update([claim()], as_of=day(7), estimate=False))
    ok(insurers[1].call("DELETE", "/portfolios/homes"))
    jobs.run_jobs(client.app.state.service, ids)
    first, third = (latest_job(insurer)["result"] for insurer in insurers[::2])
    assert [(one["exposure"]["policies"], one["claims"]["reported"]) for one in (first, third)] == [(100, 1), (300, 0)]
    assert [first, third] == [ok(insurer.loss()) for insurer in insurers[::2]]


def test_a_busy_feed_does_not_fill_the_cache_with_what_it_has_outdated(client, user):
    summaries = client.app.state.service.summaries._entries
    ok(user.set_up().update([claim()], as_of=day(7), draws=100))
    held = len(summaries)
    for number in range(5):
        assert ok(user.update([claim(f"more{number}")], as_of=day(7), draws=100))["claims"]["reported"] == 2 + number
    assert len(summaries) == held
