"""What the evidence on claims was taken to be, whether it came as claims or as totals."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from quakeloss._arrays import Index
from quakeloss.claims.summary import ClaimSummary
from quakeloss.reserving.clock import Clock
from quakeloss.reserving.timeline import Timeline
from quakeloss.schemas.notices import Notice


@dataclass(frozen=True)
class Payments:
    """Dollars paid by each day, where they say more than the claims that are in view."""

    timeline: Timeline
    on_closing: bool  # only closed claims' payments are counted, so they come later


@dataclass(frozen=True)
class Feed:
    summary: ClaimSummary
    clock: Clock
    timeline: Timeline  # of reports
    youth: float  # 1 at the event, and falling to 0 as the time for late surprises passes
    taken_as: str  # in plain words
    notices: tuple[Notice, ...] = ()
    as_of: datetime | None = None
    paid_only: bool = False  # open claims show their payments and no reserves
    drift: float = 1.0  # on the growth of open claims, where totals show amounts still rising
    payments: Payments | None = None
    counted: "Feed | None" = None  # with `payments`: the last figures that also had counts
    paid: Timeline | None = None  # dollars by day, where the feed has any record of them
    has_counts: bool = True  # of the claims reported by `now`
    area: Index | None = None  # for totals, each ZIP's area, or -1 where they are silent
    located: bool = True  # claims are in their own ZIPs, and not spread over an area by the model

    @property
    def now(self) -> float:
        """The day up to which the latest figures are complete."""
        return self.payments.timeline.now if self.payments else self.timeline.now

    @property
    def has_payments(self) -> bool:
        return self.paid is not None and self.paid.now >= self.now

    @property
    def reached(self) -> datetime:
        return self.clock.moment(self.now)

    @property
    def complete_to(self) -> datetime | None:
        """None where the feed's age is in doubt. Days are counted to the hour, which must not show as a gap."""
        if self.timeline.youngest is not None:
            return None
        return self.as_of if self.as_of and abs(self.as_of - self.reached) <= timedelta(minutes=30) else self.reached


def youth(day: float, half_life_days: float) -> float:
    return float(0.5 ** (day / half_life_days))
