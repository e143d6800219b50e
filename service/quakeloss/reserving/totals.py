"""Running totals at any level, as one series of each figure for the whole event, and as shares by place.

Every level describes the same claims, so levels are never added. On each date a figure is the largest that any level
has given so far, and a row that lacks a figure leaves the earlier one standing.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.claims.evidence import TOTAL_FIGURES
from quakeloss.places.packaged import county_of
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.series import HOUR, Clock, Series
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.prior import Prior

_LEVELS = ("zip", "county", "event")  # the finest first


@dataclass(frozen=True)
class Areas:
    """The places of the finest level that the totals have. The last area is all the ZIPs that they do not list."""

    level: str
    of_zip: Index
    figures: Mapping[str, Array]  # the latest of each, by area
    omitted: Array  # by ZIP: the probability that it has claims which the totals leave out


@dataclass(frozen=True)
class Totals:
    series: Mapping[str, Series] = field(default_factory=lambda: dict.fromkeys(TOTAL_FIGURES, Series()))
    stated: Mapping[str, float] = field(default_factory=lambda: dict.fromkeys(TOTAL_FIGURES, 0.0))  # the latest
    areas: Areas | None = None
    omitted_share: float = 0.0  # of the expected claims; `series` has been scaled up for it, and `stated` has not

    def __bool__(self) -> bool:
        return any(map(len, self.series.values()))

    @property
    def last_day(self) -> float:
        return max(series.last_day for series in self.series.values())

    @property
    def last_sign(self) -> float:
        """The last date on which a figure moved, before the latest: that one may be a repeat, or be misdated."""
        return max((day for day in self._moves if day < self.last_day), default=0.0)

    @property
    def last_move(self) -> float:
        return max(self._moves, default=0.0)

    @property
    def is_repeated(self) -> bool:
        """Whether the latest publication only repeats an earlier one."""
        return 0 < self.last_move < self.last_day

    @property
    def _moves(self) -> set[float]:
        return {day for own in self.series.values() for day in own.days[np.diff(own.values, prepend=0) != 0].tolist()}


def read_totals(rows: pl.DataFrame, clock: Clock, options: UpdateOptions, prior: Prior | None) -> Totals:
    """With no `prior` there is no book, so the places that are listed are taken to be all."""
    if rows.is_empty():
        return Totals()
    rows = _as_stated(rows, options).with_columns(
        day=pl.Series(np.maximum(clock.days(rows["as_of"].dt.epoch("s")), HOUR)),
        event=pl.when(pl.col("zip").is_null(), pl.col("county").is_null()).then(pl.lit("")),
    )
    levels = {level: part for level in _LEVELS if len(part := rows.drop_nulls(level).sort("day"))}
    areas = {level: _areas(level, part, prior) for level, part in levels.items()} if prior else {}
    omitted = {level: _omitted_share(areas[level], prior) if prior else 0.0 for level in levels}
    series, stated = {}, {}
    for name in TOTAL_FIGURES:
        each = {level: _summed(part, level, name) for level, part in levels.items()}
        series[name] = _across_levels(each, omitted)
        stated[name] = max(own.last for own in each.values())
    return Totals(series, stated, next(iter(areas.values()), None), min(omitted.values()))


def _as_stated(rows: pl.DataFrame, options: UpdateOptions) -> pl.DataFrame:
    """With no reserves in them, incurred amounts are payments; and of closed claims alone, reports are closings."""
    nothing = pl.lit(None, pl.Float64)
    if options.feed in ("paid_only", "closed_only"):
        rows = rows.with_columns(paid=pl.coalesce("paid", "incurred"), incurred=nothing)
    if options.feed == "closed_only":
        rows = rows.with_columns(claims_closed=pl.coalesce("claims_closed", "claims_reported"), claims_reported=nothing)
    return rows


def _summed(rows: pl.DataFrame, level: str, name: str) -> Series:
    """The sum of each place's latest figure, on each date that any place gave one."""
    rows = rows.drop_nulls(name)
    moves = rows.select(pl.col(name) - pl.col(name).shift(1, fill_value=0).over(level)).to_series().to_numpy()
    days, date = np.unique(rows["day"].to_numpy(), return_inverse=True)
    return Series(days, sum_by(date, moves, len(days)).cumsum())


def _across_levels(each: Mapping[str, Series], omitted: Mapping[str, float]) -> Series:
    """A level that leaves places out is scaled up for them, but on a date when a fuller level gives the figure."""
    days = np.unique(np.concatenate([own.days for own in each.values()]))
    largest = np.max([own.at(days) for own in each.values()], axis=0)
    values = largest
    for level in sorted(each, key=omitted.__getitem__, reverse=True):
        scaled = np.maximum(each[level].at(days) / (1 - omitted[level]), largest)
        values = np.where(np.isin(days, each[level].days), scaled, values)
    return Series(days, values)


def _areas(level: str, rows: pl.DataFrame, prior: Prior) -> Areas:
    """A place that is not listed either had no claim or is left out. The more it should have had, the likelier that."""
    book = prior.book
    latest = rows.group_by(level).agg(pl.col(TOTAL_FIGURES).drop_nulls().last().fill_null(0)).sort(level)
    codes = book.zips.tolist()
    labels = {"zip": codes, "event": [""] * len(codes)}.get(level) or list(map(county_of, codes))
    number = {name.casefold(): index for index, name in enumerate(latest[level])}
    of_zip = np.array([number.get(label.casefold(), len(latest)) for label in labels], dtype=np.intp)

    expected, listed = book.by_zip(prior.response.expected.claims), of_zip < len(latest)
    count = max(float(latest[name].sum()) for name in ("claims_reported", "claims_closed"))
    dollars = max(float(latest[name].sum()) for name in ("incurred", "paid"))
    seen = count or dollars * float(ratio(expected.sum(), prior.response.expected.insured.sum()))
    _, place = np.unique(labels, return_inverse=True)
    due = sum_by(place, expected, place.max() + 1)[place] * float(ratio(seen, expected[listed].sum()))
    # The chance of no claim is a negative binomial's, since the map may be wrong about one place.
    silence, chance = (1 + due * PARAMETERS.apart_sd**2) ** -(PARAMETERS.apart_sd**-2), PARAMETERS.omitted_chance
    omitted = ~listed * chance / (chance + (1 - chance) * silence)

    matched = np.isin(np.arange(len(latest)), of_zip)
    figures = {name: np.append(latest[name].to_numpy() * matched, 0) for name in TOTAL_FIGURES}
    return Areas(level, of_zip, figures, omitted)


def _omitted_share(areas: Areas, prior: Prior) -> float:
    expected, listed = prior.book.by_zip(prior.response.expected.claims), areas.of_zip < len(areas.figures["paid"]) - 1
    left_out = areas.omitted @ expected
    return float(ratio(left_out, left_out + expected[listed].sum())) if expected[listed].any() else 0.0
