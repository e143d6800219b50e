"""Running totals as one series of figures by date and area."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Array
from quakeloss.claims.evidence import TOTAL_FIGURES
from quakeloss.reserving.clock import Clock
from quakeloss.reserving.timeline import HOUR, Timeline

AHEAD = 1.02  # totals are used over claims only if they show this much more, since they say less
_MANY_CLAIMS = 100  # a count this large does not stand still by chance


@dataclass(frozen=True)
class Series:
    """Each figure by date and area, carried forward where a row leaves it out."""

    days: Array
    figures: dict[str, Array]
    given: dict[str, Array]  # the dates on which each figure was published, as positions in `days`

    def last(self, name: str) -> int:
        return int(self.given[name].max(initial=-1))

    def at(self, name: str, date: int) -> Array:
        return self.figures[name][date] * (date >= 0)

    def until(self, date: int) -> "Series":
        given = {name: dates[dates <= date] for name, dates in self.given.items()}
        return Series(self.days[: date + 1], {name: rows[: date + 1] for name, rows in self.figures.items()}, given)

    def keeping(self, name: str, last: int) -> "Series":
        """As if the figure had not been published after the date `last`."""
        figures = {name: self.figures[name] * (last >= 0)}
        return Series(
            self.days, self.figures | figures, self.given | {name: self.given[name][self.given[name] <= last]}
        )

    def timeline(self, name: str, unit: float = 1.0) -> Timeline:
        dates = self.given[name]
        so_far = self.figures[name][dates].sum(axis=1) / unit
        return Timeline(self.days[dates], so_far, so_far[-1], float(self.days[dates[-1]]))


def fullest_level(totals: pl.DataFrame) -> tuple[str | None, pl.DataFrame]:
    """One level's rows, since all describe the same claims: the latest, then the largest, then the finest."""
    levels = {
        "zip": totals.drop_nulls("zip").with_columns(area=pl.col("zip")),
        "county": totals.drop_nulls("county").with_columns(area=pl.col("county")),
        None: totals.filter(pl.col("zip").is_null(), pl.col("county").is_null()).with_columns(area=pl.lit("")),
    }
    levels = {level: rows for level, rows in levels.items() if len(rows)}
    latest = max(rows["as_of"].dt.date().sort()[-1] for rows in levels.values())
    levels = {level: rows for level, rows in levels.items() if rows["as_of"].dt.date().sort()[-1] == latest}
    sums = {
        level: np.array(
            rows.group_by("area").agg(pl.col(TOTAL_FIGURES).drop_nulls().last()).select(TOTAL_FIGURES).sum().row(0)
        )
        for level, rows in levels.items()
    }
    largest = np.max(list(sums.values()), axis=0)
    level = max(levels, key=lambda level: (sums[level] * AHEAD >= largest).sum())
    return level, levels[level]


def read_series(rows: pl.DataFrame, names: pl.Series, clock: Clock) -> Series:
    days, date = np.unique(np.maximum(clock.days(rows["as_of"].dt.epoch("s")), HOUR), return_inverse=True)
    area = np.searchsorted(names.to_numpy(), rows["area"].to_numpy())
    figures, given = {}, {}
    for name in TOTAL_FIGURES:
        values, table = rows[name].to_numpy(), np.full((len(days), len(names)), np.nan)
        filled = ~np.isnan(values)
        table[date[filled], area[filled]] = values[filled]
        source = np.maximum.accumulate(np.where(np.isnan(table), 0, np.arange(len(days))[:, None]))
        figures[name] = np.nan_to_num(np.take_along_axis(table, source, axis=0))
        given[name] = np.unique(date[filled])
    return Series(days, figures, given)


def last_move(series: Series) -> int:
    """The last date with news. Large totals that are merely repeated are stale, not finished."""
    sums = np.stack([rows.sum(axis=1) for rows in series.figures.values()], axis=1)
    moved = np.flatnonzero(np.diff(sums, axis=0, prepend=0).any(axis=1))
    reported, closed = (series.figures[name][-1].sum() for name in ("claims_reported", "claims_closed"))
    finished = 0 < reported <= closed or 0 < reported < _MANY_CLAIMS
    return len(series.days) - 1 if finished or not len(moved) else int(moved[-1])
