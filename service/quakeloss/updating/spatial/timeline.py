"""Report dates as counts between checkpoints, using only what the feed can really tell.

A checkpoint is a moment at which the number reported so far is known. A feed with no dates has them only at
each `as_of`, and a backlog spoils those before it.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from quakeloss._arrays import Array, Mask, ratio
from quakeloss.schemas.notices import Notice, counted
from quakeloss.updating.findings import Findings
from quakeloss.updating.tally import DAY_SECONDS, Dating

_HOUR = 1 / 24
_LONGEST_DAYS = 3650.0


@dataclass(frozen=True)
class Timeline:
    """Times are days since the event. `start` and `end` bracket the report of each row of `Tally.by_date`."""

    start: Array
    end: Array
    informative: Mask
    edges: Array  # from 0 to the moment up to which the feed is complete
    notices: tuple[Notice, ...] = ()

    @property
    def horizon(self) -> float:
        return float(self.edges[-1])

    def binned(self, values: Array) -> Array:
        """Sums between the edges, with each row spread evenly over its bracket."""
        rate = (values / (self.end - self.start))[self.informative]
        times = np.concatenate([[0], self.start[self.informative], self.end[self.informative]])
        order = np.argsort(times, kind="stable")
        slope = np.concatenate([[0], rate, -rate])[order].cumsum()
        cumulative = np.concatenate([[0], (slope[:-1] * np.diff(times[order])).cumsum()])
        return np.diff(np.interp(self.edges, times[order], cumulative)).round(6).clip(0)


def read_timeline(findings: Findings, origin: datetime | None) -> Timeline:
    rows, notices = findings.tally.by_date, []
    count, dating = rows["count"].to_numpy(), rows["dating"].to_numpy()
    moments = [moment.timestamp() for moment in findings.complete_to or filter(None, [findings.as_of])]
    if origin is None:
        zero = min([moments[0] - DAY_SECONDS, *rows["second"]])
        message = "The map gives no event_time, so delays count from the first report. Post it with event_time."
        notices.append(Notice("no_event_time", message))
    else:
        zero = origin.timestamp()
    # To the hour, so that sending an update again a moment later gives the very same answer.
    declared = np.clip((np.round(np.array(moments) / 3600) * 3600 - zero) / DAY_SECONDS, 0, _LONGEST_DAYS)
    time, dated = (rows["second"].to_numpy() - zero) / DAY_SECONDS, dating == Dating.REPORTED
    horizon = declared[-1] if moments[-1] > zero + 1800 else 0.0

    stamp = _daily_stamp(count[dated], *(rows[name].to_numpy()[dated] for name in ("time", "time_2")))
    time = time + dated * (stamp or 0)
    if stamp is not None and abs(time[dated].max() - horizon) < _HOUR:
        horizon = time[dated].max() + 1  # a date stands for its whole day
    horizon = max(horizon, _HOUR) if len(rows) else horizon

    previous = np.concatenate([[0], declared])[np.searchsorted(declared, time - _HOUR / 2)]
    end = np.clip(np.where(dated, time + 1, time), min(_HOUR, horizon), horizon)
    start = np.clip(np.where(dated, time, previous), 0, end - _HOUR)
    informative = (dating != Dating.BEFORE_EVENT) & (dated | (start > 0) | (end < horizon))

    days = np.arange(time[dated].min() % 1, horizon) if dated.any() else np.zeros(0)
    candidates = np.unique(np.concatenate([days, start[~dated], end[~dated]]))
    checkpoints = _spaced(_clear(candidates, start, end, count * informative), horizon, 0.4, 0.9, 1.0)
    daily = Timeline(start, end, informative, checkpoints).binned(count)
    checkpoints, backlog = _without_backlogs(checkpoints, daily)

    notices += _date_notices(count, dating)
    if backlog is not None:
        when = datetime.fromtimestamp(zero, UTC) + timedelta(days=backlog)
        message = f"Claims reported around {when:%Y-%m-%d} look like a backlog, so they count as reported by then."
        notices.append(Notice("backlog", message))
    # The first day or two say more about the telephones than about the delay.
    return Timeline(start, end, informative, _spaced(checkpoints, horizon, 1.4, 0, 1.12), tuple(notices))


def _daily_stamp(count: Array, time: Array, time_2: Array) -> float | None:
    """The time of day that nearly all reports share, if the feed has dates and no real times."""
    if not len(count):
        return None
    mean = time / count
    stamp = mean[np.argmax(count)]
    shared = count[(np.abs(mean - stamp) < 1e-5) & (time_2 / count - mean**2 < 1e-9)].sum()
    return float(stamp) if shared >= 0.8 * count.sum() and (shared >= 3 or stamp == 0) else None


def _clear(candidates: Array, start: Array, end: Array, count: Array) -> Array:
    """The candidates that few long brackets straddle."""
    long = end - start > 1.5

    def passed(times: Array) -> Array:
        order = np.argsort(times)
        return np.concatenate([[0], count[long][order].cumsum()])[np.searchsorted(times[order], candidates)]

    return candidates[passed(start[long] + _HOUR) - passed(end[long] - _HOUR) <= 0.02 * count.sum()]


def _spaced(times: Array, horizon: float, first: float, gap: float, growth: float) -> Array:
    edges = [0.0]
    for time in times.tolist():
        if time >= max(first, edges[-1] + gap * (len(edges) > 1), edges[-1] * growth) and time < horizon - 0.4:
            edges.append(time)
    return np.array([*edges, horizon])


def _without_backlogs(edges: Array, count: Array) -> tuple[Array, float | None]:
    """Drop the checkpoints that a burst of reports makes doubtful. Gives the last backlog's time too."""
    rate, keep, backlog = ratio(count, np.diff(edges)), np.ones(len(edges), dtype=bool), None
    for burst in np.flatnonzero(count >= 20).tolist():
        # After a quiet spell (a weekend, a weekly batch, an outage) the burst belongs to the spell.
        busy = np.flatnonzero(rate[:burst] >= 0.1 * rate[burst])
        quiet = busy[-1] + 1 if len(busy) else 0
        keep[quiet + 1 : burst + 1] = False
        if edges[burst] - edges[quiet] >= 3.5:
            backlog = float(edges[burst : burst + 2].mean())

    count, edges = np.add.reduceat(count, np.flatnonzero(keep[:-1])), edges[keep]
    rate, first = ratio(count, np.diff(edges)), 1
    for burst in np.flatnonzero((count >= 20) & (edges[:-1] >= 3)).tolist():
        # A burst amid ordinary days may hold claims from any time before it.
        usual = np.delete(rate[max(burst - 3, 0) : burst + 4], min(burst, 3)).max()
        expected = usual * (edges[burst + 1] - edges[burst])
        if count[burst] > 2.5 * expected + 3 * np.sqrt(expected):
            first, backlog = burst + 1, float(edges[burst : burst + 2].mean())
    return np.concatenate([[0], edges[first:]]), backlog


def _date_notices(count: Array, dating: Array) -> list[Notice]:
    notices = []
    if early := count[dating == Dating.BEFORE_EVENT].sum():
        message = f"The report date is before the event in {counted(early, 'claim')}: the amounts count, the dates not."
        notices.append(Notice("reported_before_event", message))
    if (undated := count[dating == Dating.FIRST_SEEN].sum()) > 0.02 * count.sum():
        notices.append(
            Notice(
                "no_report_dates",
                f"There is no reported_at for {counted(undated, 'claim')}, each taken as reported at some time "
                "since the update before. Report dates would narrow the bounds.",
            )
        )
    return notices
