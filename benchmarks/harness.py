"""A real service on loopback, and ways to time it."""

import itertools
import os
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import psutil
import psycopg

from quakeloss.store.embedded import embedded_postgres
from tests.support import DATA, User, environment, ok, serving, unique

NORTHRIDGE = DATA / "shakemaps/northridge_1994"
new_seed = itertools.count(1).__next__  # with one, an estimate finds neither its answer nor its draws in a cache


def seconds(work: Callable[[int], object], repeats: int = 5) -> float:
    """The median. `work` is given the number of the run."""
    times = []
    for run in range(repeats):
        start = time.perf_counter()
        work(run)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


@contextmanager
def service(*flags: str, **env: str) -> Iterator[User]:
    """An agency on a new `quakeloss serve` that has answered one small estimate."""
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder), "--data-dir", "data", *flags, **env) as client:
        client.timeout = 600
        user = User(client).set_up()
        ok(user.loss())
        user.folder, user.ids = Path(folder), {"event_id": "bench", "portfolio_id": "bench"}
        yield user


@contextmanager
def running(folder: Path, command: list[str], **env: str) -> Iterator[subprocess.Popen[bytes]]:
    """Its output goes to a `.log` file in the folder."""
    with (folder / f"{unique()}.log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, env=environment(**env), stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.terminate()
        process.wait(60)


@contextmanager
def database(user: User) -> Iterator[psycopg.Connection[Any]]:
    """Of a service from `service`."""
    with embedded_postgres(user.folder / "data") as url, psycopg.connect(url, autocommit=True) as db:
        yield db


def processor_seconds(user: User, db: psycopg.Connection[Any]) -> float:
    """Of the service and its PostgreSQL, which other work on the machine disturbs less than the clock."""
    server = psutil.Process(db.info.backend_pid).parent()
    assert server is not None
    total = sum(psutil.Process(user.client.process.pid).cpu_times()[:2]) + sum(server.cpu_times()[:4])
    for process in server.children():
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


@contextmanager
def peak_megabytes(pid: int) -> Iterator[list[float]]:
    """Gives a list whose one entry is the most resident memory seen, sampled every 5 ms."""
    process, peak, stop = psutil.Process(pid), [0.0], threading.Event()

    def watch() -> None:
        while not stop.wait(0.005):
            peak[0] = max(peak[0], process.memory_info().rss / 1e6)

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield peak
    finally:
        stop.set()
        thread.join()


def sites(count: int, policies_each: int = 500, on_nodes: bool = True) -> pl.DataFrame:
    """Simulated ZIPs at the nodes of the Northridge grid nearest the epicentre, or scattered over 150 by 110 km."""
    if on_nodes:
        lon, lat = (axis.ravel() for axis in np.meshgrid(np.arange(-7200, -7020) / 60, np.arange(1990, 2120) / 60))
        nearest = np.argsort(np.hypot((lon + 118.537) * 0.83, lat - 34.213), kind="stable")[:count]
        lon, lat = lon[nearest], lat[nearest]
    else:
        lon, lat = np.random.default_rng(0).uniform([-119.35, 33.75], [-117.75, 34.75], (count, 2)).T
    rows = {"zip": np.arange(10_000, 10_000 + count).astype(str), "lon": lon.round(5), "lat": lat.round(5)}
    return pl.DataFrame(rows | {"policies": policies_each, "insured_value": policies_each * 2e5, "deductible": 0.1})


def claims(exposure: pl.DataFrame, count: int, first_id: int = 0) -> pl.DataFrame:
    """Simulated open claims over the exposure's ZIPs, reported in the first two weeks."""
    rng = np.random.default_rng(first_id)
    second = 758_809_855 + (86_400 * 14 * rng.beta(1.5, 2, count)).astype(int)
    return pl.DataFrame(
        {
            "claim_id": pl.int_range(first_id, first_id + count, eager=True).cast(pl.String).str.zfill(9),
            "zip": exposure["zip"].sample(count, with_replacement=True, seed=0),
            "insured_value": 200_000,
            "loss": (20_000 + rng.exponential(40_000, count).clip(0, 170_000)).round(2),
            "reported_at": pl.from_epoch(pl.Series(second)).dt.to_string("%Y-%m-%dT%H:%M:%SZ"),
        }
    )


def csv(rows: pl.DataFrame) -> bytes:
    return rows.write_csv().encode()


def machine() -> str:
    return f"{os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB"
