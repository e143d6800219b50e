"""A mixed load of fifty simulated clients from ten organisations, which checks afterwards that nothing acknowledged
was lost or doubled.
"""

import random
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

import httpx
import polars as pl

from benchmarks.harness import claims, csv, sites
from tests.support import User, day, grid, ok, wait_for

_ORGANISATIONS, _CLIENTS, _MEAN_PAUSE_S = 10, 50, 0.5
_BLOCKS, _PER_BLOCK, _MOST_STANDING = 8, 25, 12  # each client's; so the data stops growing, and memory should too
_MIX = {"claims": 20, "undo": 5, "loss": 48, "zips": 5, "estimate": 3, "stream": 2, "map": 0.3, "list": 17}
_DEDUCTIBLE, _ALARM_DOLLARS = 20_000, 1e8  # the second lies between the losses at these levels of shaking
_WEAK, _STRONG, _FLIPPED = 10, 120, "flipped"
_PATIENCE_S = 180
_EXPOSURE = sites(100)


class Balancer:
    """Sends a request to any replica, and again to another until one takes it."""

    def __init__(self, client: httpx.Client, urls: Sequence[str]) -> None:
        self._client, self._urls, self._lock = client, urls, threading.Lock()
        self.seen = Counter[str]()

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        deadline, cut_off = time.monotonic() + _PATIENCE_S, False
        while time.monotonic() < deadline:
            try:
                response = self._client.request(method, random.choice(self._urls) + path, **options)
            except httpx.TransportError as error:
                refused = isinstance(error, httpx.ConnectError)
                self._count("refused" if refused else "cut off")
                cut_off |= not refused
                time.sleep(0.1)
                continue
            self._count(str(response.status_code))
            if response.status_code not in (429, 503):
                response.extensions["was_cut_off"] = cut_off
                return response
            time.sleep(int(response.headers["retry-after"]))
        raise TimeoutError(f"No replica took {method} {path}.")

    def _count(self, outcome: str) -> None:
        with self._lock:
            self.seen[outcome] += 1


def _behave(user: User, number: int, stop: threading.Event) -> dict[str, int]:
    """Gives the updates that should stand, each with its block of claims."""
    rng, standing = random.Random(number), dict[str, int]()
    while not stop.wait(rng.expovariate(1 / _MEAN_PAUSE_S)):
        action = rng.choices(list(_MIX), list(_MIX.values()))[0]
        match action:
            case "claims" if len(standing) < _MOST_STANDING:
                update_id, block = str(uuid4()), number * _BLOCKS + rng.randrange(_BLOCKS)
                when, estimate = day(14 + rng.randrange(3)), rng.random() < 0.5
                ok(user.update(csv(_block(block)), as_of=when, estimate=estimate, update_id=update_id))
                standing[update_id] = block
            case "claims" | "undo" if standing:
                response = user.call("DELETE", f"/updates/{(update_id := rng.choice(list(standing)))}")
                if not (response.status_code == 404 and response.extensions["was_cut_off"]):
                    ok(response)
                del standing[update_id]
            case "loss":
                ok(user.loss())
            case "zips":
                user.loss(format="csv", seed=rng.randrange(10**6)).raise_for_status()
            case "estimate":
                ok(user.call("POST", "/estimate", json={"shakemap": grid(), "exposure": _EXPOSURE.to_dicts()}))
            case "stream":
                user.loss("/loss/stream", seconds=2).raise_for_status()
            case "map":
                ok(user.post_map(grid(rng.uniform(60, 120))))
            case _:
                ok(user.call("GET", rng.choice(["/events", "/portfolios", "/jobs", "/alerts"])))
    return standing


def _block(number: int) -> pl.DataFrame:
    return claims(_EXPOSURE, _PER_BLOCK, _PER_BLOCK * number)


def _flip(users: Sequence[User], stop: threading.Event) -> int:
    """Revises one event's map up and down, across every organisation's alert. Gives the number of times up."""

    def met(user: User) -> bool | None:
        (rule,) = ok(user.call("GET", "/alerts"))["items"]
        return next((event["met"] for event in rule["events"] if event["event_id"] == _FLIPPED), None)

    rounds = 0
    while not stop.wait(5):
        for level in (_STRONG, _WEAK):
            ok(users[0].call("POST", "/shakemaps", json=grid(level + rounds / 1000, event_id=_FLIPPED)))
            while any(met(user) is not (level == _STRONG) for user in users):
                time.sleep(1)
        rounds += 1
    return rounds


@contextmanager
def mixed_load(urls: Sequence[str], receiver: Any, logs: Path) -> Iterator[None]:
    """Runs until the block ends, then checks and prints what happened. `receiver` is for the alerts."""
    with httpx.Client(timeout=_PATIENCE_S, trust_env=False, limits=httpx.Limits(max_connections=None)) as client:
        balancer, stop = Balancer(client, urls), threading.Event()
        users = [User(balancer) for _ in range(_ORGANISATIONS)]
        for user in users:
            user.ids["event_id"] = "soak"
            user.set_up(rows=csv(_EXPOSURE))
            rule = {"url": receiver.url, "portfolio_id": "homes", "exceed": _ALARM_DOLLARS, "chance": 0.5}
            ok(user.call("POST", "/alerts", json=rule))
        with ThreadPoolExecutor(_CLIENTS + 1) as pool:
            clients = [pool.submit(_behave, users[n % _ORGANISATIONS], n, stop) for n in range(_CLIENTS)]
            flipping = pool.submit(_flip, users, stop)
            try:
                yield
            finally:
                stop.set()

        for number, user in enumerate(users):
            _check_claims(user, {k: v for own in clients[number::_ORGANISATIONS] for k, v in own.result().items()})
            _check_jobs(user)
        print("Answers:", dict(balancer.seen))
        _check_alerts(receiver, flipping.result())
        print("Errors in the logs:", sum(log.read_text().count('"level": "error"') for log in logs.glob("*.log")))


def _check_claims(user: User, standing: dict[str, int]) -> None:
    listed = [update["update_id"] for update in ok(user.loss("/updates", limit=100))["items"]]
    assert sorted(listed) == sorted(standing)
    blocks, held = set(standing.values()), ok(user.loss())["claims"]
    assert held["reported"] == _PER_BLOCK * len(blocks)
    assert abs(held["incurred"] - sum((_block(block)["loss"] - _DEDUCTIBLE).sum() for block in blocks)) < 0.01


def _check_jobs(user: User) -> None:
    def statuses() -> set[str]:
        return {job["status"] for job in ok(user.call("GET", "/jobs", params={"limit": 1000}))["items"]}

    wait_for(lambda: not statuses() & {"queued", "running"})
    assert statuses() == {"succeeded"}


def _check_alerts(receiver: Any, rounds: int) -> None:
    """A message may be posted again after a kill, but only under the same id."""

    def posts() -> list[tuple[str, str]]:
        flipped = (post for post in receiver.posts if post.json["data"]["event_id"] == _FLIPPED)
        return [(post.json["data"]["alert_id"], post.headers["webhook-id"]) for post in flipped]

    wait_for(lambda: len(set(posts())) >= rounds * _ORGANISATIONS)
    assert list(Counter(alert for alert, _ in set(posts())).values()) == [rounds] * _ORGANISATIONS
    print(f"Alerts: {len(set(posts()))} for as many crossings, and {len(posts()) - len(set(posts()))} posted again")
