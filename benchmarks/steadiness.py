"""How far the bounds lie from those of ten times the draws. Prints a table of docs/validation.md."""

from datetime import timedelta
from typing import Any

import numpy as np

import quakeloss
from benchmarks.harness import NORTHRIDGE, sites
from benchmarks.market import northridge_zips, portfolio
from benchmarks.report import markdown
from quakeloss.formats.answers import write_rows
from quakeloss.synthetic.feed import simulate_feed
from tests.support import DATA, ORIGIN, day

_SEEDS = 20


def main() -> None:
    shakemap = quakeloss.read_shakemap(NORTHRIDGE / "grid.xml")
    book = quakeloss.read_exposure(portfolio(northridge_zips(), 0))
    feed = write_rows(simulate_feed(shakemap, book).between(None, ORIGIN + timedelta(days=14)))
    cases: list[tuple[str, Any, int, dict[str, Any]]] = [
        ("Northridge's homes", DATA / "exposure/northridge_homes.csv", 4000, {}),
        ("800 ZIPs", book, 4000, {}),
        ("800 ZIPs, with 14 days of claims", book, 4000, {"claims": feed, "as_of": day(14)}),
        ("2,000 sites", sites(2000), 10_000, {}),
        ("800 sites", sites(800), 1000, {}),
    ]
    rows = []
    for name, exposure, draws, evidence in cases:
        runs = [(10 * draws, _SEEDS), *((draws, seed) for seed in range(_SEEDS))]
        losses = (quakeloss.estimate(shakemap, exposure, draws=n, seed=s, **evidence).insured_loss for n, s in runs)
        more, *usual = (np.array([loss.lower, loss.upper]) for loss in losses)
        gaps = np.abs(np.array(usual) / more - 1)
        cells = (f"{np.median(gap):.1%} / {gap.max():.1%}" for gap in gaps.T)
        rows.append([name, f"{draws:,}", *cells, f"{(gaps.max(axis=1) <= 0.02).sum()} of {_SEEDS}"])
    print(markdown(["Portfolio", "Draws", "Lower bound", "Upper bound", "Both within 2%"], rows))


if __name__ == "__main__":
    main()
