"""Time as the update counts it, in days since the event, and running figures along it."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Self

import numpy as np
import polars as pl

from quakeloss._arrays import Array
from quakeloss.claims.sums import DAY_SECONDS

HOUR = 1 / 24
_LONGEST_DAYS = 3650.0  # nothing is left to come by then


@dataclass(frozen=True)
class Clock:
    """Turns moments into days since the event."""

    zero: float  # seconds since 1970

    def day(self, moment: datetime) -> float:
        return float(self.days(np.array(moment.timestamp())))

    def days(self, seconds: pl.Series | Array) -> Array:
        return np.clip((np.asarray(seconds) - self.zero) / DAY_SECONDS, 0, _LONGEST_DAYS)

    def hour(self, moment: datetime) -> float:
        """To the hour, so that sending an update again a moment later gives the very same answer."""
        return self.day(datetime.fromtimestamp(round(moment.timestamp() / 3600) * 3600, UTC))

    def since_saturday(self, days: Array | float) -> Array:
        """Days since the latest Saturday began, in UTC."""
        return (np.asarray(days) + self.zero / DAY_SECONDS - 2) % 7  # 3 January 1970 was one

    def moment(self, day: float) -> datetime:
        return datetime.fromtimestamp(round(self.zero), UTC) + timedelta(seconds=round(day * DAY_SECONDS))


@dataclass(frozen=True)
class Series:
    """A running total on rising days. It is empty where the figure was never given."""

    days: Array = field(default_factory=lambda: np.zeros(0))
    values: Array = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.days)

    @property
    def last(self) -> float:
        return float(self.values[-1]) if len(self) else 0.0

    @property
    def last_day(self) -> float:
        return float(self.days[-1]) if len(self) else 0.0

    def at(self, days: Array | float) -> Array:
        """The latest value on or before each day, or 0."""
        return np.append(0, self.values)[np.searchsorted(self.days, days, "right")]

    def where(self, chosen: Array | np.ndarray) -> Self:
        return type(self)(self.days[chosen], self.values[chosen])

    def thinned(self, step: float, most: int) -> Self:
        """The last entry, and at most `most` in all, each earlier than the next by the factor `step` or more."""
        kept: list[int] = []
        for index in reversed(range(len(self))):
            if len(kept) < most and (not kept or self.days[index] * step <= self.days[kept[-1]]):
                kept.append(index)
        return self.where(np.array(kept[::-1], dtype=np.intp))
