"""What a feed costs to store, replay and undo, as ratios within one run. Prints a table of docs/performance.md.

Times are processor time, but for a stream's delay. Name cases to run only those: `make bench-feeds ARGS=nightly`.
"""

import asyncio
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack
from typing import Any

import httpx
import numpy as np
import polars as pl
import psycopg

from benchmarks.harness import claims, csv, database, machine, peak_megabytes, processor_seconds, service, sites
from benchmarks.report import markdown
from tests.support import User, day, grid, ok

_NIGHTLY_CLAIMS = 5000
_PAGE = 50
_STREAMS, _IDLE_S = 1000, 30


def row(case: str, ours: float, baseline: str, theirs: float) -> list[str]:
    return [case, f"{ours:.3g} s", f"{baseline}: {theirs:.3g} s", f"{ours / theirs:.2f} times"]


def cost(user: User, db: psycopg.Connection[Any], work: Callable[[], object]) -> float:
    start = processor_seconds(user, db)
    work()
    return processor_seconds(user, db) - start


def extracts(exposure: pl.DataFrame, nights: int) -> Iterator[bytes]:
    """The whole simulated file each night. Every claim is reserved again and later closed, over about two months."""
    rng, rows = np.random.default_rng(0), claims(exposure, _NIGHTLY_CLAIMS)
    inspected = pl.Series(rng.exponential(20, len(rows)))
    closed = inspected + pl.Series(rng.exponential(40, len(rows)))
    for night in range(nights):
        growth = 1 + 0.2 * (inspected <= night).cast(pl.Float64) + 0.1 * (closed <= night).cast(pl.Float64)
        status = pl.when(closed <= night).then(pl.lit("closed")).otherwise(pl.lit("open"))
        yield csv(rows.with_columns(loss=(pl.col("loss") * growth).round(2), status=status))


def on(user: User, portfolio_id: str) -> User:
    user.ids["portfolio_id"] = portfolio_id
    return user


def nightly() -> Iterator[list[str]]:
    """The short feed is worked on between parts of the long one, to meet the same noise."""
    exposure = sites(100)
    files = list(extracts(exposure, 300))

    def send(portfolio_id: str, night: int) -> float:
        return cost(
            user, db, lambda: ok(on(user, portfolio_id).update(files[night], as_of=day(14 + night), estimate=False))
        )

    def replay(portfolio_id: str, limit: int, offset: int) -> float:
        return cost(
            user, db, lambda: ok(on(user, portfolio_id).loss("/loss/history", limit=limit, offset=offset, draws=200))
        )

    def undo_latest(portfolio_id: str) -> float:
        latest = ok(on(user, portfolio_id).loss("/updates", limit=1))["items"][0]["update_id"]
        return cost(user, db, lambda: ok(user.call("DELETE", f"/updates/{latest}")))

    with service() as user, database(user) as db:
        for portfolio_id in ("warm-up", "short", "long"):
            on(user, portfolio_id).set_up(grid(), csv(exposure))
        for night in range(3):
            send("warm-up", night)
        replay("warm-up", 4, 0)
        sending = [(sum(send("long", 10 * i + j) for j in range(10)), send("short", i)) for i in range(30)]
        long, short = np.sum(sending, axis=0)
        yield row(f"300 nightly sends of {_NIGHTLY_CLAIMS:,} claims", long, "30 sends", short)

        pages = [(replay("long", _PAGE, 1 + _PAGE * i), replay("short", 5, 1 + 5 * i)) for i in range(6)]
        long, short = np.sum(pages, axis=0)
        yield row("Their whole history", long, "30 sends", short)

        ((stored,),) = db.execute("SELECT count(*) FROM claims GROUP BY feed ORDER BY 1 DESC LIMIT 1")
        ((size,),) = db.execute("SELECT avg(length(entries)) FROM rolls")
        yield [f"Rows stored for those {300 * _NIGHTLY_CLAIMS:,}", f"{stored:,}, and {size:,.0f} bytes a night", "", ""]
        yield row("Undoing the last of the 300", undo_latest("long"), "sending it", send("long", 299))


def storing() -> Iterator[list[str]]:
    exposure = sites(800, 5000)
    million = claims(exposure, 1_000_000)
    body = csv(million)
    filing: dict[str, Any] = {
        "feed": 0,
        "bucket": pl.int_range(pl.len()),
        "serial": 0,
        "stands_from": pl.lit("{0}"),
        "apart": False,
    }
    bare = csv(million.with_columns(**filing, valued_at=pl.lit(day(14)), status=pl.lit("open")))

    def copy() -> None:
        with db.cursor().copy(b"COPY claims (%b) FROM STDIN (FORMAT csv, HEADER)" % bare.partition(b"\n")[0]) as sink:
            sink.write(bare)

    def send(portfolio_id: str, rows: bytes, when: float, **options: Any) -> float:
        return cost(user, db, lambda: ok(on(user, portfolio_id).update(rows, as_of=day(when), **options)))

    with service() as user, database(user) as db:
        for portfolio_id in ("many", "few"):
            on(user, portfolio_id).set_up(grid(), csv(exposure))
        ours, theirs = [], []
        with peak_megabytes(user.client.process.pid) as peak:
            for _ in range(3):
                db.execute("TRUNCATE claims, feeds CASCADE; CHECKPOINT")
                theirs.append(cost(user, db, copy))
                db.execute("TRUNCATE claims; CHECKPOINT")
                ours.append(send("many", body, 14, estimate=False))
        first_send = statistics.median(ours)
        yield row("Storing 1 million claims from a file", first_send, "bare COPY", statistics.median(theirs))
        ((size,),) = db.execute("SELECT pg_total_relation_size('claims')")
        yield ["Disk for them, and peak memory", f"{size / 1e6:.0f} MB and {peak[0]:.0f} MB", "", ""]

        first = cost(user, db, lambda: ok(user.loss()))
        send("few", csv(million.head(1000)), 14)
        for case, first_id in (("One more claim", 10**7), ("One revised claim", 1)):
            rows = [csv(claims(exposure, 1, first_id + run)) for run in range(9)]
            pairs = [
                [send(name, one, 14 + (run + 1) / 1000) for name in ("many", "few")] for run, one in enumerate(rows)
            ]
            many, few = np.median(pairs, axis=0)
            yield row(f"{case}, with 1 million stored", many, "1,000 stored", few)
        yield row("A process's first estimate on those 1 million", first, "the next", many)
        yield row("Sending the million again", send("many", body, 15, estimate=False), "the first time", first_send)


def streaming() -> Iterator[list[str]]:
    with (
        service(QUAKELOSS_MAX_STREAMS="2000", QUAKELOSS_MAX_REQUESTS_PER_SECOND="2000") as user,
        database(user) as db,
    ):
        user.set_up(grid(), csv(sites(100)))
        idle = User(user.client).set_up()
        delay, estimate, share = asyncio.run(_follow(user, idle, db))
    yield ["A stream's delay after an update", f"{delay:.3f} s", f"the estimate: {estimate:.3f} s", ""]
    yield [f"{_STREAMS:,} idle streams", f"{share:.1%} of a core", "", ""]


async def _follow(user: User, idle: User, db: psycopg.Connection[Any]) -> tuple[float, float, float]:
    """The delay from an update's answer to the event, the same estimate's own time, and the idle share of a core."""
    unlimited = httpx.Limits(max_connections=None)
    async with (
        httpx.AsyncClient(base_url=user.client.base_url, limits=unlimited, timeout=600, trust_env=False) as client,
        AsyncExitStack() as streams,
    ):

        async def opened(owner: User) -> httpx.Response:
            headers = {"Authorization": f"Bearer {owner.key}"}
            request = client.stream("GET", "/loss/stream", params=owner.ids, headers=headers)
            return (await streams.enter_async_context(request)).raise_for_status()

        for _ in range(_STREAMS):
            await opened(idle)
        start = processor_seconds(user, db)
        await asyncio.sleep(_IDLE_S)
        share = (processor_seconds(user, db) - start) / _IDLE_S

        events = (line async for line in (await opened(user)).aiter_lines() if line.startswith("data:"))
        await anext(events)
        delays, estimates = [], []
        for run in range(9):
            ok(user.update(csv(claims(sites(100), 100, 100 * run)), as_of=day(14 + run), estimate=False))
            start = time.perf_counter()
            await anext(events)
            delays.append(time.perf_counter() - start)
            estimates.append(user.loss(seed=run + 1).elapsed.total_seconds())
    return statistics.median(delays), statistics.median(estimates), share


CASES = {case.__name__: case for case in (nightly, storing, streaming)}

if __name__ == "__main__":
    print(machine(), markdown(["Case", "quakeloss", "Against", "Ratio"], []), sep="\n", end="")
    for name in sys.argv[1:] or CASES:
        for cells in CASES[name]():
            print("| " + " | ".join(cells) + " |", flush=True)
