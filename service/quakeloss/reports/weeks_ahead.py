"""New claims and payments by week, and how earlier forecasts of them fared."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from quakeloss._arrays import Array
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.stages import CLOSED, OPEN
from quakeloss.errors import InputError
from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import Result, run
from quakeloss.reports.figures import distribution
from quakeloss.reports.warnings import warnings_of
from quakeloss.reserving import cash_flow
from quakeloss.reserving.posterior import Posterior
from quakeloss.schemas.forecasts import Check, ForecastOptions, Week, WeeksAhead
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions

_WEEK = timedelta(days=7)
_RECENT_CHECKS = 3
_WIDENING = 0.5  # more doubt about the pace, for each of the recent checks that missed


def weeks_ahead(result: Result, replay: Callable[[datetime], EvidenceAsOf], options: ForecastOptions) -> WeeksAhead:
    """`replay` gives the findings as they stood at an earlier moment."""
    inputs = result.inputs
    present, level = _present(result), inputs.options.level
    past = [*_earlier(inputs, present, replay, options.checks)][::-1]
    checks = [_check(before, after, level) for before, after in pairwise([*past, present])]
    missed = sum(not check.held for check in checks[-_RECENT_CHECKS:])

    days = present.feed.now + 7.0 * np.arange(options.weeks + 1)
    notices = [notice for notice in warnings_of(result) if notice.code != "left_forecast" or not missed]
    if missed and (missed > 1 or not checks[-1].held):
        message = "What came has been outside the bounds of the latest forecasts, so the weeks ahead have wider ones."
        notices.append(Notice("left_forecast", message))
    return WeeksAhead(
        event_id=inputs.shakemap.event.event_id,
        portfolio_id=inputs.portfolios[0].portfolio_id,
        as_of=inputs.as_of,
        level=level,
        weeks=_forecast(present, days, level, 1 + _WIDENING * missed),
        checks=checks,
        warnings=notices,
    )


def _posterior(result: Result) -> Posterior | None:
    return result.blend.likeliest.updates[0].posterior


def _present(result: Result) -> Posterior:
    inputs = result.inputs
    if not isinstance(inputs.options, UpdateOptions) or inputs.options.method != "spatial":
        raise InputError("The weeks ahead are forecast by method=spatial only.")
    if posterior := _posterior(result):
        return posterior
    # With no feed yet, the weeks count from the event, at which no claim had come.
    origin = inputs.shakemap.event.event_time
    first_hour = origin and (origin + timedelta(hours=1),)
    silent = first_hour and replace(inputs.portfolios[0].evidence, complete_to=first_hour, as_of=first_hour[0])
    if not silent or (posterior := _posterior(run(inputs.with_evidence([silent])))) is None:
        raise InputError("The weeks ahead need claims, totals, or a map with an event_time.")
    return posterior


def _earlier(
    inputs: Inputs, present: Posterior, replay: Callable[[datetime], EvidenceAsOf], count: int
) -> Iterator[Posterior]:
    """Projections as they would have been made a week apart, or at earlier totals; the latest first."""
    later = present
    for _ in range(count):
        evidence = replay(
            later.feed.reached - _WEEK + timedelta(hours=1) * bool(len(inputs.portfolios[0].evidence.totals))
        )
        if evidence.summary.by_zip.is_empty() and evidence.totals.is_empty():
            return
        earlier = _posterior(run(inputs.with_evidence([evidence])))
        if earlier is None or earlier.feed.now >= later.feed.now - 1:
            return
        yield earlier
        later = earlier


def _forecast(posterior: Posterior, days: Array, level: float, widening: float = 1.0) -> list[Week]:
    claims, payments = cash_flow.new_claims(posterior, days, widening), cash_flow.payments(posterior, days, widening)
    moments = [posterior.feed.clock.moment(day) for day in days.tolist()]
    return [
        Week(starting=start, ending=end, new_claims=distribution(new, level), payments=distribution(paid, level))
        for (start, end), new, paid in zip(pairwise(moments), claims, payments, strict=True)
    ]


def _check(before: Posterior, after: Posterior, level: float) -> Check:
    (week,) = _forecast(before, np.array([before.feed.now, after.feed.now]), level)
    counts, paid = (
        [posterior.feed.summary.total(column, OPEN + CLOSED) for posterior in (before, after)]
        for column in ("count", "paid")
    )
    claims = round(counts[1] - counts[0]) if before.feed.has_counts and after.feed.has_counts else None
    payments = paid[1] - paid[0] if before.feed.has_payments and after.feed.has_payments else None
    pairs = (claims, week.new_claims), (payments, week.payments)
    held = all(actual is None or bounds.lower - 0.5 <= max(actual, 0) <= bounds.upper + 0.5 for actual, bounds in pairs)
    return Check(**dict(week), actual_new_claims=claims, actual_payments=payments, held=held)
