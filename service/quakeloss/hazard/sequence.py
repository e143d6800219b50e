"""The maps of several shocks, as one."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Mask
from quakeloss.errors import InputError, quoted
from quakeloss.hazard.intensity import motion_at, unbounded_intensity
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.hazard.shaking import MEASURES

_HOUR = 3_600_000_000  # microseconds
_ZONE_HOURS = 2  # how far a civil clock may be from the sun's
_STAND_IN = 1.0  # any measure can have this value


def possible_shocks(dates_of_loss: pl.Series, shakemap: ShakeMap) -> Mask:
    """A row for each date and a column for each shock, true where the loss may be that shock's. No row is all false.

    A time within an hour of a shock names it. A date with no time, which is held as midnight UTC, is a local day and
    may be any shock of that day. Any other time may be a local clock's, and any shock of the day before it. Where
    there is no such shock, the loss is the latest earlier one's. With no date, it may be any shock's.
    """
    if len(shakemap.times) < 2:
        return np.ones((len(dates_of_loss), 1), dtype=bool)
    shocks = pl.Series(shakemap.times).dt.epoch("us").to_numpy() / _HOUR
    dates = dates_of_loss.dt.epoch("us").cast(pl.Float64).to_numpy()[:, None] / _HOUR
    west, east, *_ = shakemap.bounds
    behind = (180 - ((west + east) / 2 + 180) % 360) / 15  # hours by which local time is behind UTC
    is_day, later = dates % 24 == 0, shocks - dates
    start = np.where(is_day, behind - _ZONE_HOURS, -24)
    end = np.where(is_day, behind + 24, max(behind, 0)) + _ZONE_HOURS
    nearest = np.abs(later).min(axis=1, keepdims=True)
    named = (np.abs(later) == nearest) & (nearest <= np.where(is_day, 0, 1))
    that_day = (later >= start) & (later <= end)
    passed = (later <= np.maximum(end, 24 * is_day)).sum(axis=1, keepdims=True)
    latest = np.arange(len(shocks)) == np.maximum(passed - 1, 0)
    possible = np.where(that_day.any(axis=1, keepdims=True), that_day, latest)
    return np.where(named.any(axis=1, keepdims=True), named, possible) | np.isnan(dates)


def of_shock(measure: str, shock: int) -> str:
    """The measure in one shock. Off that shock's map it has a stand-in value."""
    return f"{measure}@{shock}"


def reach_of(measure: str, shock: int) -> str:
    """1 where the shock's map has the measure, and 0 elsewhere."""
    return f"{measure}@{shock}?"


def factor_of(shock: int) -> str:
    """A factor on the shock's motion, which depends on the model: see `estimation/shock_sigma.py`."""
    return f"factor@{shock}"


def _largest(shocks: Sequence[ShakeMap]) -> int:
    return int(np.argmax([shock.event.magnitude or 0 for shock in shocks]))


def _source(shock: ShakeMap, measure: str) -> str | None:
    """The shock's own measure that stands for this one, if any does."""
    sources = (measure, "mmi", *MEASURES) if measure in MEASURES else (measure,)
    return next((name for name in sources if name in shock.measures), None)


def _median(shock: ShakeMap, measure: str, lon: Array, lat: Array) -> Array:
    if (source := _source(shock, measure)) is None:
        return np.full(len(lon), np.nan)
    values = shock.median(source, lon, lat)
    return values if source == measure else motion_at(measure, unbounded_intensity(source, values))


@dataclass(frozen=True, kw_only=True, eq=False)
class SequenceMap(ShakeMap):
    """A plain measure is that of the strongest shock at each place. The nodes are those of the largest shock.

    Where a shock lacks the measure, it is converted from another. That places and reports the exposure, but no shock's
    damage is worked from a converted measure.
    """

    shocks: tuple[ShakeMap, ...]  # in order of time
    policy_hours: float  # a policy's deductible and limit apply once within this, unless it has its own clause

    @classmethod
    def of(cls, name: str | None, maps: Sequence[ShakeMap], policy_hours: float) -> Self:
        for shock in maps:
            if shock.event.event_time is None:
                raise InputError(
                    f"The map of {quoted(shock.event.event_id)} has no time, which a sequence needs. "
                    "Give event_time with it."
                )
        shocks = tuple(sorted(maps, key=lambda shock: shock.event.event_time or 0))
        largest = shocks[_largest(shocks)]
        first, scenario = shocks[0].event.event_time, any(shock.event.scenario for shock in shocks)
        return cls(
            event=replace(largest.event, event_id=name, event_time=first, scenario=scenario),
            nodes=largest.nodes,
            medians=largest.medians,
            notices=tuple(dict.fromkeys(notice for shock in shocks for notice in shock.notices)),
            shocks=shocks,
            policy_hours=policy_hours,
        )

    @property
    def times(self) -> list[datetime]:
        return [time for shock in self.shocks if (time := shock.event.event_time)]

    @property
    def largest(self) -> int:
        """The number of the shock whose nodes and magnitude are the sequence's."""
        return _largest(self.shocks)

    @property
    def measures(self) -> tuple[str, ...]:
        """The largest shock's, and any of a ShakeMap's that another has."""
        others = (name for shock in self.shocks for name in shock.measures if name in MEASURES)
        return tuple(dict.fromkeys([*self.shocks[self.largest].measures, *others]))

    def median(self, measure: str, lon: Array, lat: Array) -> Array:
        name, _, which = measure.partition("@")
        if not which:
            each = [_median(shock, name, lon, lat) for shock in self.shocks]
            return (np.fmin if name == "distance" else np.fmax).reduce(each)
        own = _median(self.shocks[int(which.removesuffix("?"))], name, lon, lat)
        return np.isfinite(own).astype(float) if which.endswith("?") else np.nan_to_num(own, nan=_STAND_IN)

    def log_sigma(self, measure: str, lon: Array, lat: Array) -> Array:
        strongest, sigma = self.median(measure, lon, lat), np.zeros(len(lon))
        for shock in self.shocks:
            own = shock.log_sigma(_source(shock, measure) or measure, lon, lat)
            sigma = np.where(_median(shock, measure, lon, lat) == strongest, own, sigma)
        return sigma

    def without_stations(self, codes: Collection[str]) -> ShakeMap:
        raise InputError("The option exclude_station is for one shock. Post that shock's map again without them.")
