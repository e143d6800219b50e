"""What a programme costs as it grows, in processor seconds. The portfolios and their claims are simulated.

Twice the portfolios should cost at most three times as much. Name other sizes to run those: `... programmes 5 10`.
"""

import argparse
import statistics
import time
from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks.harness import claims, machine, new_seed, sites
from benchmarks.report import markdown
from quakeloss._threads import one_blas_thread
from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import run
from quakeloss.library import read_inputs
from quakeloss.reports.estimate import estimate_of
from quakeloss.synthetic.inputs import simulated_map
from tests.support import day

_SIZES = 5, 10, 20, 50
_ZIPS, _CLAIMS = 300, 200  # of each portfolio


def programme(portfolios: int) -> Inputs:
    """Each has its own 300 of the 600 ZIPs nearest the epicentre, its own values and its own claims."""
    books, feeds = {}, {}
    for number in range(portfolios):
        book = sites(2 * _ZIPS, policies_each=20).sample(_ZIPS, seed=number)
        scale = np.random.default_rng(number).uniform(0.8, 1.2, _ZIPS)
        books[f"book {number}"] = book.with_columns(pl.col("insured_value") * scale)
        feeds[f"book {number}"] = claims(book, _CLAIMS, first_id=number * _CLAIMS)
    return read_inputs(simulated_map(), books, claims=feeds, as_of=day(14))


@one_blas_thread()
def processor_seconds(inputs: Inputs) -> float:
    """Of one estimate. A new seed keeps it from reusing another's draws."""
    start = time.process_time()
    estimate_of(run(inputs.with_options(seed=new_seed())))
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=_SIZES)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    sizes = np.unique(arguments.sizes)
    largest = programme(int(sizes[-1]))

    def first(count: int) -> Inputs:
        return replace(largest, portfolios=largest.portfolios[:count])

    processor_seconds(first(1))  # which loads what every estimate shares
    costs = np.array([statistics.median(processor_seconds(first(n)) for _ in range(arguments.repeats)) for n in sizes])
    for_twice = ["", *(f"{factor:.2f}" for factor in 2 ** (np.diff(np.log(costs)) / np.diff(np.log(sizes))))]
    rows = [
        [str(size), f"{cost:.3g} s", f"{cost / costs[0]:.2f}", factor]
        for size, cost, factor in zip(sizes, costs, for_twice, strict=True)
    ]
    print(machine())
    print(markdown(["Portfolios", "Processor time", "Over the first", "For each doubling since the last"], rows))


if __name__ == "__main__":
    main()
