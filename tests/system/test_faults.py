"""Real processes, killed while they work."""

import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import httpx
import psutil
import psycopg

from quakeloss.formats.sources import as_file
from tests.calibration.test_calibration import MAP, censored_event
from tests.support import QUAKELOSS, User, claim, day, environment, free_port, grid, ok, serving, wait_for


@contextmanager
def writers(user, count=4):
    """Each sends batches of ten claims, and sends one again until it is acknowledged."""
    stop, acknowledged, refusals = threading.Event(), [], []

    def write(name):
        for number in range(10_000):
            batch = [claim(f"{name}-{number}-{row}", incurred=1) for row in range(10)]
            for _ in range(600):
                try:
                    response = user.update(batch, as_of=day(7), estimate=False)
                except httpx.TransportError:
                    response = None
                if response and response.is_success:
                    assert response.json()["received"]["new"] in (0, 10)  # never half of one
                    acknowledged.append(len(batch))
                    break
                refusals.append(response)
                time.sleep(0.1)
            if stop.is_set():
                return

    def progress():
        before = len(acknowledged)
        wait_for(lambda: len(acknowledged) > before + 10)

    with ThreadPoolExecutor(count) as pool:
        tasks = [pool.submit(write, name) for name in range(count)]
        try:
            yield progress, refusals
        finally:
            stop.set()
        for task in tasks:
            task.result()
    totals = ok(user.loss())["claims"]
    assert totals["reported"] == totals["incurred"] == sum(acknowledged)


def postmaster(folder):
    return psutil.Process(int((folder / "data/postgres/postmaster.pid").read_text().split()[0]))


def jobs_finish(user):
    wait_for(lambda: all(job["finished_at"] for job in ok(user.call("GET", "/jobs"))["items"]))
    return [job["status"] for job in ok(user.call("GET", "/jobs"))["items"]]


def test_every_acknowledged_claim_survives_kills_of_the_api_and_of_postgresql(new_folder):
    folder, port = new_folder(), free_port()
    with ExitStack() as stack:

        def start():
            return stack.enter_context(serving(folder, "--data-dir", "data", port=port))

        server = start()
        user = User(server).set_up()
        with writers(user) as (progress, refusals):
            progress()
            ok(user.post_map(grid(90)))
            postmaster(folder).kill()  # the service starts it again by itself
            wait_for(lambda: any(refusals))
            progress()
            assert {(r.status_code, r.headers["retry-after"]) for r in refusals if r} == {(503, "2")}

            ok(user.post_map(grid(91)))
            server.process.kill()
            server.process.wait()
            server = start()
            progress()

            ok(user.post_map(grid(92)))
            database = postmaster(folder)
            server.process.kill()  # and both at once, as in a power cut
            for process in (*database.children(), database):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            server.process.wait()
            start()
            progress()
        assert jobs_finish(user) == ["succeeded"] * 3
    assert not (folder / "data/postgres/postmaster.pid").exists()


@contextmanager
def worker(url):
    process = subprocess.Popen([*QUAKELOSS, "worker"], env=environment(QUAKELOSS_DATABASE_URL=url))
    try:
        yield process
    finally:
        process.terminate()
        process.wait(60)


def test_a_killed_workers_job_is_finished_by_another(new_folder, new_database):
    url, (exposure, claims) = new_database(), censored_event()
    with serving(new_folder(), "--no-jobs", QUAKELOSS_DATABASE_URL=url) as server:
        user = User(server).set_up(MAP, as_file(exposure).data)
        ok(user.update(as_file(claims).data, as_of=day(300), estimate=False))
        asked = user.ids | {"name": "ours", "background": True, "resamples": 1000}
        queued = ok(user.call("POST", "/calibrations", params=asked), 202)

        def job():
            return ok(user.call("GET", f"/jobs/{queued['id']}"))

        assert job()["status"] == "queued"
        with worker(url) as first:
            wait_for(lambda: job()["progress"] > 0)
            first.kill()
        assert job()["status"] == "running"
        with worker(url) as second:
            assert jobs_finish(user) == ["succeeded"]
        assert second.returncode == 0
        assert job()["result"] == ok(user.call("GET", "/calibrations/ours"))


def test_a_backup_restores_to_the_same_estimates_on_another_server(new_folder, new_database, command, tmp_path):
    folder, target = new_folder(), {"QUAKELOSS_DATABASE_URL": new_database()}
    with serving(folder, "--data-dir", "data", "--no-jobs") as server:
        user = User(server).set_up()
        ok(user.update([claim('a\\N,"é'), claim("b", status="closed")], as_of=day(7)))
        ok(user.post_map(grid(80)))
        before = [ok(user.loss(path, by="zip")) for path in ("/loss", "/loss/history")]
        assert "2 maps, 1 portfolios and 2 claim" in command("backup", "b.zip", "--data-dir", folder / "data")
        ok(user.loss())  # the backup left the server running

    (tmp_path / "cut.zip").write_bytes((tmp_path / "b.zip").read_bytes()[:-200])
    assert "Nothing was restored" in command("restore", "cut.zip", code=1, **target)
    command("restore", "b.zip", **target)
    assert "in use already" in command("restore", "b.zip", code=1, **target)
    with serving(new_folder(), **target) as user.client:
        assert [ok(user.loss(path, by="zip")) for path in ("/loss", "/loss/history")] == before
        assert jobs_finish(user) == ["succeeded"]  # it was still queued in the backup
        assert ok(User(user.client).set_up().update([claim()], as_of=day(7)))["received"]["new"] == 1


def test_overload_is_shed_and_another_organisation_is_still_served(new_folder, new_database):
    url = new_database()
    with serving(new_folder(), QUAKELOSS_DATABASE_URL=url, QUAKELOSS_MAX_WAITING="3") as server:
        greedy, modest = (User(server).set_up() for _ in range(2))
        ok(greedy.update([], as_of=day(1)))
        with psycopg.connect(url) as blocker, ThreadPoolExecutor(12) as pool:
            blocker.execute("SELECT 1 FROM feeds FOR UPDATE")  # holds the flood at work for as long as is needed
            flood = [pool.submit(greedy.update, [claim(f"c{i}")], as_of=day(7), estimate=False) for i in range(12)]
            wait_for(lambda: sum(task.done() for task in flood) == 12 - 2 - 3)
            ok(server.get("/health"))
            assert ok(modest.update([claim()], as_of=day(7)))["claims"]["reported"] == 1
            blocker.rollback()
        responses = [task.result() for task in flood]
        assert (
            sorted((r.status_code, "retry-after" in r.headers) for r in responses)
            == [(200, False)] * 5 + [(429, True)] * 7
        )
        assert ok(greedy.loss())["claims"]["reported"] == 5
