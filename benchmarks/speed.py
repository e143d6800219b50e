"""Speed, as ratios to a peer or baseline in the same run. Prints the table of docs/performance.md.

Name cases to run only those: `make bench ARGS="reading updating"`.
"""

import gzip
import http.client
import io
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import partial
from typing import Any
from unittest import mock
from urllib.parse import urlencode

import httpx
import numpy as np
import polars as pl

import quakeloss
from benchmarks import openquake
from benchmarks.harness import NORTHRIDGE, claims, csv, machine, new_seed, peak_megabytes, seconds, service, sites
from benchmarks.report import markdown
from quakeloss.formats.answers import write_grid_xml, write_rows
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.simulation import correlation
from quakeloss.synthetic.feed import simulate_feed
from tests.support import DATA, ORIGIN, QUAKELOSS, User, day, ok

GRID = (NORTHRIDGE / "grid.xml").read_bytes()
SIGMAS = gzip.decompress((NORTHRIDGE / "uncertainty.xml.gz").read_bytes())


def row(
    case: str, ours: float, baseline: str, theirs: float, memory: Sequence[float] = (), *, faster: bool = False
) -> list[str]:
    ratio = f"{theirs / ours:.3g} times faster" if faster else f"{ours / theirs:.2f} times"
    return [case, f"{ours:.3g} s", f"{baseline}: {theirs:.3g} s", ratio, f"{memory[0]:.0f} MB" if memory else ""]


def estimating(user: User, exposure: bytes, uncertainty: bytes = b"", repeats: int = 5, **options: object) -> float:
    files = {"shakemap": GRID, "exposure": exposure} | ({"uncertainty": uncertainty} if uncertainty else {})
    return seconds(
        lambda _: ok(user.call("POST", "/estimate", params=options | {"seed": new_seed()}, files=files)), repeats
    )


def reading() -> Iterator[list[str]]:
    rows = GRID.partition(b"<grid_data>")[2].partition(b"</grid_data>")[0]
    baseline = seconds(lambda _: np.loadtxt(io.BytesIO(rows)))
    yield row(
        "Reading the Northridge grid", seconds(lambda _: quakeloss.read_shakemap(GRID)), "`numpy.loadtxt`", baseline
    )
    with service() as user, peak_megabytes(user.client.process.pid) as peak:
        ours = estimating(user, (DATA / "exposure/northridge_homes.csv").read_bytes())
    yield row("`/estimate` on Northridge", ours, "`numpy.loadtxt`", baseline, peak)


def hazus() -> Iterator[list[str]]:
    rows = sites(2000).join(pl.DataFrame({"building_type": ["W1", "W2", "C2L", "RM1L", "URML"]}), how="cross")
    with service() as user:
        ours, baseline = (estimating(user, csv(rows), model=model) for model in ("hazus", "wesson"))
    yield row("Hazus, 2,000 ZIPs x 5 types", ours, "Wesson", baseline)


def updating() -> Iterator[list[str]]:
    exposure = sites(800)
    feed = csv(claims(exposure, 80_000))
    with service() as user:
        user.set_up(GRID, csv(exposure))
        stored, whole = seconds(lambda _: ok(user.loss(seed=new_seed()))), estimating(user, csv(exposure))

        def afresh(run: int) -> None:
            user.ids["portfolio_id"] = f"run{run}"
            ok(user.put_exposure(csv(exposure)))
            ok(user.update(feed, as_of=day(14), seed=new_seed()))

        yield row("Posting 80,000 claims at 800 ZIPs, estimate returned", seconds(afresh), "`/estimate`", whole)
        ours = seconds(lambda run: ok(user.update([], as_of=day(15 + run), seed=new_seed())))
        yield row("An update with 80,000 claims stored", ours, "prior-only `/loss`", stored)


def peer() -> Iterator[list[str]]:
    if not openquake.installed():
        print("OpenQuake is not installed, so its cases are left out. `make bench-peer` installs it.", file=sys.stderr)
        return
    still = re.sub(rb"(?<= )\d\.\d+(?=[ \n])", b"0.01", SIGMAS.partition(b"<grid_data>")[2])
    _, *theirs = openquake.run(
        GRID, b"<grid_data>".join([SIGMAS.partition(b"<grid_data>")[0], still]), sites(800), 1000
    )
    answer = quakeloss.estimate(GRID, sites(800), model="shome_beta")  # that run also warms the peer's compiler
    for name, mean, other in zip(
        ("ground-up", "insured"), (answer.ground_up_loss, answer.insured_loss), theirs, strict=True
    ):
        yield [
            f"Mean {name} loss, one curve",
            f"${mean.mean / 1e9:.3f}B",
            f"OpenQuake: ${other / 1e9:.3f}B",
            f"{mean.mean / other:.3f}",
            "",
        ]

    for case, exposure, draws in peer_cases():
        with service() as user, peak_megabytes(user.client.process.pid) as peak:
            ours = estimating(user, csv(exposure), SIGMAS, draws=draws)
        yield row(case, ours, "OpenQuake", openquake.run(GRID, SIGMAS, exposure, draws)[0], peak, faster=True)


def peer_cases() -> list[tuple[str, pl.DataFrame, int]]:
    homes = sites(800, 1).select(pl.all().repeat_by(500).explode())
    homes = homes.with_columns(insured_value=np.random.default_rng(0).lognormal(12.2, 0.35, len(homes)).round())
    return [
        ("2,000 sites x 10,000 draws", sites(2000), 10_000),
        ("400,000 policies at 800 sites x 1,000 draws", homes, 1000),
    ]


def many_sites() -> Iterator[list[str]]:
    times, shakemap = {}, quakeloss.read_shakemap(GRID)

    def feed_for(exposure: pl.DataFrame) -> bytes:
        feed = simulate_feed(shakemap, quakeloss.read_exposure(exposure))
        return write_rows(feed.between(None, ORIGIN + timedelta(days=14)))

    def again(user: User, run: int) -> None:
        ok(user.update([], as_of=day(14 + run / 10), seed=new_seed()))

    for count in (2000, 20_000):
        exposure = sites(count, 50, on_nodes=False)
        feed = feed_for(exposure)
        with service() as user, peak_megabytes(user.client.process.pid) as peak:
            times[count, "estimate"] = estimating(user, csv(exposure), repeats=3)
            ok(user.set_up(GRID, csv(exposure)).update(feed, as_of=day(14)))
            times[count, "update"] = seconds(partial(again, user), 3)
    for kind in ("estimate", "update"):
        yield row(f"20,000 sites, {kind}", times[20_000, kind], "2,000 sites", times[2000, kind], peak)

    exposure = sites(7000, 50, on_nodes=False)
    inputs: dict[str, Any] = {"claims": feed_for(exposure), "as_of": day(14), "draws": 20_000}
    approximate = quakeloss.estimate(shakemap, exposure, **inputs)
    with mock.patch.multiple(correlation, MOST_KNOTS=7000, _MOST_FIELD_CELLS=10**9):
        exact = quakeloss.estimate(shakemap, exposure, **inputs)
    pairs = {
        "prior": (approximate.prior.insured_loss, exact.prior.insured_loss),
        "update": (approximate.insured_loss, exact.insured_loss),
    }
    for kind, (ours, theirs) in pairs.items():
        gaps = ours.lower / theirs.lower - 1, ours.upper / theirs.upper - 1
        yield [
            f"7,000 sites, {kind} bounds",
            "",
            "the exact method",
            " and ".join(f"{gap:+.1%}" for gap in gaps),
            "",
        ]


def repeating() -> Iterator[list[str]]:
    with service(QUAKELOSS_MAX_REQUESTS_PER_SECOND="100000") as user:
        ok(user.set_up(GRID, csv(sites(800))).update(csv(claims(sites(800), 1000)), as_of=day(14)))
        connection = http.client.HTTPConnection("127.0.0.1", user.client.base_url.port)

        def thousand(path: str) -> float:
            start = time.perf_counter()
            for _ in range(1000):
                connection.request("GET", path, headers={"Authorization": f"Bearer {user.key}"})
                response = connection.getresponse()
                assert response.read() and response.status == 200  # noqa: PT018
            return time.perf_counter() - start

        ours, baseline = np.median(
            [(thousand(f"/loss?{urlencode(user.ids)}"), thousand("/portfolios/bench")) for _ in range(3)], axis=0
        )
    yield row("1,000 repeated `GET /loss`", ours, "`GET /portfolios/{id}`", baseline)


def posting(send: Callable[[User, bytes], httpx.Response], body: bytes) -> tuple[float, float]:
    with service() as user, peak_megabytes(user.client.process.pid) as peak:

        def post(run: int) -> None:
            user.ids = dict.fromkeys(user.ids, f"run{run}")
            ok(send(user, body))

        return seconds(post), peak[0]


def growing() -> Iterator[list[str]]:
    def grid(side: int) -> bytes:
        nodes = Grid(-120, -117, 33, 36, side, side)
        pga = np.random.default_rng(0).uniform(5, 9, nodes.shape)
        medians = {"pga": pga, "pgv": 0.8 * pga, "mmi": 4 + pga / 8, "sa03": 2 * pga}  # they must agree to be read
        return write_grid_xml(ShakeMap(event=Event(), nodes=nodes, medians=medians))

    def table(rows: int) -> bytes:
        return csv(
            sites(1000, 1).drop("lon", "lat").sample(rows, with_replacement=True, seed=0).with_row_index("policy_id")
        )

    def update(user: User, body: bytes) -> httpx.Response:
        return user.set_up(rows=csv(book)).update(body, as_of=day(14))

    book = sites(800, 5000)
    for case, post, inputs in (
        ("Posting 2 million nodes", User.post_map, (grid(450), grid(1423))),
        ("Uploading 5 million rows", User.put_exposure, (table(500_000), table(5_000_000))),
        ("Posting 1 million claims, estimate returned", update, (csv(claims(book, 10**5)), csv(claims(book, 10**6)))),
    ):
        measured = [posting(post, body) for body in inputs]
        (small, less), (large, more) = measured
        yield [*row(case, large, "a tenth as many", small)[:4], f"{more:.0f} MB against {less:.0f}"]


def starting() -> Iterator[list[str]]:
    """The two commands take turns, to meet the same noise."""
    commands = [*QUAKELOSS, "--help"], [sys.executable, "-c", "import httpx, typer, pydantic, rich"]

    def once(command: list[str]) -> float:
        return seconds(lambda _: subprocess.run(command, check=True, capture_output=True), 1)

    ours, baseline = np.median([list(map(once, commands)) for _ in range(15)], axis=0)
    yield row("`quakeloss --help`", ours, "importing httpx, typer, pydantic and rich", baseline)


CASES = {case.__name__: case for case in (starting, reading, hazus, updating, peer, many_sites, repeating, growing)}

if __name__ == "__main__":
    print(machine(), markdown(["Case", "quakeloss", "Against", "Ratio", "Peak memory"], []), sep="\n", end="")
    for name in sys.argv[1:] or CASES:
        for cells in CASES[name]():
            print("| " + " | ".join(cells) + " |", flush=True)
