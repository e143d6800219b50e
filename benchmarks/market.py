"""A new map for a whole market of simulated portfolios, against estimating each alone.

Prints a table of docs/performance.md.
"""

import argparse
import statistics
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
import psycopg

from benchmarks.harness import NORTHRIDGE, csv, database, machine, peak_megabytes, processor_seconds, service
from benchmarks.report import markdown
from quakeloss import read_shakemap
from quakeloss.places.packaged import region
from tests.support import User, ok

_ZIPS, _PER_INSURER, _ALONE = 800, 10, 30


def portfolio(zips: pl.DataFrame, number: int) -> bytes:
    """Each has its own choice of the map's ZIPs, and its own values and deductibles."""
    rng = np.random.default_rng(number)
    policies = rng.integers(20, 900, _ZIPS)
    value, deductible = (policies * rng.lognormal(12.2, 0.3, _ZIPS)).round(), rng.choice([0.05, 0.1, 0.15], _ZIPS)
    return csv(
        zips.sample(_ZIPS, seed=number).with_columns(policies=policies, insured_value=value, deductible=deductible)
    )


def unfinished(db: psycopg.Connection[Any]) -> int:
    ((count,),) = db.execute("SELECT count(*) FROM jobs WHERE finished_at IS NULL")
    return count


def measure(count: int) -> Iterator[list[str]]:
    grid = (NORTHRIDGE / "grid.xml").read_bytes()
    west, east, south, north = read_shakemap(grid).bounds
    zips = region("9").filter(pl.col("lon").is_between(west, east), pl.col("lat").is_between(south, north))
    zips = zips.select("zip").sort("zip")

    with service(QUAKELOSS_MAX_REQUESTS_PER_SECOND="1000") as agency, database(agency) as db:
        insurers = [User(agency.client, "insurer") for _ in range(-(-count // _PER_INSURER))]

        def owner(number: int) -> User:
            user = insurers[number // _PER_INSURER]
            user.ids = agency.ids | {"portfolio_id": f"book{number}"}
            return user

        for number in range(count):
            ok(owner(number).put_exposure(portfolio(zips, number)))

        with peak_megabytes(agency.client.process.pid) as peak:
            start, busy = time.perf_counter(), processor_seconds(agency, db)
            ok(agency.post_map(grid))
            while unfinished(db):
                time.sleep(0.2)
            market, busy = time.perf_counter() - start, processor_seconds(agency, db) - busy
        assert db.execute("SELECT count(*) FROM estimates").fetchone() >= (count,)  # type: ignore[operator]

        # A seed of its own leaves an estimate no draws to share.
        some = range(0, count, max(count // _ALONE, 1))
        stored = [owner(number).loss(seed=number + 1).raise_for_status() for number in some]
        files = ({"shakemap": grid, "exposure": portfolio(zips, number)} for number in some)
        posted = [
            agency.call("POST", "/estimate", files=both, params={"seed": count + 1 + run}).raise_for_status()
            for run, both in enumerate(files)
        ]

    case = f"A new map for {count:,} portfolios of {_ZIPS} ZIPs"
    for name, responses in (("`GET /loss`", stored), ("`POST /estimate`", posted)):
        alone = count * statistics.median(response.elapsed.total_seconds() for response in responses)
        yield [case, f"{market:.3g} s", f"{count:,} of {name}: {alone:.3g} s", f"{market / alone:.2f} times"]
    yield ["Its processor time, and peak memory", f"{busy:.3g} s and {peak[0]:.0f} MB", "", ""]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--portfolios", type=int, default=1000)
    rows = list(measure(parser.parse_args().portfolios))
    print(machine(), markdown(["Case", "quakeloss", "Against", "Ratio"], rows), sep="\n")
