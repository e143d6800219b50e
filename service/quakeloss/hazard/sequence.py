"""The maps of several shocks, as one."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Mask
from quakeloss.errors import InputError, quoted
from quakeloss.hazard.shakemap import ShakeMap

_HOUR = 3_600_000_000  # microseconds
_ZONE_HOURS = 2  # how far a civil clock may be from the sun's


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


@dataclass(frozen=True, kw_only=True, eq=False)
class SequenceMap(ShakeMap):
    """A plain measure is that of the strongest shock at each place. The nodes are those of the largest shock."""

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
        largest = max(shocks, key=lambda shock: shock.event.magnitude or 0)
        first, scenario = shocks[0].event.event_time, any(shock.event.scenario for shock in shocks)
        joined = cls(
            event=replace(largest.event, event_id=name, event_time=first, scenario=scenario),
            nodes=largest.nodes,
            medians=largest.medians,
            notices=tuple(dict.fromkeys(notice for shock in shocks for notice in shock.notices)),
            shocks=shocks,
            policy_hours=policy_hours,
        )
        if not joined.measures:
            each = "; ".join(f"{shock.event.event_id} has {', '.join(shock.measures)}" for shock in shocks)
            raise InputError(f"The maps of a sequence need a measure in common: {each}.")
        return joined

    @property
    def times(self) -> list[datetime]:
        return [time for shock in self.shocks if (time := shock.event.event_time)]

    @property
    def measures(self) -> tuple[str, ...]:
        return tuple(name for name in self.shocks[0].measures if all(name in shock.measures for shock in self.shocks))

    def median(self, measure: str, lon: Array, lat: Array) -> Array:
        name, _, which = measure.partition("@")
        each = np.array([shock.median(name, lon, lat) for shock in self.shocks])
        strongest = (np.fmin if name == "distance" else np.fmax).reduce(each)
        if not which:
            return strongest
        own = each[int(which.removesuffix("?"))]
        return np.isfinite(own).astype(float) if which.endswith("?") else np.where(np.isfinite(own), own, strongest)

    def log_sigma(self, measure: str, lon: Array, lat: Array) -> Array:
        strongest, sigma = self.median(measure, lon, lat), np.zeros(len(lon))
        for shock in self.shocks:
            sigma = np.where(shock.median(measure, lon, lat) == strongest, shock.log_sigma(measure, lon, lat), sigma)
        return sigma

    def without_stations(self, codes: Collection[str]) -> ShakeMap:
        raise InputError("The option exclude_station is for one shock. Post that shock's map again without them.")
