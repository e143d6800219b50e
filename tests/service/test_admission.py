"""Turns under overload, on the real class with no clock involved."""

import asyncio
from functools import partial

import pytest

from quakeloss._pacing import AbandonedError, Work, checkpoint, doing
from quakeloss.api.admission import Admission
from quakeloss.config.limits import LIMITS
from quakeloss.errors import OverloadedError, TooBusyError
from tests.support import User, ok, refusal


def test_a_flood_from_one_organisation_does_not_delay_another(monkeypatch):
    monkeypatch.setattr(LIMITS, "waiting", 10)

    async def scene():
        gate, release, started = Admission(), asyncio.Event(), []

        async def request(organisation):
            async with gate.turn(organisation, asyncio.Future(), large=True):
                started.append(organisation)
                await release.wait()

        tasks = [asyncio.create_task(request(organisation)) for organisation in [1] * 20 + [2, 3]]
        await asyncio.sleep(0)
        assert started == [1, 1, 2]
        tasks[5].cancel()  # a client that gave up
        release.set()
        outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        assert sum(isinstance(outcome, TooBusyError) for outcome in outcomes) == 20 - 2 - 10
        assert started.index(3) <= 4 < len(started) == 13
        await request(1)  # no slot was leaked

    asyncio.run(scene())


def test_a_request_does_not_wait_for_ever(monkeypatch):
    monkeypatch.setattr(LIMITS, "wait_seconds", 0.01)

    async def scene():
        gate = Admission()
        turn = partial(gate.turn, gone=asyncio.Future(), large=True)
        async with turn(1), turn(2), turn(3):
            with pytest.raises(OverloadedError):
                await turn(4).__aenter__()

    asyncio.run(scene())


def test_work_that_turns_out_long_gives_up_its_short_slot_and_leaves_with_its_client():
    async def scene():
        gate, gone = Admission(), asyncio.Future()

        async def dear(organisation):
            async with gate.turn(organisation, gone) as work:
                await asyncio.to_thread(work.on_long)
                await asyncio.wait([gone])
                checkpoint()

        tasks = [asyncio.create_task(dear(organisation)) for organisation in (1, 1, 1, 2, 2, 2)]
        for organisation in (1, 2, 3):
            async with asyncio.timeout(10), gate.turn(organisation, asyncio.Future()):
                assert not any(task.done() for task in tasks)
        gone.set_result(None)
        assert {type(end) for end in await asyncio.gather(*tasks, return_exceptions=True)} == {AbandonedError}

    asyncio.run(scene())


def test_a_request_that_waits_in_line_does_not_pause_those_that_it_waits_for():
    async def scene():
        gate = Admission()

        async def arrive():
            with doing(Work()):
                async with gate.turn(1, asyncio.Future()):
                    pass

        async with gate.turn(1, asyncio.Future()), gate.turn(1, asyncio.Future()) as running:
            running.expected_s, waiting = 100, asyncio.create_task(arrive())
            await asyncio.sleep(0)
            assert not running._has_shorter()
        await waiting

    asyncio.run(scene())


def test_uploads_in_progress_are_charged_to_their_organisation():
    gate = Admission()
    with gate.uploading(1) as first, gate.uploading(1) as second, gate.uploading(2) as other:
        first(LIMITS.upload_bytes)
        other(1)
        with pytest.raises(TooBusyError):
            second(1)
    with gate.uploading(1) as later:
        later(LIMITS.upload_bytes)


def test_the_request_rate_is_capped_for_each_organisation(client, user, monkeypatch):
    other = User(client)
    monkeypatch.setattr(LIMITS, "requests_per_second", 1)
    refused = next(r for _ in range(50) if (r := user.call("GET", "/events")).status_code != 200)
    assert "1 requests a second" in refusal(refused, 429)
    assert 1 <= int(refused.headers["retry-after"]) <= 6
    ok(other.call("GET", "/events"))
