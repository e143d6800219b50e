"""Time as the update counts it: days since the event."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from quakeloss._arrays import Array
from quakeloss.claims.sums import DAY_SECONDS

_LONGEST_DAYS = 3650.0  # nothing is left to come by then


@dataclass(frozen=True)
class Clock:
    """Turns moments into days since the event."""

    zero: float  # seconds since 1970

    def day(self, moment: datetime) -> float:
        return float(np.clip((moment.timestamp() - self.zero) / DAY_SECONDS, 0, _LONGEST_DAYS))

    def days(self, seconds: pl.Series | Array) -> Array:
        return np.clip((np.asarray(seconds) - self.zero) / DAY_SECONDS, 0, _LONGEST_DAYS)

    def hour(self, moment: datetime) -> float:
        """To the hour, so that sending an update again a moment later gives the very same answer."""
        return self.day(datetime.fromtimestamp(round(moment.timestamp() / 3600) * 3600, UTC))

    def moment(self, day: float) -> datetime:
        return datetime.fromtimestamp(round(self.zero), UTC) + timedelta(seconds=round(day * DAY_SECONDS))
