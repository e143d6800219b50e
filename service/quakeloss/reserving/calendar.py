"""Marks that a department's calendar leaves in its daily counts. Times are in days since the event."""

from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, Mask

_UNLIKELY = 1000  # a silence is too long once the odds against it are this
_RECENT_DAYS, _RECENT_SHARE = 4.0, 0.25  # the rate before a silence is taken over the longer of these
_OUTAGE_DAYS, _OUTAGE_SHARE = 10.0, 0.5  # a gap after which a few stray dates do not show the feed to be alive
_STRAY_SHARE = 0.02  # of reports
_STRAY_SIGNS = 2  # so many changes, after all else has stopped, are corrections and not work
_QUIET_WEEKEND = 0.4  # of the weekdays' rate; weekends in another time zone than UTC come to about 0.2
_BURST_CLAIMS, _BURST_RATIO = 20, 2.5  # a day is a batch if it has so many, and so many times any day near it
_STOPPED = 0.2  # of the rate in the week before a deadline


class Days(NamedTuple):
    """The days on which something happened, in order."""

    number: Index  # UTC days since 1970
    claims: Array
    last: Array  # when the day's last one came


def last_sign_of_life(reports: Days, changes: Days) -> float:
    """When the feed was last seen at work. A few dates far beyond the rest are slips, and do not count."""
    life = float(reports.last[np.searchsorted(reports.claims.cumsum(), (1 - _STRAY_SHARE) * reports.claims.sum())])
    at_work = changes.claims[::-1].cumsum()[::-1] > _STRAY_SIGNS
    for sign in np.sort(np.concatenate([reports.last, changes.last[at_work]])).tolist():
        gap = sign - life
        if gap > max(_OUTAGE_DAYS, _OUTAGE_SHARE * life) and gap > longest_silence(reports, life):
            break
        life = max(life, sign)
    return life


def longest_silence(reports: Days, start: float) -> float:
    """How long after `start` there could be no report by chance, at the rate before it."""
    window = min(max(_RECENT_DAYS, _RECENT_SHARE * start), start)
    recent = reports.claims[(reports.last > start - window) & (reports.last <= start)].sum()
    # With k reports in a window w, the chance of none in a further g is (w / (w + g))^k.
    return float(window * (_UNLIKELY ** (1 / max(recent, 0.5)) - 1))


def is_weekend(day_number: Index) -> Mask:
    return (day_number + 3) % 7 >= 5


def is_monday(day_number: Index) -> Mask:
    return (day_number + 3) % 7 == 0


def has_quiet_weekends(number: Index, count: Array) -> bool:
    """`count` is for whole, consecutive days. A weekend day is set against the Thursday or Friday two days before."""
    weekend = np.flatnonzero(is_weekend(number))
    weekend = weekend[weekend >= 2]
    seen, usual = count[weekend].sum(), count[weekend - 2].sum()
    return bool(seen + 2 * np.sqrt(seen + 1) < _QUIET_WEEKEND * usual)


def find_batches(count: Array, excused: Mask) -> tuple[Mask, int | None]:
    """The consecutive days at whose ends the count so far is not known, and the last day that was a backlog.

    A batch after a quiet spell belongs to the spell. One amid ordinary days may hold claims from any time before.
    """
    unknown, backlog = np.zeros(len(count), dtype=bool), None
    for day in np.flatnonzero((count >= _BURST_CLAIMS) & ~excused).tolist():
        usual = np.delete(count[max(day - 3, 0) : day + 4], min(day, 3)).max(initial=0)
        if day >= 3 and count[day] > _BURST_RATIO * usual + 3 * np.sqrt(usual):
            busy = np.flatnonzero(count[:day] > 0.02 * count[day])
            quiet = busy[-1] + 1 if len(busy) else 0
            unknown[quiet if quiet < day else 0 : day] = True
            backlog = day
    return unknown, backlog


def find_deadline(count: Array) -> int | None:
    """The day after which reports all but stopped, though they had not been slowing. `count` is by consecutive day."""
    total = np.concatenate([[0], count.cumsum()])
    day = np.arange(21, len(count) - 6)
    last, before, after = total[day] - total[day - 7], total[day - 7] - total[day - 14], total[day + 7] - total[day]
    stops = (last > before + 2 * np.sqrt(before + 1)) & (
        total[-1] - total[day] + 3 * np.sqrt(after + 1) < _STOPPED * last * (1 + (len(count) - day) / 14)
    )
    stops &= after + 2 * np.sqrt(after + 1) < _STOPPED * last
    return int(day[stops][np.argmax((last - after)[stops])]) - 1 if stops.any() else None
