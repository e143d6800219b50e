"""Forecasts of new claims and payments, beside what came: in published totals, and in simulated feeds.

A real series is forecast from each of its dates to each later one within five weeks. It has no map here, so its prior
is its last amount and count, in turn halved, right and doubled.
A simulated feed is forecast for three weeks, with its map and its book.
"""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from benchmarks.events import Simulator, Trial, department
from benchmarks.fit import ORIGIN, as_totals, read_series
from benchmarks.real_events import PRIOR_SD
from quakeloss._arrays import Array
from quakeloss.claims.as_of import NO_EVIDENCE
from quakeloss.reserving.bookless import project
from quakeloss.schemas.develop import DevelopOptions
from quakeloss.synthetic.department import Habit
from quakeloss.synthetic.feed import simulate_feed

Row = dict[str, object]
LONGEST_DAYS, EARLY_DAYS = 38, 30
SIMULATED_DAYS = (3, 7, 14, 21)
MISSES = np.exp(PRIOR_SD * np.array([-1, 0, 1]))
# Those under which the rows that come later are the claims and payments that came later.
_HABITS = (
    *(Habit.NIL_CLAIMS, Habit.FLAT_RESERVE, Habit.LARGE_CLAIMS_GROW, Habit.REOPENED_CLAIMS, Habit.FILING_DEADLINE),
    *(Habit.ENTRY_LAG, Habit.WEEKENDS, Habit.OVERSTATED_BOOK, Habit.SECOND_WAVE),
)
_DRAWS = 2000


def _row(source: str, figure: str, start: float, draws: Array, came: float) -> Row:
    lower, upper = np.quantile(draws, [0.05, 0.95])
    made = "to day 30" if start <= EARLY_DAYS else "later"
    held = bool(lower - 0.5 <= came <= upper + 0.5)
    forecast = {"mean": draws.mean(), "lower": lower, "upper": upper}
    return {"source": source, "figure": figure, "made": made, "day": start, "came": came, "held": held, **forecast}


def real_forecasts(name: str, miss: float) -> Iterator[Row]:
    """The prior is the last amount and the last count, each times `miss`."""
    rows = read_series()[name]
    loss, count = (max(rows[figure].drop_nulls().tail(1), default=None) for figure in ("amount", "claims_reported"))
    deadlines = [ORIGIN + timedelta(days=day) for day in rows.filter(pl.col("scope").str.contains("deadline"))["day"]]
    for now in rows.iter_rows(named=True):
        day = now["day"]
        later = rows.filter(pl.col("day").is_between(day + 1, day + LONGEST_DAYS))
        if not (figures := [one for one in ("claims_reported", "paid") if now[one] and later[one].count()]):
            continue
        totals = as_totals(rows.filter(pl.col("day") <= day), ORIGIN)
        asked = DevelopOptions(
            event_time=ORIGIN,
            expected_loss=(loss or 1e9) * miss,
            expected_claims=count and count * miss,
            filing_deadline=next(iter(deadlines), None),
            draws=_DRAWS,
        )
        flow = project(replace(NO_EVIDENCE, as_of=ORIGIN + timedelta(days=day), totals=totals), asked).cash_flow
        days = np.append(day, later["day"]).astype(float)
        for figure in figures:
            sums = (flow.payments if figure == "paid" else flow.new_claims)(days).cumsum(axis=0)
            for draws, value in zip(sums, later[figure], strict=True):
                if value is not None:
                    yield _row("real", figure, day, draws, value - now[figure]) | {"event": name}


def simulated_forecasts(source: str, simulate: Simulator, seed: int) -> Iterator[Row]:
    trial = Trial.of(seed, 20_000, 60, simulate)

    def so_far(day: float) -> Array:
        latest = trial.evidence(day).claims.sort("valued_at").unique(["claim_id", "coverage"], keep="last")
        paid = latest["paid"].sum() if latest["paid"].count() else np.nan
        return np.array([latest["claim_id"].n_unique(), paid])

    for day in SIMULATED_DAYS:
        posterior = trial.analyse(trial.evidence(day), draws=_DRAWS).blend.likeliest.updates[0].posterior
        assert posterior is not None
        flow, days = posterior.cash_flow(), np.array([day, day + 21.0])
        forecasts = {"claims_reported": flow.new_claims(days)[0], "paid": flow.payments(days)[0]}
        for (figure, draws), came in zip(forecasts.items(), so_far(day + 21) - so_far(day), strict=True):
            if np.isfinite(came):
                yield _row(source, figure, day, draws, came) | {"event": str(seed)}


def summarise(rows: Iterable[Row], *by: str) -> pl.DataFrame:
    """`ratio` is of the forecast's mean to what came: the median of all, and then the geometric mean."""
    ratio = (pl.col("mean") / pl.col("came")).filter(pl.col("came") > 0)
    groups = pl.DataFrame(list(rows)).group_by(*by)
    return groups.agg(
        holds=pl.col("held").mean(),
        ratio=ratio.median(),
        geometric=ratio.log().mean().exp(),
        width=(pl.col("upper") / pl.col("lower")).median(),
        count=pl.len(),
    ).sort(*by)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=20, help="of each simulated kind")
    events = parser.parse_args().events
    rows = [row for name in read_series() for miss in MISSES for row in real_forecasts(name, miss)]
    for seed in range(events):
        habits = [habit for habit in _HABITS if np.random.default_rng([seed, _HABITS.index(habit)]).random() < 0.4]
        rows += simulated_forecasts("simulated, tidy", simulate_feed, seed)
        rows += simulated_forecasts("simulated, habits", department(*habits), seed)
    with pl.Config(tbl_rows=-1, tbl_cols=-1, float_precision=2):
        print(summarise(rows, "source", "figure", "made"))
        earthquakes = [name for name, own in read_series().items() if own["peril"][0] == "earthquake"]
        print("Earthquakes alone:", summarise((row for row in rows if row["event"] in earthquakes), "figure", "made"))


if __name__ == "__main__":
    main()
