"""One insurer's short work, in quiet and while two others ask for the dearest that the limits allow.

The two abandon their requests, keep long jobs queued, and have 100 webhooks that never answer. All of it is simulated,
on one `quakeloss serve` on loopback.
"""

import argparse
import itertools
import random
import statistics
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import httpx

from benchmarks.costs import SHOCK_HOURS, layers, shock
from benchmarks.harness import claims, csv, machine, new_seed, peak_megabytes, service, sites
from tests.support import User, day, grid, ok
from tests.support.receiver import receiving

_SILENT_RECEIVERS, _CLIENTS_EACH, _PATIENCE_S = 100, 4, 120
_PER_RISK = {"name": "Risks", "kind": "per_risk", "attachment": 50_000, "limit": 100_000}
_DEAR: list[dict[str, Any]] = [
    {"portfolio_id": "plain", "event_id": "swarm"},
    {"portfolio_id": "plain", "event_id": "s0", "by": "zip"},
    {"portfolio_id": "tower", "event_id": "s0"},
    {"portfolio_id": "risks", "event_id": "s0"},
]


def _greedy(agency: User, silent: list[Any]) -> User:
    user, book = User(agency.client), sites(300, on_nodes=False)
    contracts = {"plain": {}, "tower": {"ri_info": layers(2000).to_dicts()}, "risks": {"treaties": [_PER_RISK]}}
    for name, parts in contracts.items():
        ok(user.call("PUT", f"/portfolios/{name}", json={"exposure": book.to_dicts()} | parts))
    ok(user.call("PUT", "/sequences/swarm", json={"event_ids": [f"s{hours}" for hours in SHOCK_HOURS]}))
    rule = {"portfolio_id": "plain", "exceed": 1e12, "chance": 0.5}
    user.rules = [ok(user.call("POST", "/alerts", json=rule | {"url": one.url}))["id"] for one in silent]
    return user


def _most_draws(send: Callable[[int], bool]) -> int:
    """That the limits allow, to within a tenth."""
    return next(draws for draws in (round(100_000 * 0.9**step) for step in range(60)) if send(draws))


def _abandon(user: User, asked: dict[str, Any], seconds: float) -> str:
    try:
        return str(user.call("GET", "/loss", params=asked | {"seed": new_seed()}, timeout=seconds).status_code)
    except httpx.TimeoutException:
        return "abandoned"


def _dearest_requests(user: User) -> list[dict[str, Any]]:
    def allowed(asked: dict[str, Any], draws: int) -> bool:
        return _abandon(user, asked | {"draws": draws}, 3) != "413"

    return [asked | {"draws": _most_draws(partial(allowed, asked))} for asked in _DEAR]


@contextmanager
def _crowding(users: list[User], dearest: list[dict[str, Any]], seen: Counter[str]) -> Iterator[None]:
    stop = threading.Event()

    def queue(user: User, asked: dict[str, Any], draws: int) -> bool:
        return user.call("POST", "/jobs", params=asked | {"draws": draws, "seed": new_seed()}).is_success

    def ask(user: User, rng: random.Random) -> None:
        while not stop.is_set():
            seen[_abandon(user, rng.choice(dearest), rng.uniform(1, 8))] += 1

    def post_tests() -> None:
        """Each receiver is sent another message as its last one times out."""
        while not stop.is_set():
            for user in users:
                for rule in user.rules:
                    user.call("POST", f"/alerts/{rule}/test")
                    stop.wait(15 / _SILENT_RECEIVERS)

    for user, order in zip(users, (_DEAR[::-1], _DEAR[2::-1]), strict=True):
        for asked in order * 5:
            _most_draws(partial(queue, user, asked))
    with ThreadPoolExecutor(2 * _CLIENTS_EACH + 1) as pool:
        tasks = [pool.submit(ask, user, random.Random(n)) for n, user in enumerate(users * _CLIENTS_EACH)]
        tasks.append(pool.submit(post_tests))
        try:
            time.sleep(16)
            yield
        finally:
            stop.set()
        for task in tasks:
            task.result()


class _Modest:
    """The third insurer, with 800 ZIPs and 2,000 claims. The maps that it posts reach the others' books too."""

    def __init__(self, agency: User, receiver: Any) -> None:
        self._user, self._receiver, self._book = User(agency.client), receiver, sites(800)
        self._user.set_up(shock(), csv(self._book))
        self._numbers = itertools.count(2000)
        ok(self._user.update(csv(claims(self._book, 2000)), as_of=day(14)))
        rule = {"url": receiver.url, "portfolio_id": "homes", "exceed": 1e6, "chance": 0.5}
        ok(self._user.call("POST", "/alerts", json=rule))

    def rounds(self, count: int) -> dict[str, list[float]]:
        times = defaultdict(list)
        for _ in range(count):
            for name, seconds in (self._update() | self._new_map()).items():
                times[name].append(seconds)
        return times

    def _update(self) -> dict[str, float]:
        times = {}
        for name, estimate in (("Storing one claim", False), ("One claim, with its estimate", True)):
            body = csv(claims(self._book, 1, next(self._numbers)))
            time.sleep(random.uniform(0.8, 1.2))
            start = time.perf_counter()
            answer = ok(self._user.update(body, as_of=day(14), estimate=estimate))
            times[name] = time.perf_counter() - start
            assert ("insured_loss" in answer) == estimate
        return times

    def _new_map(self) -> dict[str, float]:
        time.sleep(random.uniform(0.8, 1.2))
        event_id, start, times = f"new{next(self._numbers)}", time.perf_counter(), dict[str, float]()
        ok(self._user.call("POST", "/shakemaps", json=grid(event_id=event_id)))
        job = ok(self._user.call("GET", "/jobs?limit=1"))["items"][0]["id"]
        arrived: dict[str, Callable[[], bool]] = {
            "A new map's alert": lambda: any(one.json["data"]["event_id"] == event_id for one in self._receiver.posts),
            "A new map's estimate": lambda: ok(self._user.call("GET", f"/jobs/{job}"))["status"] == "succeeded",
        }
        while waiting := arrived.keys() - times.keys():
            assert time.perf_counter() < start + _PATIENCE_S, waiting
            time.sleep(0.03)
            times |= {name: time.perf_counter() - start for name in waiting if arrived[name]()}
        return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20)
    rounds, seen = parser.parse_args().rounds, Counter[str]()
    with ExitStack() as stack:
        receiver, *silent = (stack.enter_context(receiving(poll_s=0.5)) for _ in range(1 + _SILENT_RECEIVERS))
        for one in silent:
            one.answering.clear()
        agency = stack.enter_context(service(QUAKELOSS_WEBHOOK_HOSTS="127.0.0.1"))
        for hours in SHOCK_HOURS:
            ok(agency.call("POST", "/shakemaps", json=shock(hours, event_id=f"s{hours}")))
        modest = _Modest(agency, receiver)
        modest.rounds(1)
        quiet = modest.rounds(rounds)
        with peak_megabytes(agency.client.process.pid) as peak:
            greedy = [_greedy(agency, silent[half::2]) for half in range(2)]
            dearest = _dearest_requests(greedy[0])
            with _crowding(greedy, dearest, seen):
                crowded = modest.rounds(rounds)
                ready = ok(agency.client.get("/ready"))
        errors = agency.client.log.read_text().count('"level": "error"')

    print("| Work | Quiet, median | Crowded, median | Ratio | Crowded, slowest |\n" + "|---" * 5 + "|")
    for name in sorted(quiet):
        before, during = statistics.median(quiet[name]), statistics.median(crowded[name])
        print(f"| {name} | {before:.2f} s | {during:.2f} s | {during / before:.1f} | {max(crowded[name]):.2f} s |")
    print(f"None of those was refused. Peak memory: {peak[0]:,.0f} MB. Errors in the log: {errors}. {machine()}.")
    print(f"The others' requests: {dict(seen)}, with draws of {[asked['draws'] for asked in dearest]}.")
    print(f"At the end, {ready['jobs_queued']} jobs and {ready['messages_waiting']} messages were waiting.")


if __name__ == "__main__":
    main()
