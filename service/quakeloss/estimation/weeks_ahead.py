"""New claims and payments by week, and how earlier forecasts of them fared."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from quakeloss._arrays import Array
from quakeloss.errors import InputError
from quakeloss.estimation.analysis import Analysis
from quakeloss.estimation.summary import distribution
from quakeloss.schemas.forecasts import Check, ForecastOptions, Week, WeeksAhead
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.updating.findings import Findings
from quakeloss.updating.lives import CLOSED, OPEN
from quakeloss.updating.spatial import weeks
from quakeloss.updating.spatial.losses import Projection

_WEEK = timedelta(days=7)
_RECENT_CHECKS = 3
_WIDENING = 0.5  # more doubt about the pace, for each of the recent checks that missed


def weeks_ahead(analysis: Analysis, replay: Callable[[datetime], Findings], options: ForecastOptions) -> WeeksAhead:
    """`replay` gives the findings as they stood at an earlier moment."""
    present, level = _projection(analysis), analysis.options.level
    past = [*_earlier(analysis, present, replay, options.checks)][::-1]
    checks = [_check(before, after, level) for before, after in pairwise([*past, present])]
    missed = sum(not check.held for check in checks[-_RECENT_CHECKS:])

    days = present.feed.now + 7.0 * np.arange(options.weeks + 1)
    notices = [notice for notice in analysis.estimate().warnings if notice.code != "left_forecast" or not missed]
    if missed and (missed > 1 or not checks[-1].held):
        message = "What came has been outside the bounds of the latest forecasts, so the weeks ahead have wider ones."
        notices.append(Notice("left_forecast", message))
    return WeeksAhead(
        event_id=analysis.shakemap.event.event_id,
        portfolio_id=analysis.labels.get("portfolio_id"),
        as_of=analysis.labels.get("as_of", analysis.findings.as_of),
        level=level,
        weeks=_forecast(present, days, level, 1 + _WIDENING * missed),
        checks=checks,
        warnings=notices,
    )


def _projection(analysis: Analysis) -> Projection:
    if not isinstance(analysis.options, UpdateOptions) or analysis.options.method != "spatial":
        raise InputError("The weeks ahead are forecast by method=spatial only.")
    if analysis.projection is not None:
        return analysis.projection
    # With no feed yet, the weeks count from the event, at which no claim had come.
    origin = analysis.shakemap.event.event_time
    first_hour = origin and (origin + timedelta(hours=1),)
    silent = first_hour and replace(analysis.findings, complete_to=first_hour, as_of=first_hour[0])
    if not silent or (projection := replace(analysis, findings=silent).projection) is None:
        raise InputError("The weeks ahead need claims, totals, or a map with an event_time.")
    return projection


def _earlier(
    analysis: Analysis, present: Projection, replay: Callable[[datetime], Findings], count: int
) -> Iterator[Projection]:
    """Projections as they would have been made a week apart, or at earlier totals; the latest first."""
    later = present
    for _ in range(count):
        findings = replay(later.feed.reached - _WEEK + timedelta(hours=1) * bool(len(analysis.findings.totals)))
        if findings.tally.by_zip.is_empty() and findings.totals.is_empty():
            return
        earlier = replace(analysis, findings=findings).projection
        if earlier is None or earlier.feed.now >= later.feed.now - 1:
            return
        yield earlier
        later = earlier


def _forecast(projection: Projection, days: Array, level: float, widening: float = 1.0) -> list[Week]:
    claims, payments = weeks.new_claims(projection, days, widening), weeks.payments(projection, days, widening)
    moments = [projection.feed.clock.moment(day) for day in days.tolist()]
    return [
        Week(starting=start, ending=end, new_claims=distribution(new, level), payments=distribution(paid, level))
        for (start, end), new, paid in zip(pairwise(moments), claims, payments, strict=True)
    ]


def _check(before: Projection, after: Projection, level: float) -> Check:
    (week,) = _forecast(before, np.array([before.feed.now, after.feed.now]), level)
    counts, paid = (
        [projection.feed.tally.total(column, OPEN + CLOSED) for projection in (before, after)]
        for column in ("count", "paid")
    )
    claims = round(counts[1] - counts[0]) if before.feed.has_counts and after.feed.has_counts else None
    payments = paid[1] - paid[0] if before.feed.has_payments and after.feed.has_payments else None
    pairs = (claims, week.new_claims), (payments, week.payments)
    held = all(actual is None or bounds.lower - 0.5 <= max(actual, 0) <= bounds.upper + 0.5 for actual, bounds in pairs)
    return Check(**dict(week), actual_new_claims=claims, actual_payments=payments, held=held)
