"""Speed, as ratios to a peer or baseline in the same run. Prints the table of docs/performance.md.

Name cases to run only those: `make bench ARGS="reading updating"`.
"""

import gzip
import http.client
import io
import re
import sys
import time
from datetime import timedelta
from unittest import mock
from urllib.parse import urlencode

import numpy as np
import polars as pl

import quakeloss
from benchmarks import openquake
from benchmarks.harness import NORTHRIDGE, claims, csv, machine, peak_megabytes, seconds, service, sites
from benchmarks.report import markdown
from quakeloss.formats.answers import write_grid_xml, write_rows
from quakeloss.hazard.grid import Grid
from quakeloss.hazard.shakemap import Event, ShakeMap
from quakeloss.portfolio import prior
from quakeloss.synthetic.feed import simulate_feed
from tests.support import DATA, ORIGIN, day, ok

GRID = (NORTHRIDGE / "grid.xml").read_bytes()
SIGMAS = gzip.decompress((NORTHRIDGE / "uncertainty.xml.gz").read_bytes())


def row(case, ours, baseline, theirs, memory=None, *, faster=False):
    ratio = f"{theirs / ours:.3g} times faster" if faster else f"{ours / theirs:.2f} times"
    return [case, f"{ours:.3g} s", f"{baseline}: {theirs:.3g} s", ratio, f"{memory[0]:.0f} MB" if memory else ""]


def estimating(user, exposure, uncertainty=None, repeats=5, **options):
    files = {"shakemap": GRID, "exposure": exposure} | ({"uncertainty": uncertainty} if uncertainty else {})
    return seconds(lambda run: ok(user.call("POST", "/estimate", params=options | {"seed": run}, files=files)), repeats)


def reading():
    rows = GRID.partition(b"<grid_data>")[2].partition(b"</grid_data>")[0]
    baseline = seconds(lambda _: np.loadtxt(io.BytesIO(rows)))
    yield row(
        "Reading the Northridge grid", seconds(lambda _: quakeloss.read_shakemap(GRID)), "`numpy.loadtxt`", baseline
    )
    with service() as user, peak_megabytes(user.client.process.pid) as peak:
        ours = estimating(user, (DATA / "exposure/northridge_homes.csv").read_bytes())
    yield row("`/estimate` on Northridge", ours, "`numpy.loadtxt`", baseline, peak)


def hazus():
    rows = sites(2000).join(pl.DataFrame({"building_type": ["W1", "W2", "C2L", "RM1L", "URML"]}), how="cross")
    with service() as user:
        ours, baseline = (estimating(user, csv(rows), model=model) for model in ("hazus", "wesson"))
    yield row("Hazus, 2,000 ZIPs x 5 types", ours, "Wesson", baseline)


def updating():
    exposure = sites(800)
    feed = csv(claims(exposure, 80_000))
    with service() as user:
        user.set_up(GRID, csv(exposure))
        stored, whole = seconds(lambda run: ok(user.loss(seed=run + 1))), estimating(user, csv(exposure))

        def afresh(run):
            user.ids["portfolio_id"] = f"run{run}"
            ok(user.put_exposure(csv(exposure)))
            ok(user.update(feed, as_of=day(14)))

        yield row("Posting 80,000 claims at 800 ZIPs, estimate returned", seconds(afresh), "`/estimate`", whole)
        ours = seconds(lambda run: ok(user.update([], as_of=day(15 + run))))
        yield row("An update with 80,000 claims stored", ours, "prior-only `/loss`", stored)


def peer():
    if not openquake.installed():
        print("OpenQuake is not installed, so its cases are left out. `make bench-peer` installs it.", file=sys.stderr)
        return
    still = re.sub(rb"(?<= )\d\.\d+(?=[ \n])", b"0.01", SIGMAS.partition(b"<grid_data>")[2])
    _, *theirs = openquake.run(
        GRID, b"<grid_data>".join([SIGMAS.partition(b"<grid_data>")[0], still]), sites(800), 1000
    )
    ours = quakeloss.estimate(GRID, sites(800), model="shome_beta")  # that run also warms the peer's compiler
    for name, mean, other in zip(
        ("ground-up", "insured"), (ours.ground_up_loss, ours.insured_loss), theirs, strict=True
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


def peer_cases():
    homes = sites(800, 1).select(pl.all().repeat_by(500).explode())
    homes = homes.with_columns(insured_value=np.random.default_rng(0).lognormal(12.2, 0.35, len(homes)).round())
    return [
        ("2,000 sites x 10,000 draws", sites(2000), 10_000),
        ("400,000 policies at 800 sites x 1,000 draws", homes, 1000),
    ]


def many_sites():
    times, shakemap = {}, quakeloss.read_shakemap(GRID)

    def feed_for(exposure):
        feed = simulate_feed(shakemap, quakeloss.read_exposure(exposure))
        return write_rows(feed.between(None, ORIGIN + timedelta(days=14)))

    for count in (2000, 20_000):
        exposure = sites(count, 50, on_nodes=False)
        feed = feed_for(exposure)
        with service() as user, peak_megabytes(user.client.process.pid) as peak:
            times[count, "estimate"] = estimating(user, csv(exposure), repeats=3)
            ok(user.set_up(GRID, csv(exposure)).update(feed, as_of=day(14)))
            times[count, "update"] = seconds(
                lambda run, user=user: ok(user.update([], as_of=day(14 + run / 10), seed=run + 1)), 3
            )
    for kind in ("estimate", "update"):
        yield row(f"20,000 sites, {kind}", times[20_000, kind], "2,000 sites", times[2000, kind], peak)

    exposure = sites(7000, 50, on_nodes=False)
    inputs = {"claims": feed_for(exposure), "as_of": day(14), "draws": 20_000}
    approximate = quakeloss.estimate(shakemap, exposure, **inputs)
    with mock.patch.multiple(prior, MOST_KNOTS=7000, _MOST_FIELD_CELLS=10**9):
        exact = quakeloss.estimate(shakemap, exposure, **inputs)
    pairs = {"prior": (approximate.prior, exact.prior), "update": (approximate, exact)}
    for kind, (ours, theirs) in pairs.items():
        gaps = (getattr(ours.insured_loss, end) / getattr(theirs.insured_loss, end) - 1 for end in ("lower", "upper"))
        yield [
            f"7,000 sites, {kind} bounds",
            "",
            "the exact method",
            " and ".join(f"{gap:+.1%}" for gap in gaps),
            "",
        ]


def repeating():
    with service(QUAKELOSS_MAX_REQUESTS_PER_SECOND="100000") as user:
        ok(user.set_up(GRID, csv(sites(800))).update(csv(claims(sites(800), 1000)), as_of=day(14)))
        connection = http.client.HTTPConnection("127.0.0.1", user.client.base_url.port)

        def thousand(path):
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


def posting(method, body):
    with service() as user, peak_megabytes(user.client.process.pid) as peak:

        def post(run):
            user.ids = dict.fromkeys(user.ids, f"run{run}")
            ok(getattr(user, method)(body))

        return seconds(post, 3), peak[0]


def growing():
    def grid(side):
        nodes = Grid(-120, -117, 33, 36, side, side)
        pga = np.random.default_rng(0).uniform(5, 9, nodes.shape)
        medians = {"pga": pga, "pgv": 0.8 * pga, "mmi": 4 + pga / 8, "sa03": 2 * pga}  # they must agree to be read
        return write_grid_xml(ShakeMap(event=Event(), nodes=nodes, medians=medians))

    def table(rows):
        return csv(
            sites(1000, 1).drop("lon", "lat").sample(rows, with_replacement=True, seed=0).with_row_index("policy_id")
        )

    for case, post, inputs in (
        ("Posting 2 million nodes", "post_map", (grid(450), grid(1423))),
        ("Uploading 5 million rows", "put_exposure", (table(500_000), table(5_000_000))),
    ):
        measured = [posting(post, body) for body in inputs]
        (small, less), (large, more) = measured
        yield [*row(case, large, "a tenth as many", small)[:4], f"{more:.0f} MB against {less:.0f}"]


CASES = {case.__name__: case for case in (reading, hazus, updating, peer, many_sites, repeating, growing)}

if __name__ == "__main__":
    print(machine(), markdown(["Case", "quakeloss", "Against", "Ratio", "Peak memory"], []), sep="\n", end="")
    for name in sys.argv[1:] or CASES:
        for cells in CASES[name]():
            print("| " + " | ".join(cells) + " |", flush=True)
