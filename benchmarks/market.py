"""A new map for a whole market of simulated portfolios, against estimating each alone.

Prints a table of docs/performance.md.
"""

import argparse
import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import polars as pl
import psutil
import psycopg

from benchmarks.harness import NORTHRIDGE, csv, database, machine, processor_seconds, running, service
from benchmarks.report import markdown
from quakeloss import read_shakemap
from quakeloss.places.packaged import region
from tests.support import QUAKELOSS, User, ok, wait_for

_ZIPS, _PER_INSURER, _ALONE = 800, 10, 30


def northridge_zips() -> pl.DataFrame:
    west, east, south, north = read_shakemap(NORTHRIDGE / "grid.xml").bounds
    zips = region("9").filter(pl.col("lon").is_between(west, east), pl.col("lat").is_between(south, north))
    return zips.select("zip").sort("zip")


def portfolio(zips: pl.DataFrame, number: int) -> bytes:
    """Each has its own choice of the map's ZIPs, and its own values and deductibles."""
    rng = np.random.default_rng(number)
    policies = rng.integers(20, 900, _ZIPS)
    value, deductible = (policies * rng.lognormal(12.2, 0.3, _ZIPS)).round(), rng.choice([0.05, 0.1, 0.15], _ZIPS)
    return csv(
        zips.sample(_ZIPS, seed=number).with_columns(policies=policies, insured_value=value, deductible=deductible)
    )


@contextmanager
def workers(agency: User, count: int) -> Iterator[list[psutil.Process]]:
    """New ones, which have nothing in their caches."""
    command = [*QUAKELOSS, "worker", "--data-dir", "data", "--concurrency", "1"]
    with ExitStack() as stack:
        started = [stack.enter_context(running(agency.folder, command)) for _ in range(count)]
        wait_for(lambda: agency.client.get("/ready").json()["workers"] == count)
        yield [psutil.Process(process.pid) for process in started]


def new_map(agency: User, db: psycopg.Connection[Any], grid: bytes, processes: int) -> tuple[float, float]:
    """Seconds from posting the map until every portfolio's estimate is stored, by the clock and of processor time."""
    with workers(agency, processes) as working:

        def spent() -> float:
            return processor_seconds(agency, db) + sum(sum(process.cpu_times()[:2]) for process in working)

        start, before = time.perf_counter(), spent()
        ok(agency.post_map(grid))
        while db.execute("SELECT FROM jobs WHERE finished_at IS NULL LIMIT 1").rowcount:
            time.sleep(0.1)
        taken = time.perf_counter() - start, spent() - before
    assert not db.execute("SELECT FROM jobs WHERE status <> 'succeeded'").rowcount
    return taken


def measure(count: int) -> Iterator[list[str]]:
    grid, zips = (NORTHRIDGE / "grid.xml").read_bytes(), northridge_zips()
    with service("--no-jobs", QUAKELOSS_MAX_REQUESTS_PER_SECOND="1000") as agency, database(agency) as db:
        insurers = [User(agency.client, "insurer") for _ in range(-(-count // _PER_INSURER))]

        def owner(number: int) -> User:
            user = insurers[number // _PER_INSURER]
            user.ids = agency.ids | {"portfolio_id": f"book{number}"}
            return user

        for number in range(count):
            ok(owner(number).put_exposure(portfolio(zips, number)))
        markets = {}
        for processes in (1, 2):
            agency.ids["event_id"] = f"for{processes}"
            markets[processes] = new_map(agency, db, grid, processes)

        # A seed of its own leaves an estimate no draws to share.
        some = range(0, count, max(count // _ALONE, 1))
        responses = [owner(number).loss(seed=number + 1).raise_for_status() for number in some]
    alone = count * statistics.median(response.elapsed.total_seconds() for response in responses)
    for processes, (clock, busy) in markets.items():
        case = f"A new map for {count:,} portfolios, {processes} worker{'s' * (processes > 1)}"
        ours = f"{clock:.3g} s, and {busy:.3g} s of processor time"
        yield [case, ours, f"{count:,} single estimates: {alone:.3g} s", f"{clock / alone:.2f} times"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--portfolios", type=int, default=1000)
    rows = list(measure(parser.parse_args().portfolios))
    print(machine(), markdown(["Case", "quakeloss", "Against", "Ratio"], rows), sep="\n")
