"""Do the bounds hold? Prints the update's tables in docs/validation.md, and draws its plots."""

import argparse
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import fields
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from benchmarks import baselines, fit, plots, real_events
from benchmarks.events import DAYS, Trial, department, score, summarise
from benchmarks.plain_feed import plain_feed
from benchmarks.report import markdown
from quakeloss.estimation.pipeline import run
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.synthetic.department import Habit, draw_habits

Rows = list[dict[str, Any]]
DRAWS = 1000
HABIT_DAYS = (7, 30, 90)
FIRST_SEED = 5000  # the assumptions were chosen on lower ones
NIGHTS = range(3, 31)
PRIORS = 6  # for each real event, at even steps of chance
_FORMS = {"holds": "{:.0%}", "error": "{:.0%}", "width": "{:.2f}"}
_SENSITIVE = 0.02


def scored(case: str, trial: Trial, days: Iterable[int], **options: Any) -> Rows:
    return [
        {"case": case, "day": day, **row}
        for day in days
        for row in score(
            trial.analyse(trial.evidence(day), draws=DRAWS, **options).blend.ultimate.total.insured,
            trial.feed.final_loss,
        )
    ]


def tidy(seed: int) -> Rows:
    trial, rows = Trial.of(seed), []
    for day in DAYS:
        analysis, truth = trial.analyse(trial.evidence(day), draws=DRAWS), trial.feed.final_loss
        book = analysis.prior.book
        busy = np.flatnonzero(book.by_zip(analysis.prior.response.expected.claims) >= 10)
        group = np.full(len(book.zips), -1)
        group[busy] = np.arange(len(busy))
        truths = [trial.feed.final_by_zip.get(name, 0.0) for name in book.named(busy)]
        cases = {
            "Tidy feed": score(analysis.blend.ultimate.total.insured, truth),
            "Tidy feed, single ZIPs": score(analysis.blend.ultimate.losses(group, len(busy)).insured, truths),
            "Tidy feed, prior alone": score(analysis.prior.total.insured, truth),
            "Tidy feed, `method=taylor`": score(
                run(analysis.inputs.with_options(method="taylor")).blend.ultimate.total.insured, truth
            )
            if seed % 4 == 0
            else [],
        }
        rows += [{"case": case, "day": day, **row} for case, scores in cases.items() for row in scores]
    if seed % 2 == 0:
        rows += scored("Tidy feed, 1,000 policies", Trial.of(seed, 1000, 60), DAYS)
        rows += scored("Plain feed", Trial.of(seed // 2, 20_000, 60, plain_feed), DAYS)
    return rows


def several_habits(seed: int) -> Rows:
    return scored("Several habits at once", Trial.of(seed, 20_000, 60, department(*draw_habits(seed))), HABIT_DAYS)


def each_habit(seed: int) -> Rows:
    """Each habit has seeds of its own, so that one odd event does not count against them all."""
    trials = {
        habit: Trial.of(1000 * number + seed, 12_000, 40, department(habit)) for number, habit in enumerate(Habit, 10)
    }
    return [row for habit, trial in trials.items() for row in scored(f"`{habit}`", trial, HABIT_DAYS)]


def real(event: tuple[str, fit.Values]) -> Rows:
    name, fitted = event
    rows: Rows = []
    for version in real_events.versions(name, ndtri((np.arange(PRIORS) + 0.5) / PRIORS)):
        rows += real_events.score_event(name, version, fitted)
        rows += [
            real_events.labels(name, day, form) | {"median": method(name, version, day) / version.final}
            for form, method in baselines.METHODS.items()
            for day in version.days()
        ]
    return rows


def nightly(seed: int, nights: Iterable[int] = NIGHTS) -> Rows:
    """The log of the median each night, and the variance of the log loss."""
    trial, rows = Trial.of(seed, 12_000, 40, department(*draw_habits(seed))), []
    for day in nights:
        draws = trial.analyse(trial.evidence(day), draws=DRAWS).blend.ultimate.total.insured.values[0]
        logs = np.log(np.maximum(draws, 1))
        rows.append({"seed": seed, "median": np.median(logs), "mean": logs.mean(), "variance": logs.var()})
    return rows


def steadiness(nights: pl.DataFrame) -> tuple[float, float]:
    """Movement over learning, and the share of nights on which the median jumps by 1.6 times.

    An estimate that is a true expectation moves, in summed squares, by as much as its variance falls.
    """
    moves = nights.select(pl.col("median", "mean", "variance").diff().over("seed")).drop_nulls().to_numpy().T
    return float((moves[1] ** 2).sum() / -moves[2].sum()), float((np.abs(moves[0]) > np.log(1.6)).mean())


def left_out() -> list[tuple[str, fit.Values]]:
    """Each event that has a final loss, with the values that are fitted without it."""
    fitted = fit.fit()
    return [(name, fitted[name]) for name in fit.with_final_loss()]


def sensitivity(seed: int) -> Rows:
    """How the median and the width on day 14 move when each assumption is halved and doubled."""
    trial, rows = Trial.of(seed, 12_000, 40, department(*draw_habits(seed))), []
    analysis = trial.analyse(trial.evidence(14), draws=DRAWS)

    def bounds(*assume: str) -> list[float]:
        changed = run(analysis.inputs.with_options(assume=list(assume)))
        return np.quantile(changed.blend.ultimate.total.insured.values, [0.05, 0.5, 0.95]).tolist()

    lower, median, upper = bounds()
    for spec in fields(Assumptions):
        assert isinstance(spec.default, int | float)
        for side, factor in (("halved", 0.5), ("doubled", 2)):
            base = 1.0 if spec.name in ("development_median", "paid_growth_median") else 0.0  # the growth is scaled
            value = np.clip(base + (spec.default - base) * factor, spec.metadata["low"], spec.metadata["high"])
            low, middle, high = bounds(f"{spec.name}:{value}")
            change = {"median": middle / median - 1, "width": np.log(high / low) / np.log(upper / lower) - 1}
            rows.append({"name": spec.name, "default": float(spec.default), "side": side, **change})
    return rows


def by_day(results: pl.DataFrame) -> str:
    """A row for each case, whose cells give how often the bounds hold, the error and the width."""
    table = [
        [
            case,
            *(
                " / ".join(form.format(row[name]) for name, form in _FORMS.items())
                for row in part.iter_rows(named=True)
            ),
        ]
        for (case,), part in summarise(results, "case", "day").group_by("case", maintain_order=True)
    ]
    return markdown(["Case", *(f"Day {day}" for day in results["day"].unique().sort())], table)


def real_table(results: pl.DataFrame) -> str:
    is_baseline = pl.col("form").is_in(list(baselines.METHODS))
    results = pl.concat([results.filter(~is_baseline), baselines.with_bounds(results.filter(is_baseline))])
    early = results.filter(late=False)
    groups = {
        "To day 125": early,
        "To day 125, earthquakes": early.filter(~is_baseline, peril="earthquake"),
        "Later": results.filter(late=True),
    }
    table = [
        [
            name,
            row["form"],
            str(row["count"] // PRIORS),
            *(form.format(row[n]) for n, form in _FORMS.items()),
            f"{row['score']:.2f}",
        ]
        for name, part in groups.items()
        for row in summarise(part, "form").sort("form", descending=True).iter_rows(named=True)
    ]
    return markdown(["Period", "Sent as, or method", "Dates", "Holds", "Error", "Width", "Interval score"], table)


def sensitivity_table(changes: pl.DataFrame) -> str:
    means = changes.group_by("name", "default", "side", maintain_order=True).mean()
    table = [
        [
            f"`{name}`",
            f"{default:g}",
            *(" / ".join(f"{v:+.0%}" for v in part[column]) for column in ("median", "width")),
        ]
        for (name, default), part in means.group_by("name", "default", maintain_order=True)
        if np.abs(part.select("median", "width").to_numpy()).max() >= _SENSITIVE
    ]
    return markdown(["Assumption", "Default", "Median, halved / doubled", "Log width, halved / doubled"], table)


def in_parallel(pool: Executor, job: Callable[[Any], Rows], cases: Iterable[Any]) -> pl.DataFrame:
    return pl.DataFrame([row for rows in pool.map(job, cases) for row in rows], infer_schema_length=None)


def main() -> None:
    parts = "real", "tidy", "several", "each", "nightly", "assumptions"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100, help="simulated events; a fifth as many for each habit")
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--workers", type=int, help="default: one for each core")
    asked = parser.parse_args()
    wanted, say = asked.only or parts, partial(print, flush=True)
    seeds = range(FIRST_SEED, FIRST_SEED + asked.events)
    os.environ.update(OPENBLAS_NUM_THREADS="1", POLARS_MAX_THREADS="1")  # one process to a core
    with ProcessPoolExecutor(asked.workers, mp_context=get_context("spawn")) as pool:
        if "real" in wanted and not fit.FOLDER.exists():
            say(f"The real events are left out, since {fit.FOLDER} is absent.")
        elif "real" in wanted:
            results = in_parallel(pool, real, left_out())
            say(real_table(results))
            plots.narrowing(results.filter(late=False))
        if "tidy" in wanted:
            say(by_day(in_parallel(pool, tidy, seeds)))
        if "several" in wanted:
            say(by_day(in_parallel(pool, several_habits, seeds)))
        if "each" in wanted:
            say(by_day(in_parallel(pool, each_habit, seeds[: asked.events // 5])))
        if "nightly" in wanted:
            movement, jumps = steadiness(in_parallel(pool, nightly, seeds[: asked.events // 5]))
            say(f"Night by night it moves {movement:.2f} times what it learns, and {jumps:.1%} of nights jump.")
        if "assumptions" in wanted:
            say(sensitivity_table(in_parallel(pool, sensitivity, seeds[:4])))


if __name__ == "__main__":
    main()
