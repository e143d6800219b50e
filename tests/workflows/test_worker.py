"""Lanes, turns and recovery, with a real worker on a real queue."""

import threading
from contextlib import contextmanager

import psycopg
import pytest

from quakeloss._pacing import current_work
from quakeloss.store import queue
from quakeloss.workflows import jobs, worker
from quakeloss.workflows.alerts import checks
from quakeloss.workflows.worker import working
from tests.support import User, grid, ok, wait_for
from tests.support.alerts import add_rule, deliveries_of, sql
from tests.support.receiver import receiving


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(worker, "_HEARTBEAT_S", 0.2)


def statuses(user):
    return [job["status"] for job in ok(user.call("GET", "/jobs"))["items"]]


def submit(user, **options):
    return ok(user.call("POST", "/jobs", params=user.ids | {"draws": 100} | options), 202)


def alerted(own):
    user = User(own)
    ok(user.put_exposure())
    return user, ok(add_rule(user, own.receiver.url))


@contextmanager
def jobs_that_last(monkeypatch, seed):
    """Those with this seed say that they are long, as a dear one's budget does, and last until the block ends."""
    work, release = jobs._work, threading.Event()

    def lasting(service, job):
        if job.arguments.get("options", {}).get("seed") == seed:
            current_work().on_long()
            release.wait(60)
        return work(service, job)

    monkeypatch.setattr(jobs, "_work", lasting)
    try:
        yield
    finally:
        release.set()


def test_long_jobs_leave_room_for_alerts_maps_and_short_jobs(own, monkeypatch):
    greedy, (modest, _) = [User(own).set_up() for _ in range(3)], alerted(own)
    with working(own.app.state.service), jobs_that_last(monkeypatch, seed=7):
        for user in greedy * 2:
            submit(user, seed=7)
        wait_for(lambda: sql(own, "SELECT count(*) FROM procrastinate_jobs WHERE queue_name = 'long jobs'") == [(6,)])
        ok(modest.post_map(grid(150)))
        submit(modest)
        wait_for(lambda: statuses(modest) == ["succeeded"] * 2 and own.receiver.posts, 30)
        assert sum(statuses(user).count("running") for user in greedy) == 2


def test_organisations_take_turns(own, monkeypatch):
    first, second, late = (User(own).set_up() for _ in range(3))
    order, work = [], jobs._work
    monkeypatch.setattr(jobs, "_work", lambda service, job: order.append(job.organisation) or work(service, job))
    sql(own, "DELETE FROM jobs")  # those of the maps
    for user in [first] * 4 + [second] * 3 + [late]:
        submit(user)
    with working(own.app.state.service, concurrency=1):
        wait_for(lambda: len(order) == 8)
    assert order == [1, 2, 3, 1, 2, 1, 2, 1]


def test_a_new_maps_estimates_go_round_the_organisations(own, monkeypatch):
    large, small = User(own), User(own)
    for number in range(25):
        large.ids["portfolio_id"] = f"book{number}"
        ok(large.put_exposure())
    ok(small.put_exposure())
    order = []
    monkeypatch.setattr(jobs, "_work", lambda _, job: order.append(job.organisation) or jobs._Outcome(job, {}))
    ok(large.post_map())
    with working(own.app.state.service, concurrency=1):
        wait_for(lambda: len(order) == 26)
    assert order.index(2) <= 1


def test_silent_receivers_hold_no_slot_and_no_transaction(own):
    others, (modest, _) = [User(own).set_up() for _ in range(3)], alerted(own)
    with receiving() as silent, working(own.app.state.service):
        silent.answering.clear()
        for user in others * 10:
            ok(user.call("POST", f"/alerts/{ok(add_rule(user, silent.url))['id']}/test"))
        wait_for(lambda: len(silent.posts) == 30, 12)
        open_for_long = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND xact_start < :then"
        ((then,),) = sql(own, "SELECT now()")
        ok(modest.post_map(grid(150)))
        wait_for(lambda: statuses(modest) == ["succeeded"] and own.receiver.posts, 12)
        assert not sql(own, open_for_long, then=then)
        assert sql(own, "SELECT count(*) FROM deliveries WHERE attempt_began_at IS NOT NULL AND event_id IS NULL") == [
            (30,)
        ]
        silent.answering.set()


def test_a_task_whose_end_was_not_recorded_holds_up_nothing(own):
    user, rule = alerted(own)
    own.receiver.answering.clear()
    with working(own.app.state.service), psycopg.connect(own.database_url) as holder:
        ok(user.call("POST", f"/alerts/{rule['id']}/test"))
        wait_for(lambda: own.receiver.posts)
        holder.execute("SELECT 1 FROM procrastinate_jobs FOR UPDATE")
        own.receiver.answering.set()
        waiting = "FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
        wait_for(lambda: sql(own, f"SELECT pg_terminate_backend(pid) {waiting}"))
        holder.rollback()
        ok(user.call("POST", f"/alerts/{rule['id']}/test"))
        wait_for(lambda: [one["status"] for one in deliveries_of(user, rule)] == ["delivered"] * 2, 20)
    assert len(own.receiver.posts) == 2


def test_work_that_has_lost_its_task_is_queued_again_once(own):
    user, rule = alerted(own)
    ok(user.post_map(grid(150)))
    ok(user.call("POST", f"/alerts/{rule['id']}/test"))
    submit(user)
    sql(own, "DELETE FROM procrastinate_jobs")
    with working(own.app.state.service), working(own.app.state.service):
        wait_for(lambda: statuses(user) == ["succeeded"] * 2 and len(own.receiver.posts) == 2, 30)
    assert sql(own, "SELECT attempts FROM jobs") == [(1,), (1,)]
    assert sorted(post.json["type"] for post in own.receiver.posts) == ["alert.crossed", "alert.test"]


def test_work_that_ends_its_worker_is_given_up_and_fails_alone(own, monkeypatch):
    (deadly, rule), others = alerted(own), [User(own) for _ in range(2)]
    for user in others:
        ok(user.put_exposure())
    tries, work = [], jobs._work

    def die(*_):
        tries.append(threading.current_thread().name)
        raise SystemExit

    monkeypatch.setattr(jobs, "_work", lambda service, job: die() if job.organisation == 1 else work(service, job))
    monkeypatch.setattr(checks, "_load", die)
    ok(deadly.post_map())
    with working(own.app.state.service):
        wait_for(lambda: [statuses(user) for user in (deadly, *others)] == [["failed"], ["succeeded"], ["succeeded"]])
        (standing,) = wait_for(lambda: ok(deadly.call("GET", f"/alerts/{rule['id']}"))["events"])
    assert "cut short 3 times" in standing["problem"]
    assert (tries.count("checks"), tries.count("estimates")) == (3, 1 + 3)  # once in the batch


def test_a_dead_workers_task_counts_a_crash(own):
    submit(User(own).set_up())
    engine = own.app.state.service.engine
    for crashes in range(3):
        with engine.begin() as connection:
            assert queue.take(connection, queue.beat(connection, None), list(queue.Lane)).crashes == crashes
            assert queue.release_stalled(connection) == 0
        sql(own, "UPDATE procrastinate_workers SET last_heartbeat = now() - interval '13 s'")
        with engine.begin() as connection:
            assert queue.release_stalled(connection) == 1


def test_an_attempt_that_was_cut_short_counts(own):
    user, rule = alerted(own)
    ok(user.call("POST", f"/alerts/{rule['id']}/test"))
    sql(own, "UPDATE deliveries SET attempt_began_at = now(), event_id = 'as after a crossing'")
    with working(own.app.state.service):
        wait_for(lambda: deliveries_of(user, rule)[0]["status"] == "delivered")
    assert [attempt["status_code"] for attempt in deliveries_of(user, rule)[0]["attempts"]] == [None, 204]
