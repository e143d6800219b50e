"""All the evidence on claims, from files and from totals, as the series that the likelihood reads."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from quakeloss._arrays import Array, ratio
from quakeloss._lazy import cached_property
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.stages import CLOSED, OPEN
from quakeloss.claims.summary import ClaimSummary
from quakeloss.claims.sums import DAY_SECONDS, collapse
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.series import HOUR, Clock, Series
from quakeloss.reserving.totals import Totals, read_totals
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.prior import Prior

# Reports are counted by day at first, then in periods that grow, and again more finely just before the latest date.
_PERIOD_ENDS = np.append(np.arange(2, 10), 9 * 1.3 ** np.arange(1, 24))
_LAST_PERIODS = np.array([1, 2, 4, 7, 12])
_BEFORE_SILENCE = np.array([0, 1.5, 2.5])  # days; a feed that stopped has the last periods of a live one
_WEEKENDS = np.array([0, 2, -7, -5])  # the last two are periods of their own, to show whether they are worked
_TOTALS_STEP, _MOST_TOTALS = 1.12, 30
_EXTRACT_SHARE = 0.3
_RECENT_DAYS, _MOST_RECENT = 4.0, 200  # work comes in lumps, so more of it says no more
_STRAY_SIGNS = 4  # so many reports and entries, after all else has stopped, do not show a feed to be alive


@dataclass(frozen=True)
class Shocks:
    """Each shock starts its own wave of reports. A single earthquake is a sequence of one."""

    days: Array = field(default_factory=lambda: np.zeros(1))
    shares: Array = field(default_factory=lambda: np.ones(1))  # of the expected claims

    def age(self, day: Array | float) -> Array:
        """The mean time since the shocks that have brought claims by `day`."""
        since = np.maximum(np.subtract.outer(day, self.days), 0)
        weight = self.shares * since / (since + 20)  # roughly, each one's reports so far
        return np.maximum(ratio((weight * since).sum(axis=-1), weight.sum(axis=-1)), HOUR)


class Activity(NamedTuple):
    """The claims that were reported, entered or changed in the last days before a feed's last sign of life."""

    claims: float
    days: float
    reports_share: float = 0.0

    def log_silence(self, gap: Array, lag: Array | float = 0.0) -> Array:
        """The log probability that a live feed would then do nothing for `gap` days.

        An entry lag with the mean `lag` hides nearly all reports for half that time. It does not hide the work of
        entering and changing claims.
        """
        work, reports = (np.log1p(np.maximum(days, 0) / self.days) for days in (gap, gap - lag / 2))
        return -self.claims * (work + self.reports_share * (reports - work))


@dataclass(frozen=True)
class Feed:
    """Times are in days since the first shock."""

    clock: Clock
    shocks: Shocks
    as_of: datetime
    now: float  # the latest day that any of the evidence is declared to reach
    last_sign: float  # the feed was certainly alive until then
    activity: Activity
    declared_complete: bool  # false where no update gave an `as_of` for the claims
    summary: ClaimSummary  # the file of claims, which may be empty
    totals: Totals
    reports: Series  # the number reported, by whichever source shows more
    dated: Series  # the file's own number, by report date; finer than `reports`, where that has other sources
    daily: Series  # the same for each day, from which `dated` is taken
    deadline: float | None  # as stated
    backlog: float | None  # the end of the last day that held one

    @cached_property
    def listed(self) -> float:
        """The number of claims in the file, withdrawn ones too."""
        return self.summary.total("count")

    @cached_property
    def count(self) -> float:
        """The most claims that any source knows of."""
        return max(self.listed, self.reports.last, self.totals.series["claims_closed"].last)

    @cached_property
    def paid(self) -> float:
        return max(self.summary.total("paid"), self.totals.stated["paid"])

    @cached_property
    def without_history(self) -> float:
        """1 for totals or a single extract, and falling to 0 as claims are seen to change."""
        return PARAMETERS.history_weight / (PARAMETERS.history_weight + self.summary.done("changed"))

    @property
    def payments(self) -> Series:
        """Dollars paid so far, by whichever source shows more."""
        rows, totals = self.summary.by_day.filter(pl.col("paid") != 0), self.totals.series["paid"]
        if totals.last > self.summary.total("paid") or not self.listed:
            return totals
        days = self.clock.days(rows["most_second"])
        earlier = Series(days, rows["paid"].to_numpy().cumsum()).where((days > 0) & (days < self.now - HOUR))
        return Series(np.append(earlier.days, self.now), np.append(earlier.values, self.summary.total("paid")))

    @cached_property
    def listed_share(self) -> float:
        """How much of the totals' money the file lists claim by claim: 1 where they only repeat it."""
        own = {"incurred": self.summary.total("payment", OPEN + CLOSED), "paid": self.summary.total("paid")}
        return float(min(ratio(own[name], self.totals.series[name].last, 1.0).clip(0, 1) for name in own))


def read_feed(
    evidence: EvidenceAsOf, origin: datetime | None, shocks: Shocks, options: UpdateOptions, prior: Prior | None
) -> Feed | None:
    """None where nothing has been said of claims, or no time has passed in which to make one."""
    summary, has_claims = evidence.summary, bool(len(evidence.summary.by_zip))
    if evidence.as_of is None:
        return None
    as_of = evidence.complete_to[-1] if evidence.complete_to else evidence.as_of
    clock = _clock(evidence, origin, evidence.complete_to[0] if evidence.complete_to else as_of)
    totals = read_totals(evidence.totals, clock, options, prior)
    declared = clock.hour(min(options.complete_to or as_of, as_of))
    if not (has_claims or totals or (evidence.complete_to and declared > HOUR / 2)):
        return None

    rows = summary.by_report.filter(~pl.col("early"))
    daily, last_reports = _by_day(rows.filter("dated"), clock, declared)
    if options.complete_to is None:
        declared = max([declared, *last_reports[-1:]])  # a replay between updates may know of later reports
    declared, deadline = max(declared, HOUR), _stated_deadline(options, clock)
    last_sign, activity = _signs_of_life(summary, clock, Series(last_reports, daily.values))
    marks = [*last_sign - _BEFORE_SILENCE, *filter(None, [deadline, likeliest_deadline(daily, declared)])]
    dated = _in_periods(daily, declared, [*marks, *declared - clock.since_saturday(declared) + _WEEKENDS])
    dated, backlog = _without_backlogs(dated, daily, deadline)
    own = _with_undated(dated, _by_day(rows.filter(~pl.col("dated")), clock, declared), daily, declared)
    own = own if has_claims or not totals else Series()  # beside totals, an empty file is not a silence
    reports, now = _merged(own, totals.series["claims_reported"]), max(own.last_day, totals.last_day)
    as_of = as_of if now == declared else clock.moment(now)
    if totals:  # their figures move with every publication, while claims are open
        still_open = totals.stated["claims_reported"] - totals.stated["claims_closed"]
        activity = Activity(min(max(still_open, 0), _MOST_RECENT) * totals.is_repeated, max(totals.last_sign / 4, HOUR))
    last_sign = min(max(last_sign, totals.last_sign), now)
    complete = bool(evidence.complete_to) or not has_claims
    return Feed(
        clock,
        shocks,
        as_of,
        now,
        last_sign,
        activity,
        complete,
        summary,
        totals,
        reports,
        dated,
        daily,
        deadline,
        backlog,
    )


def likeliest_deadline(daily: Series, now: float) -> float | None:
    """The end of the day after which reports fell most sharply, for the likelihood to weigh as a deadline."""
    days = daily.days[daily.days > 21]
    if not len(days):
        return None
    before, at, after = (daily.at(days + offset + HOUR) for offset in (-7, 0, 7))
    return float(days[np.argmax((2 * at - before - after) / np.sqrt(after - before + 1) * (days + 3 < now))])


def _clock(evidence: EvidenceAsOf, origin: datetime | None, first_update: datetime) -> Clock:
    if origin is not None:
        return Clock(origin.timestamp())
    dates = [first_update, *evidence.totals["as_of"].head(1)]
    return Clock(min([min(dates).timestamp() - DAY_SECONDS, *evidence.summary.by_report["least_second"]]))


def _stated_deadline(options: UpdateOptions, clock: Clock) -> float | None:
    """A date with no time stands for its whole day."""
    if (deadline := options.filing_deadline) is None:
        return None
    return max(clock.day(deadline + timedelta(days=deadline.timestamp() % DAY_SECONDS == 0)), HOUR)


def _by_day(rows: pl.DataFrame, clock: Clock, declared: float) -> tuple[Series, Array]:
    """The number so far at the end of each UTC day that had reports, and when each such day's last one came."""
    days = collapse(rows.select("day", "count", "most_second"), "day")
    ends, last = clock.days((days["day"].to_numpy() + 1.0) * DAY_SECONDS), clock.days(days["most_second"])
    # A date with no time stands for its whole day, or for as much of it as has passed.
    whole_day = np.where(abs(last - declared) < HOUR, ends, np.clip(declared, last, ends))
    last = np.where(days["most_second"].to_numpy() % DAY_SECONDS == 0, whole_day, last)
    return Series(ends, days["count"].to_numpy().cumsum()), last


def _signs_of_life(summary: ClaimSummary, clock: Clock, reports: Series) -> tuple[float, Activity]:
    """The last of them, but for a few strays, and the work done just before it. `reports` has each day's last one."""
    rows = summary.by_day
    worked, entered = clock.days(rows["most_second"]), rows["entered"].to_numpy()
    # An extract's own date, on a large share of the claims, shows no work being done.
    work = rows["changed"].to_numpy() + entered * (entered < _EXTRACT_SHARE * entered.sum())
    days, signs = np.append(reports.days, worked), np.append(np.diff(reports.values, prepend=0), work)
    order = np.argsort(-days, kind="stable")
    last = float(max(days[order][signs[order].cumsum() > _STRAY_SIGNS], default=0))
    window = max(_RECENT_DAYS, last / 4)
    signs = signs * ((days > last - window) & (days <= last))
    recent, reports_share = min(signs.sum() / 2, _MOST_RECENT), float(ratio(signs[: len(reports)].sum(), signs.sum()))
    still_open = summary.total("count", OPEN)  # with nothing open, no more work is due
    return last, Activity(recent * still_open / (still_open + PARAMETERS.few_claims), window, reports_share)


def _in_periods(daily: Series, declared: float, marks: list[float]) -> Series:
    """At the ends of whole days, with a period that ends on the day of each of `marks`; and last at `declared`."""
    if not len(daily):
        return Series()
    offset = daily.last_day % 1
    wanted = np.concatenate([_PERIOD_ENDS - 0.6, declared - _LAST_PERIODS - 0.5, np.subtract(marks, HOUR)])
    ends = np.unique(np.ceil(wanted - offset)) + offset
    ends = ends[(ends > 1.3) & (ends < declared - HOUR)]
    return Series(np.append(ends, declared), np.append(daily.at(ends + HOUR), daily.at(declared + 1 - HOUR)))


def _without_backlogs(dated: Series, daily: Series, deadline: float | None) -> tuple[Series, float | None]:
    """A day with several times the reports of any near it holds those of the quiet spell before it, if there is one.

    So no period ends within that spell. The surge before a deadline is no backlog.
    """
    days, counts = daily.days, np.diff(daily.values, prepend=0)
    usual = (((np.abs(days[:, None] - days) < 3.5) & ~np.eye(len(days), dtype=bool)) * counts).max(axis=1, initial=0)
    is_backlog = (days > 3) & (counts >= 20) & (counts > 2.5 * usual + 3 * np.sqrt(usual))
    is_backlog &= np.abs(days - (deadline or -np.inf)) > 2
    for day, count in zip(days[is_backlog], counts[is_backlog], strict=True):
        quiet_from = max(days[(days < day) & (counts > 0.02 * count)], default=0)
        dated = dated.where(
            (dated.days < quiet_from - HOUR) | (dated.days > day - HOUR) | (dated.days == dated.last_day)
        )
    return dated, max(days[is_backlog], default=None)


def _with_undated(dated: Series, undated: tuple[Series, Array], daily: Series, declared: float) -> Series:
    """A claim with no report date is known only to have come by the day on which it was first seen."""
    first_seen, moments = undated
    if not len(first_seen):
        return dated or Series(np.array([declared]), np.zeros(1))
    earlier = Series(moments, first_seen.values + daily.at(moments + 1)).where(
        (moments > 0) & (moments < declared - HOUR)
    )
    both = Series(np.append(earlier.days, declared), np.append(earlier.values, first_seen.last + dated.last))
    return both.thinned(_TOTALS_STEP, _MOST_TOTALS)


def _merged(own: Series, totals: Series) -> Series:
    """The totals' counts, where they show more than the file's; and then the file's later ones, in proportion."""
    totals = totals.thinned(_TOTALS_STEP, _MOST_TOTALS)
    if not len(totals):
        return own
    listed = np.interp(totals.days, np.append(0, own.days), np.append(0, own.values))
    so_far = np.maximum(totals.values, listed)
    later = own.where(own.days > totals.last_day + HOUR)
    values = np.append(so_far, so_far[-1] + (later.values - listed[-1]) * ratio(so_far[-1], listed[-1], 1.0))
    # A count that falls has been corrected, so the earlier ones were too high.
    return Series(np.append(totals.days, later.days), np.minimum.accumulate(values[::-1])[::-1])
