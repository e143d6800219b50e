"""The estimates that workers store for every replica."""

from importlib import import_module

import pytest
from sqlalchemy import text

from quakeloss.workflows import inputs
from quakeloss.workflows.jobs import run_job
from tests.support import ok


@pytest.mark.parametrize("library", ["numpy", "scipy", "polars"])
def test_a_stored_estimate_does_not_outlive_a_change_of_library(client, user, monkeypatch, library):
    service = client.app.state.service
    ok(user.put_exposure())
    ok(user.post_map())
    (job,) = ok(user.call("GET", "/jobs"))["items"]
    run_job(service, job["id"])
    with service.engine.begin() as connection:
        mark = """UPDATE estimates SET answer = '{"from": "worker"}' FROM jobs
            WHERE jobs.id = :id AND jobs.portfolio = estimates.portfolio"""
        connection.execute(text(mark), job)
    service.answers._entries.clear()  # as in a process that has just started
    assert ok(user.loss()) == {"from": "worker"}

    monkeypatch.setattr(import_module(library), "__version__", "99.0.0")
    monkeypatch.setattr(inputs, "_program", inputs._program.__wrapped__)
    assert ok(user.loss())["insured_loss"]["mean"] > 0
