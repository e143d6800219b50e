"""What is refused before it starts, what waits, and what stops."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlencode

import pytest

from quakeloss import _pacing
from quakeloss._pacing import AbandonedError, Work, checkpoint, doing
from quakeloss.config.limits import LIMITS
from quakeloss.errors import OverloadedError
from quakeloss.workflows import losses
from quakeloss.workflows.budgets import within_budget
from quakeloss.workflows.costs import Cost
from quakeloss.workflows.worker import working
from tests.support import User, claim, codes, day, grid, homes, ok, refusal, serving, wait_for
from tests.support.alerts import add_rule, sql

PER_RISK = {"name": "Risks", "kind": "per_risk", "attachment": 50_000, "limit": 100_000}


def tower(count):
    layer = {"ReinsType": "CXL", "ReinsPeril": "QEQ", "InuringPriority": 1, "PlacedPercent": 1, "OccLimit": 1e5}
    return [layer | {"ReinsNumber": n + 1, "ReinsLayerNumber": 1, "OccAttachment": n * 1e5} for n in range(count)]


def put_book(user, rows, **contracts):
    ok(user.call("PUT", "/portfolios/homes", json={"exposure": rows, **contracts}))
    return user


@pytest.fixture
def user(own):
    """With a map and no book. Dear books stay out of the database that other tests' workers serve."""
    ok((user := User(own)).post_map())
    return user


@pytest.fixture
def never_started(monkeypatch):
    monkeypatch.setattr(losses, "render", None)


def test_too_much_memory_is_refused_however_it_is_asked_for(user, never_started):
    put_book(user, [homes()], ri_info=tower(2000))
    ok(user.call("PUT", "/portfolios/plain", json=[homes()]))
    ok(user.call("PUT", "/programmes/all", json={"portfolio_ids": ["plain"], "ri_info": tower(2000)}))
    joint, body = {"event_id": user.ids["event_id"], "programme_id": "all"}, {"shakemap": grid(), "exposure": [homes()]}
    asked = [("GET", f"/loss{path}") for path in ("", "/history", "/compare", "/stream", "/forecast")]
    for method, path in (*asked, ("POST", "/jobs")):
        for ids in (user.ids, joint):
            detail = refusal(user.call(method, path, params=ids | {"draws": 100_000}), 413)
            assert "MB of memory" in detail
            assert "2,000 treaties and 100,000 draws" in detail
    for path in ("/estimate", "/compare"):
        refusal(user.call("POST", path, params={"draws": 100_000}, json=body | {"ri_info": tower(2000)}), 413)


@pytest.mark.parametrize(
    ("rows", "contracts", "options"),
    [
        ([homes()], {"ri_info": tower(200)}, {"draws": 100_000}),
        ([homes()], {"ri_info": tower(2000)}, {}),
        ([homes(), homes("02134", policies=2_000_000)], {"treaties": [PER_RISK]}, {}),  # most are off the map
        ([homes(policies=1_000_000)], {"treaties": [PER_RISK]}, {"model": "flat", "loss_ratio": 0.5}),
        ([homes("02134")], {}, {"draws": 100_000, "by": "zip"}),
    ],
)
def test_what_a_release_answered_within_seconds_is_let_through(user, monkeypatch, rows, contracts, options):
    monkeypatch.setattr(losses, "render", lambda *_: b"{}")
    assert ok(put_book(user, rows, **contracts).loss(**options)) == {}


def test_what_would_take_minutes_is_pointed_to_a_job(user, never_started):
    put_book(user, [homes(policies=400_000)], treaties=[PER_RISK])
    assert "Send it to POST /jobs" in refusal(user.loss(), 413)
    ok(user.call("POST", "/jobs", params=user.ids), 202)
    assert "limit for a job" in refusal(user.call("POST", "/jobs", params=user.ids | {"draws": 100_000}), 413)

    answer = ok(user.update([claim()], as_of=day(7)))  # a refusal would say that nothing was stored
    assert (answer["received"]["new"], "estimate_not_made" in codes(answer)) == (1, True)


def test_a_history_is_judged_by_all_its_steps(user, monkeypatch):
    ok(user.put_exposure())
    for number in range(30):
        ok(user.update([], as_of=day(number + 1), estimate=False))
    monkeypatch.setattr(LIMITS, "request_seconds", 1)
    assert "31 steps" in refusal(user.loss("/loss/history", draws=50_000), 413)
    assert len(ok(user.loss("/loss/history", draws=50_000, points=2))["items"]) == 2


def test_work_that_was_foreseen_wrongly_is_stopped(user, monkeypatch):
    def endless(*_):
        while True:
            checkpoint()

    monkeypatch.setattr(losses, "render", endless)
    monkeypatch.setattr(LIMITS, "request_seconds", 0.1)
    assert "was stopped after" in refusal(put_book(user, [homes()]).loss(), 413)


def test_a_long_check_and_estimate_change_lanes_and_finish(own):
    user = put_book(User(own), [homes(policies=3000)], treaties=[PER_RISK])
    ok(add_rule(user, own.receiver.url))
    ok(user.post_map(grid(150)))
    sql(own, "CREATE TABLE seen (lane text)")
    note = "BEGIN INSERT INTO seen VALUES (NEW.queue_name); RETURN NEW; END"
    sql(own, f"CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS '{note}'")
    sql(own, "CREATE TRIGGER note AFTER INSERT ON procrastinate_jobs FOR EACH ROW EXECUTE FUNCTION note()")
    with working(own.app.state.service):
        wait_for(lambda: own.receiver.posts and sql(own, "SELECT status FROM jobs") == [("succeeded",)])
    assert sorted(sql(own, "SELECT lane FROM seen")) == [("long estimates",), ("long estimates",), ("messages",)]


def test_large_work_shares_the_memory_and_small_work_never_waits(monkeypatch):
    monkeypatch.setattr(LIMITS, "wait_seconds", 0.2)

    def begin(stack, megabytes, **kind):
        stack.enter_context(doing(Work(**kind)))
        stack.enter_context(within_budget(Cost(0, megabytes)))

    with ExitStack() as stack:
        for megabytes in (400, 400, 100):
            begin(stack, megabytes)
        with pytest.raises(OverloadedError, match="for memory"):
            begin(stack, 200)
        begin(stack, 200, is_urgent=True)
    with ExitStack() as stack:
        begin(stack, LIMITS.estimate_megabytes)


def test_long_work_waits_at_a_checkpoint_for_shorter_work_alone(monkeypatch):
    monkeypatch.setattr(_pacing, "_LARGEST_S", 500)
    gone = threading.Event()

    def pass_checkpoint(seconds):
        with doing(Work(is_abandoned=gone.is_set, expected_s=seconds)):
            checkpoint()

    with ThreadPoolExecutor() as pool:
        with doing(Work(expected_s=100)):
            long = pool.submit(pass_checkpoint, 1000)
            pool.submit(pass_checkpoint, 200).result(4)
            with pytest.raises(TimeoutError):
                long.result(0.3)
        long.result(30)
    gone.set()
    with pytest.raises(AbandonedError):
        pass_checkpoint(1)


def test_work_stops_when_its_client_has_gone(new_folder, new_database):
    """Each would take about a minute, and three of one organisation's cannot run at once."""
    with serving(new_folder(), "--no-jobs", QUAKELOSS_DATABASE_URL=new_database()) as server:
        user = put_book(User(server), [homes(policies=120_000)], treaties=[PER_RISK])
        ok(user.post_map())
        with ExitStack() as stack:
            for seed, path in enumerate(("/loss", "/loss/stream", "/loss/history")):
                line = stack.enter_context(socket.create_connection(("127.0.0.1", server.base_url.port)))
                request = f"GET {path}?{urlencode(user.ids | {'seed': seed})} HTTP/1.1\r\nHost: x\r\n"
                line.sendall(f"{request}Authorization: Bearer {user.key}\r\n\r\n".encode())
            for number in range(3):
                assert ok(user.update([claim(f"c{number}")], as_of=day(7), estimate=False))["received"]["new"] == 1
            assert '"route": "/loss' not in server.log.read_text()
        wait_for(lambda: server.log.read_text().count('"status": 400') == 3, 30)
        assert '"level": "error"' not in server.log.read_text()
