"""Do the bounds hold? Prints the tables of docs/validation.md, and draws its calibration plot."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.events import DAYS, Trial, score, summarise
from benchmarks.plain_feed import plain_feed
from benchmarks.report import markdown
from quakeloss.schemas.assumptions import Assumptions

PLOT = Path(__file__).parents[1] / "docs/calibration.png"
DRAWS = 1000
OTHER_MODELS = ("elastic_damping_pct", "scatter_share")


def one_event(seed):
    trial, rows = Trial.of(seed), []
    others = {
        "spatial, second simulator": Trial.of(seed, simulate=plain_feed),
        "spatial, 1,000 policies": Trial.of(seed, 1000),
        "spatial, 400,000 policies": Trial.of(seed, 400_000),
    }

    def record(case, day, scores):
        rows.extend({"case": case, "day": day, **scored} for scored in scores)

    for day in DAYS:
        evidence, truth = trial.evidence(day), trial.feed.final_loss
        spatial = trial.analyse(evidence, draws=DRAWS)
        record("spatial", day, score(spatial.forecast.total.insured, truth))
        record("prior", day, score(spatial.prior.total.insured, truth))
        taylor = trial.analyse(evidence, draws=DRAWS, method="taylor")
        record("taylor", day, score(taylor.forecast.total.insured, truth))
        record("chain ladder", day, [{"truth": truth, "median": trial.chain_ladder(day)}])

        book = spatial.prior.book
        busy = np.flatnonzero(book.by_zip(spatial.prior.response.expected.claims) >= 10)
        group = np.full(len(book.zips), -1)
        group[busy] = np.arange(len(busy))
        truths = [trial.feed.final_by_zip.get(name, 0.0) for name in book.named(busy)]
        record("spatial, single ZIPs", day, score(spatial.forecast.losses(group, len(busy)).insured, truths))
        for case, other in others.items():
            insured = other.analyse(other.evidence(day), draws=DRAWS).forecast.total.insured
            record(case, day, score(insured, other.feed.final_loss))
    return rows


def one_sensitivity(seed, day):
    """How the median and the width move when each assumption is halved and doubled."""
    trial, rows = Trial.of(seed), []
    analysis = trial.analyse(trial.evidence(day))

    def bounds(*assume):
        changed = analysis.with_options(assume=list(assume), draws=DRAWS)
        return np.quantile(changed.forecast.total.insured.values, [0.05, 0.5, 0.95])

    lower, median, upper = bounds()
    for spec in (spec for spec in fields(Assumptions) if spec.name not in OTHER_MODELS):
        for side, factor in (("halved", 0.5), ("doubled", 2)):
            base = 1.0 if spec.name == "development_median" else 0.0  # it is the growth that is scaled
            value = np.clip(base + (spec.default - base) * factor, spec.metadata["low"], spec.metadata["high"])
            low, middle, high = bounds(f"{spec.name}:{value}")
            change = {"median": middle / median - 1, "width": np.log(high / low) / np.log(upper / lower) - 1}
            rows.append({"name": spec.name, "default": spec.default, "side": side, **change})
    return rows


def plot(results):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    cases = {"spatial": "quakeloss simulate", "spatial, second simulator": "Second simulator"}
    for axes, (case, title) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        levels = np.linspace(0, 1, 21)
        axes.plot(levels, levels, color="0.6", linestyle=":", label="Perfect")
        lines = [(case, day, f"Day {day}") for day in DAYS] + [("taylor", 30, "Taylor, day 30")] * (case == "spatial")
        for (shown, day, label), colour in zip(lines, ["#0072b2", "#009e73", "#e69f00", "#cc79a7", "k"], strict=False):
            distance = np.abs(2 * results.filter(case=shown, day=day)["rank"].to_numpy() - 1)
            axes.plot(levels, (distance[:, None] < levels).mean(axis=0), color=colour, label=label)
        axes.set(title=title, xlabel="Level of the interval", ylabel="Share of simulated events held")
        axes.legend(frameon=False)
    figure.savefig(PLOT, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=200)
    events = parser.parse_args().events
    os.environ.update(OPENBLAS_NUM_THREADS="1", POLARS_MAX_THREADS="1")  # one process to a core
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        results = pl.DataFrame([row for rows in pool.map(one_event, range(events)) for row in rows])
        changes = pl.DataFrame([row for rows in pool.map(partial(one_sensitivity, day=14), range(10)) for row in rows])

    table = []
    for (case,), part in summarise(results, "case", "day").group_by("case", maintain_order=True):
        for column, form in (("holds", "{:.1%}"), ("error", "{:.1%}"), ("width", "{:.2f}")):
            if part[column].count():
                table.append([case, column, *map(form.format, part[column])])
    print(markdown(["Case", "Figure", *(f"Day {day}" for day in DAYS)], table))

    medians = changes.group_by("name", "default", "side", maintain_order=True).median()
    table = [
        [
            f"`{name}`",
            f"{default:g}",
            *(" / ".join(f"{v:+.0%}" for v in part[column]) for column in ("median", "width")),
        ]
        for (name, default), part in medians.group_by("name", "default", maintain_order=True)
    ]
    print(markdown(["Assumption", "Default", "Median, halved / doubled", "Log width, halved / doubled"], table))
    plot(results)


if __name__ == "__main__":
    main()
