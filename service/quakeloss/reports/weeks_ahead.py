"""New claims and payments by week, and how earlier forecasts of them fared.

Each portfolio is forecast from its own feed, and a programme's weeks are the sum of its portfolios' draws.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from quakeloss._arrays import Array
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.errors import InputError
from quakeloss.estimation.inputs import Inputs
from quakeloss.estimation.pipeline import Result, run
from quakeloss.reports.figures import distribution
from quakeloss.reports.members import member_losses, subject_of
from quakeloss.reports.warnings import of_portfolio, warnings_of
from quakeloss.reserving.account import Account
from quakeloss.reserving.series import HOUR
from quakeloss.schemas.forecasts import Check, ForecastOptions, Week, WeeksAhead
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions

Replay = Callable[[datetime], Sequence[EvidenceAsOf]]

_DAY, _WEEK = timedelta(days=1), timedelta(days=7)
_RECENT_CHECKS = 3
_LEAST_DAYS = 1.0  # that a feed must go on for a check of the weeks ahead


def weeks_ahead(result: Result, replay: Replay, options: ForecastOptions) -> WeeksAhead:
    """`replay` gives each portfolio's evidence as it stood at an earlier moment."""
    inputs, present = result.inputs, _with_every_feed(result)
    past = [*_earlier(result, replay, options.checks)][::-1]
    checks = [_check(before, after, _LEAST_DAYS) for before, after in pairwise([*past, result])]
    missed = sum(not check.held for check in checks[-_RECENT_CHECKS:])

    feeds = _feeds(present)
    lead = _furthest(feeds)
    weeks = 7.0 * np.arange(options.weeks + 1)
    days = {member: feed.now + (lead.reached - feed.reached) / _DAY + weeks for member, feed in feeds.items()}
    moments = [lead.clock.moment(day) for day in (lead.now + weeks).tolist()]

    notices = [notice for notice in warnings_of(result) if notice.code != "left_forecast" or not missed]
    if missed and (missed > 1 or not checks[-1].held):
        message = "What came has been outside the bounds of the latest forecasts, so take the weeks ahead with care."
        notices.append(Notice("left_forecast", message))
    return WeeksAhead(
        **subject_of(inputs),
        level=inputs.options.level,
        weeks=_forecast(present, days, moments),
        checks=checks,
        members=member_losses(result),
        warnings=[*notices, *_behind(inputs, feeds)],
    )


def ready_for(before: Result, after: Result) -> Result:
    """`before`, in a state to forecast each feed that `after` has."""
    has_new_feed = not _feeds(after).keys() <= _feeds(before).keys()
    return _with_every_feed(before) if has_new_feed and before.inputs.shakemap.event.event_time else before


def check_between(before: Result, after: Result) -> Check | None:
    """What came between two estimates, beside the first one's forecast of it. None if no feed went on."""
    return _check(before, after, HOUR / 2) if _advanced(_feeds(before), _feeds(after), HOUR / 2) else None


def as_weeks(moments: Sequence[datetime], claims: Array, payments: Array, level: float) -> list[Week]:
    """`claims` and `payments` are by period and draw."""
    flows = {"new_claims": claims, "payments": payments}
    flows |= {"cumulative_claims": claims.cumsum(axis=0), "cumulative_payments": payments.cumsum(axis=0)}
    return [
        Week(starting=start, ending=end, **{name: distribution(draws[week], level) for name, draws in flows.items()})
        for week, (start, end) in enumerate(pairwise(moments))
    ]


def _feeds(result: Result) -> dict[int, Account]:
    """By the portfolio's number, for those that have one."""
    updates = enumerate(result.blend.likeliest.updates)
    return {member: update.account for member, update in updates if update.account}


def _furthest(feeds: Mapping[int, Account]) -> Account:
    return max(feeds.values(), key=lambda feed: feed.reached)


def _with_every_feed(result: Result) -> Result:
    """A portfolio with no feed yet counts from the event, at which no claim had come."""
    inputs, feeds = result.inputs, _feeds(result)
    if not isinstance(inputs.options, UpdateOptions) or inputs.options.method != "spatial":
        raise InputError("The weeks ahead are forecast by method=spatial only.")
    if len(feeds) < len(inputs.portfolios) and (origin := inputs.shakemap.event.event_time):
        first_hour = origin + timedelta(hours=1)
        evidence = [
            one.evidence if member in feeds else replace(one.evidence, complete_to=(first_hour,), as_of=first_hour)
            for member, one in enumerate(inputs.portfolios)
        ]
        result = run(inputs.with_evidence(evidence))
    if len(_feeds(result)) < len(inputs.portfolios):
        raise InputError("The weeks ahead need claims, totals, or a map with an event_time.")
    return result


def _behind(inputs: Inputs, feeds: Mapping[int, Account]) -> Iterator[Notice]:
    start = _furthest(feeds).reached
    for member, feed in feeds.items():
        if start - feed.reached >= _DAY:
            message = (
                f"Its claims are known only up to {feed.reached:%Y-%m-%d}, and the weeks start on {start:%Y-%m-%d}. "
                "Its reports and payments between those dates are in no week."
            )
            yield of_portfolio(Notice("feed_behind", message), inputs.portfolios[member], inputs)


def _earlier(result: Result, replay: Replay, count: int) -> Iterator[Result]:
    """Estimates as they would have been made a week apart, or at earlier totals; the latest first."""
    inputs, later = result.inputs, _feeds(result)
    has_totals = any(len(portfolio.evidence.totals) for portfolio in inputs.portfolios)
    for _ in range(count if later else 0):
        evidence = replay(_furthest(later).reached - _WEEK + timedelta(hours=1) * has_totals)
        if all(own.summary.by_zip.is_empty() and own.totals.is_empty() for own in evidence):
            return
        earlier = run(inputs.with_evidence(evidence))
        if not _advanced(_feeds(earlier), later, _LEAST_DAYS):
            return
        yield earlier
        later = _feeds(earlier)


def _advanced(
    before: Mapping[int, Account], after: Mapping[int, Account], days: float
) -> dict[int, tuple[Account, Account]]:
    """The feeds that show what came between two estimates."""
    both = {member: (feed, after[member]) for member, feed in before.items() if member in after}
    return {member: (first, last) for member, (first, last) in both.items() if first.now < last.now - days}


def _forecast(result: Result, days: Mapping[int, Array], moments: Sequence[datetime]) -> list[Week]:
    """`days` has, for each portfolio to add up, the periods' ends in days since the event."""
    by_model = []
    for model in result.blend.runs:
        draws = [
            [flow.new_claims(days[member]), flow.payments(days[member])]
            for member in days
            if (posterior := model.updates[member].posterior) and (flow := posterior.cash_flow())
        ]
        by_model.append(np.sum(draws, axis=0))
    (claims, payments), level = result.blend.mixture([]).pick(by_model), result.inputs.options.level
    return as_weeks(moments, claims, payments, level)


def _check(before: Result, after: Result, least_days: float) -> Check:
    """Over the portfolios whose feeds went on, each between its own two dates."""
    spans = _advanced(_feeds(before), _feeds(after), least_days)
    days = {member: np.array([first.now, last.now]) for member, (first, last) in spans.items()}
    moments = [max(feed.reached for feed in end) for end in zip(*spans.values(), strict=True)]
    (week,) = _forecast(before, days, moments)

    def came(figure: str) -> float:
        return sum(getattr(last, figure) - getattr(first, figure) for first, last in spans.values())

    feeds = [feed for span in spans.values() for feed in span]
    claims = round(came("reported")) if all(feed.has_counts for feed in feeds) else None
    payments = came("paid") if all(feed.has_payments for feed in feeds) else None
    pairs = (claims, week.new_claims), (payments, week.payments)
    held = all(actual is None or bounds.lower - 0.5 <= max(actual, 0) <= bounds.upper + 0.5 for actual, bounds in pairs)
    return Check(**dict(week), actual_new_claims=claims, actual_payments=payments, held=held)
