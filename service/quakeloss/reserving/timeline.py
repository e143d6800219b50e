"""The number of claims reported by each checkpoint, and the moment up to which the feed is complete."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from quakeloss._arrays import Array
from quakeloss.claims.stages import CLOSED
from quakeloss.claims.summary import ClaimSummary
from quakeloss.claims.sums import DAY_SECONDS, collapse
from quakeloss.reserving import calendar
from quakeloss.reserving.calendar import Days
from quakeloss.reserving.clock import Clock
from quakeloss.reserving.delay_curves import NO_LAG, Lags
from quakeloss.reserving.entry_lag import possible_lags, stated_lag
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.notices import Notice, counted
from quakeloss.schemas.options import UpdateOptions

HOUR = 1 / 24
YOUNGEST_DAYS = 5.0  # a feed of unknown age is at least this old
_FIRST_CHECKPOINT = 1.4  # days; the first day or two say more about the telephones than about the delay
_CHECKPOINT_GROWTH = 1.15  # each is at least this much later than the one before
_SURGE_DAYS, _SURGE_SHARE = 14.0, 0.3  # reports surge for the shorter of these before a deadline
_WEEKEND_DAYS = 3.0  # from the last report on Friday to the first on Monday
_STALE_DAYS = 3.0  # a shorter gap, such as a weekend, is allowed for but is not worth a warning
_SILENCE_TRUSTED = 0.3  # of the longest that chance allows: the time in which about two claims would have come
_FEW_CHANGES = 10
_EXTRACT_SHARE = 0.3
_OLDEST_OPEN_DAYS, _OLDEST_GROWTH = 150.0, 2.5  # with a share c closed, no real feed was older than 150 exp(2.5 c)


@dataclass(frozen=True)
class Timeline:
    """Times are in days since the event."""

    times: Array  # rising checkpoints, at which the number so far is known
    so_far: Array
    total: float  # by `now`; more than the last of `so_far` if later reports are only partly in
    now: float  # the feed is complete up to here
    lags: Lags = NO_LAG
    deadline: float | None = None
    youngest: float | None = None  # where only as_of says how old the feed is, and it may be as young as this
    notices: tuple[Notice, ...] = ()
    watched: float = 0.0  # from 0 for a single extract or totals, to 1 where claims have been seen to change

    @property
    def surge(self) -> float:
        """When reports begin to surge before the deadline."""
        return np.inf if self.deadline is None else self.deadline - min(_SURGE_DAYS, _SURGE_SHARE * self.deadline)

    @property
    def least_age(self) -> float:
        return self.now if self.youngest is None else min(self.youngest, self.now)

    def bins(self, until: float = np.inf) -> tuple[Array, Array]:
        """Edges from 0 to the last checkpoint by `until`, wider as they go, and the counts between them."""
        last = max(int(np.searchsorted(self.times, until, "right")) - 1, 0)
        kept, edge = [], _FIRST_CHECKPOINT
        for index, time in enumerate(self.times[:last].tolist()):
            if edge <= time < self.times[last] - 0.4:
                kept.append(index)
                edge = time * _CHECKPOINT_GROWTH
        return np.append(0, self.times[[*kept, last]]), np.diff(self.so_far[[*kept, last]], prepend=0).clip(0)


def stated_deadline(options: UpdateOptions, clock: Clock) -> float | None:
    """A date with no time stands for its whole day."""
    if (deadline := options.filing_deadline) is None:
        return None
    return max(clock.day(deadline + timedelta(days=deadline.timestamp() % DAY_SECONDS == 0)), HOUR)


def read_timeline(
    summary: ClaimSummary, clock: Clock, as_of: datetime, options: UpdateOptions, assumed: Assumptions, *, vouched: bool
) -> Timeline:
    """`vouched` is false where no update declared the claims complete to `as_of`."""
    rows, declared = summary.by_report, clock.hour(min(options.complete_to or as_of, as_of))
    notices = _date_notices(rows)
    dated = rows.filter("dated", ~pl.col("early"))
    has_dates = 2 * dated["count"].sum() >= rows["count"].sum()
    days = collapse((dated if has_dates else rows).select("day", "count", "^.*_second$"), "day")
    if days.is_empty():
        return Timeline(np.array([declared]), np.zeros(1), 0, declared, deadline=stated_deadline(options, clock))

    stamp = _daily_stamp(days) if has_dates else None
    last = clock.days(days["most_second"] + DAY_SECONDS * (stamp is not None))  # a date stands for its whole day
    reports = Days(days["day"].to_numpy(), days["count"].to_numpy(), last)
    if stamp is not None and abs(last[-1] - 1 - declared) < HOUR:
        declared = float(last[-1])
    if has_dates and stamp is None and options.complete_to is None:
        declared = max(declared, float(last[-1]))  # a replay between updates may know of reports past its own date
    now, stale = max(declared, HOUR), False
    if options.complete_to is None:
        now, stale = _complete_to(summary, reports, clock, declared)

    if has_dates:
        timeline = _by_calendar(reports, clock, stamp or 0, now, declared, options)
        lags = possible_lags(summary, clock.zero, timeline.now, stamp is not None, assumed)
        timeline = replace(
            timeline, lags=lags if options.entry_lag_days is None else stated_lag(options.entry_lag_days)
        )
    else:
        timeline = _by_updates(summary, reports, now, stated_deadline(options, clock), vouched, options)
    changed = summary.done("changed")
    notices += [*timeline.notices, *age_notices(timeline, clock, declared if stale else now)]
    return replace(timeline, notices=tuple(notices), watched=changed / (changed + _FEW_CHANGES))


def oldest_plausible(closed_share: float) -> float:
    """The greatest age, in days, of a feed with no more than this share of its claims closed."""
    return _OLDEST_OPEN_DAYS * np.exp(_OLDEST_GROWTH * closed_share) if closed_share < 0.9 else np.inf


def age_notices(timeline: Timeline, clock: Clock, declared: float) -> list[Notice]:
    overrule = "If it really is complete, say so with complete_to."
    if timeline.youngest is not None:
        message = (
            "Only as_of says how long after the event these figures are, and neither report dates nor the share closed "
            f"bears it out. The feed was taken to be {timeline.least_age:,.0f} to {timeline.now:,.0f} days old, which "
            f"widens the bounds. {overrule}"
        )
        return [Notice("as_of_doubtful", message)]
    if declared - timeline.now > _STALE_DAYS:
        message = (
            f"The feed shows no sign of life after {clock.moment(timeline.now):%Y-%m-%d}, though claims were coming "
            f"steadily until then. It was taken as complete only to that day. Check as_of, and that extracts are "
            f"still being sent. {overrule}"
        )
        return [Notice("stale_feed", message)]
    return []


def _by_calendar(
    reports: Days, clock: Clock, day_starts: float, now: float, declared: float, options: UpdateOptions
) -> Timeline:
    """A checkpoint at the end of each day, except where a weekend or a batch makes the count so far unknown."""
    first = min(int(clock.zero // DAY_SECONDS), int(reports.number[0]))
    number = np.arange(first, int(clock.zero / DAY_SECONDS + declared) + 1)
    inside = reports.number <= number[-1]  # later reports are known, but not whether they are all there are
    ends = number + 1 + (day_starts - clock.zero) / DAY_SECONDS
    count = np.bincount(reports.number[inside] - first, reports.claims[inside], len(number)).astype(float)
    total, notices = reports.claims.sum(), []

    ended = (ends <= now + _WEEKEND_DAYS) & (ends <= declared)  # a weekend's own silence must not hide it
    weekends = (
        calendar.has_quiet_weekends(number[ended], count[ended])
        if options.weekends_closed is None
        else options.weekends_closed
    )
    held = calendar.is_weekend(number) & weekends
    if weekends:
        message = (
            "Few claims are reported at weekends, so those were taken to be recorded on Monday. "
            "If they were not, set weekends_closed=false."
        )
        notices += [Notice("weekends_closed", message)] * (options.weekends_closed is None)

    deadline, whole = stated_deadline(options, clock), ends <= now
    if deadline is None and (day := calendar.find_deadline(count[whole])) is not None:
        deadline = float(ends[day])
        message = (
            f"Reports surged until {clock.moment(deadline - 0.5):%Y-%m-%d} and then all but stopped, so that was "
            "taken as the last day for claims. If claims can still be made, give the real filing_deadline."
        )
        notices.append(Notice("deadline_inferred", message))

    surging = ends > (np.inf if deadline is None else deadline - _SURGE_DAYS)
    unknown, backlog = calendar.find_batches(count, surging | (calendar.is_monday(number) & weekends))
    if backlog is not None:
        when = clock.moment(max(ends[backlog] - 0.5, 0))
        message = f"Claims reported around {when:%Y-%m-%d} look like a backlog, so they count as reported by then."
        notices.append(Notice("backlog", message))

    known = whole & ~held & ~unknown & (ends > 0) & (ends < now)
    times, so_far = ends[known], count.cumsum()[known]
    today = min(int(np.searchsorted(ends, now)), len(number) - 1)
    partly_in = weekends and (held[today] or calendar.is_monday(number)[today]) and so_far[-1:].sum() > total / 2
    if not partly_in:
        times, so_far = np.append(times, now), np.append(so_far, count[: today + 1].sum())
    return Timeline(times, so_far, total, now, deadline=deadline, notices=tuple(notices))


def _complete_to(summary: ClaimSummary, reports: Days, clock: Clock, declared: float) -> tuple[float, bool]:
    """Silence after the last sign of life counts only while it is short. Also says if it was too long for chance."""
    rows = summary.by_day
    day, entered, changed = (rows[name].to_numpy() for name in ("day", "entered", "changed"))
    # An extract's own date, on a large share of the claims, shows no work being done.
    entered, last = entered * (entered < _EXTRACT_SHARE * entered.sum()), clock.days(rows["most_second"])
    at_work = entered + changed > 0
    life = calendar.last_sign_of_life(reports, Days(day[at_work], (entered + changed)[at_work], last[at_work]))
    longest = min(calendar.longest_silence(signs, life) for signs in (reports, Days(day, entered, last)))
    # Where claims were already few and far between, a silence says little, and is taken at its word.
    trusted = min(_SILENCE_TRUSTED + longest / max(life, HOUR), 1) * longest
    return max(min(declared, life + trusted), HOUR), declared - life > longest


def _by_updates(
    summary: ClaimSummary, seen: Days, now: float, deadline: float | None, vouched: bool, options: UpdateOptions
) -> Timeline:
    """With no report dates, the count so far is known only on the days when claims were first seen."""
    oldest, youngest = oldest_plausible(summary.total("count", CLOSED) / seen.claims.sum()), None
    if options.complete_to is None and (now > oldest or not vouched):
        now, youngest = min(now, oldest), YOUNGEST_DAYS
    times = np.append(seen.last[seen.last < now - HOUR], now)
    so_far = np.append(seen.claims.cumsum()[: len(times) - 1], seen.claims.sum())
    return Timeline(times, so_far, so_far[-1], now, NO_LAG, deadline, youngest)


def _daily_stamp(days: pl.DataFrame) -> float | None:
    """The second of the day that nearly all reports share, if the feed has dates and no real times."""
    count, second = days["count"].to_numpy(), days["most_second"].to_numpy()
    stamp = second[np.argmax(count)] % DAY_SECONDS
    shared = count[(second == days["least_second"].to_numpy()) & (second % DAY_SECONDS == stamp)].sum()
    return float(stamp) if shared >= 0.8 * count.sum() and (shared >= 3 or stamp == 0) else None


def _date_notices(rows: pl.DataFrame) -> list[Notice]:
    notices = []
    if early := rows.filter("early")["count"].to_numpy().sum():
        message = f"The report date is before the event in {counted(early, 'claim')}: the amounts count, the dates not."
        notices.append(Notice("reported_before_event", message))
    if (undated := rows.filter(~pl.col("dated"))["count"].to_numpy().sum()) > 0.02 * rows["count"].to_numpy().sum():
        message = (
            f"There is no reported_at for {counted(undated, 'claim')}, each taken as reported at some time "
            "since the update before. Report dates would narrow the bounds."
        )
        notices.append(Notice("no_report_dates", message))
    return notices
