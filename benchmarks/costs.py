"""What estimates cost, against what the service foresees from their sizes. All inputs are simulated."""

import argparse
import ctypes
import os
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
import psutil

import quakeloss
from benchmarks.harness import claims, peak_megabytes, sites
from quakeloss._pacing import Work, doing
from quakeloss.estimation.inputs import Inputs
from quakeloss.formats.answers import render
from quakeloss.library import read_inputs
from quakeloss.workflows.costs import cost_of
from tests.support import day, grid

SHOCK_HOURS = 0, 34, 35, 60, 100, 140, 190, 250
_PER_RISK = {"name": "Risks", "kind": "per_risk", "attachment": 50_000, "limit": 100_000}


def shock(hours: float = 0, level: float = 60, **changes: Any) -> dict[str, Any]:
    """Shaking that falls from west to east over all of `sites`."""
    fields = {name: {"values": [level * share, level * share / 2] * 2} for name, share in (("sa03", 1), ("sa10", 0.5))}
    bounds = {"lon_min": -121, "lon_max": -116, "lat_min": 32, "lat_max": 36}
    return grid(fields=fields, event_time=day(hours / 24), **bounds, **changes)


def layers(count: int) -> pl.DataFrame:
    """OED's `ri_info` for a tower of $100,000 layers."""
    number = pl.int_range(1, count + 1, eager=True)
    terms = {"ReinsNumber": number, "ReinsLayerNumber": 1, "OccAttachment": number * 1e5, "OccLimit": 1e5}
    return pl.DataFrame(terms | {"ReinsType": "CXL", "ReinsPeril": "QEQ", "InuringPriority": 1, "PlacedPercent": 1})


def _policies(count: int, zips: int) -> pl.DataFrame:
    rng = np.random.default_rng(0)
    return (
        sites(zips)
        .sample(count, with_replacement=True, seed=0)
        .with_columns(
            pl.col("lon") + rng.uniform(0, 0.01, count),
            policies=1,
            insured_value=rng.lognormal(12.5, 0.4, count).round(),
            deductible=rng.choice([0.05, 0.1, 0.15], count),
        )
    )


def _case(zips: int, shocks: int = 1, fed: int = 0, members: int = 1, rows: int = 0, **options: Any) -> Inputs:
    maps = [quakeloss.read_shakemap(shock(hours, event_id=f"s{hours}")) for hours in SHOCK_HOURS[:shocks]]
    book = _policies(rows, zips) if rows else sites(zips, options.pop("homes", 500))
    names = [f"p{number}" for number in range(members)]
    if count := options.pop("layers", 0):
        options["ri_info"] = layers(count)
    if options.pop("per_risk", False):
        options["treaties"] = [_PER_RISK]
    if fed:
        options |= {
            "claims": dict.fromkeys(names, claims(book, fed)) if members > 1 else claims(book, fed),
            "as_of": day(14),
        }
    exposure = dict.fromkeys(names, book) if members > 1 else book
    return read_inputs(quakeloss.read_sequence(maps) if shocks > 1 else maps[0], exposure, **options)


def _cases() -> Iterator[dict[str, Any]]:
    for fed in ({}, {"fed": 2000}):
        for case in (
            {"zips": 30},
            {"zips": 800},
            {"zips": 800, "by": "zip"},
            {"zips": 10_000},
            {"zips": 30, "draws": 100_000},
            {"zips": 800, "draws": 100_000},
            {"zips": 100, "draws": 50_000, "by": "zip"},
            {"zips": 800, "rows": 300_000},
            {"zips": 800, "model": "hazus"},
            {"zips": 800, "model": "blend"},
            {"zips": 100, "members": 10},
            {"zips": 100, "members": 10, "draws": 40_000},
            {"zips": 30, "layers": 200},
            {"zips": 30, "layers": 100, "draws": 100_000},
            {"zips": 30, "per_risk": True},
            {"zips": 400, "homes": 5, "per_risk": True, "draws": 20_000},
            {"zips": 100, "rows": 20_000, "per_risk": True, "draws": 1000},
            {"zips": 100, "shocks": 3},
            {"zips": 30, "shocks": 4},
            {"zips": 60, "shocks": 5},
            {"zips": 10, "shocks": 8},
        ):
            yield case | fed


def _measured(inputs: Inputs) -> tuple[float, float, float]:
    """Processor seconds, the most between two checkpoints, and megabytes."""
    ctypes.CDLL(None).malloc_trim(0)
    before, marks = psutil.Process().memory_info().rss / 1e6, [time.thread_time()]

    def mark() -> bool:
        marks.append(time.thread_time())
        return False

    with peak_megabytes(os.getpid()) as peak, doing(Work(is_abandoned=mark)):
        render(inputs, "json")
        mark()
    return marks[-1] - marks[0], np.diff(marks).max(), max(peak[0] - before, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="", help="only the cases that name it")
    word = parser.parse_args().word
    render(_case(30, fed=100), "json")
    print("| Case | Seconds | Foreseen | MB | Foreseen | Longest between checkpoints |\n" + "|---" * 6 + "|")
    for case in (case for case in _cases() if word in str(case)):
        foreseen, (seconds, gap, megabytes) = cost_of(inputs := _case(**case)), _measured(inputs)
        name = ", ".join(f"{key} {value}" for key, value in case.items())
        figures = f"{seconds:.2f} | {foreseen.seconds:.2f} | {megabytes:.0f} | {foreseen.megabytes:.0f} | {gap:.2f}"
        print(f"| {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
