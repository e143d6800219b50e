"""The claims so far, as one account from the file and the totals together, and what the feed was taken to be."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from quakeloss.claims.evidence import TOTAL_FIGURES
from quakeloss.claims.stages import CLOSED, OPEN, Stage
from quakeloss.reserving.development import unreserved_share
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.series import HOUR, Clock
from quakeloss.reserving.ultimate import UltimateDraws
from quakeloss.schemas.options import UpdateOptions

STALE_DAYS = 3.0  # a shorter gap, such as a weekend, is allowed for but is not worth a warning
_LIKELY = 0.4  # a kind of feed this probable is named


@dataclass(frozen=True)
class Account:
    """Each figure is the most that either source shows. They are never added."""

    reported: float
    open: float
    withdrawn: float
    incurred: float
    paid: float
    closed_dollars: float
    open_dollars: float  # a claim too large to be believed counts as one home
    clock: Clock
    now: float  # the day up to which the feed was most likely complete
    complete_to: datetime | None  # that moment; None where the feed's age is in doubt
    has_counts: bool  # up to `now`, as is the next
    has_payments: bool
    kinds: frozenset[str]  # the likely ones, by their warnings' codes
    taken_as: str

    @property
    def reached(self) -> datetime:
        return self.clock.moment(self.now)


def account_of(feed: Feed, ultimate: UltimateDraws, options: UpdateOptions) -> Account:
    summary, stated, series = feed.summary, feed.totals.stated, feed.totals.series
    withdrawn, listed = summary.total("count", [Stage.WITHDRAWN]), summary.total("count", OPEN + CLOSED)
    reported = max(listed, stated["claims_reported"] - withdrawn, stated["claims_closed"] - withdrawn)
    closed = max(summary.total("count", CLOSED), stated["claims_closed"] - withdrawn)
    incurred = max(summary.total("payment", OPEN + CLOSED), stated["incurred"], feed.paid)
    closed_dollars = summary.total("counted", CLOSED) + feed.paid - summary.total("paid")
    counted = summary.total("counted", OPEN + CLOSED) + incurred - summary.total("payment", OPEN + CLOSED)

    now, kinds = float(np.median(ultimate.reporting.patterns.complete_to)), _kinds(feed, ultimate, options)
    reached = feed.clock.moment(now)
    # Days are counted to the hour, which must not show as a gap.
    complete_to = feed.as_of if abs(feed.as_of - reached) <= timedelta(minutes=30) else reached
    return Account(
        reported=reported,
        open=reported - closed,
        withdrawn=withdrawn,
        incurred=incurred,
        paid=feed.paid,
        closed_dollars=closed_dollars,
        open_dollars=max(counted - closed_dollars, 0),
        clock=feed.clock,
        now=now,
        complete_to=None if "as_of_doubtful" in kinds else complete_to,
        has_counts=feed.reports.last_day >= now - HOUR,
        has_payments=feed.payments.last_day >= now - HOUR,
        kinds=kinds,
        taken_as=_in_words(feed, kinds, [name for name in TOTAL_FIGURES if len(series[name])]),
    )


def _kinds(feed: Feed, ultimate: UltimateDraws, options: UpdateOptions) -> frozenset[str]:
    patterns, (_, placeholders, advances, paid_only) = ultimate.reporting.patterns, ultimate.kinds.mean(axis=1)
    says_nothing = ultimate.valuation.says_nothing
    has_stopped = len(feed.dated) or feed.totals.is_repeated
    probabilities = {
        "stale_feed" if has_stopped else "as_of_doubtful": (patterns.complete_to < feed.now - STALE_DAYS).mean(),
        "closed_only": patterns.closed_only.mean(),
        "paid_only": max(paid_only, unreserved_share(feed, options) ** 10),
        "placeholder_reserve": max(placeholders + advances, *(which.mean() for which in says_nothing.values())),
        "entry_lag": ((patterns.lag_days >= 1) & ~patterns.closed_only).mean() ** 2,
        "weekends_closed": (patterns.weekend > 0.5).mean() ** 2,
        "deadline_inferred": (patterns.deadline < feed.now).mean() * (feed.deadline is None),
    }
    return frozenset(kind for kind, probability in probabilities.items() if probability > _LIKELY)


def _in_words(feed: Feed, kinds: frozenset[str], figures: list[str]) -> str:
    sources = []
    if feed.listed or not figures:
        has_history = feed.summary.done("changed") > 0.01 * feed.summary.done("entered")
        holds = "payments and no reserves" if "paid_only" in kinds else "every claim reported"
        holds = "closed claims only" if "closed_only" in kinds else holds
        sources.append(f"{'A history of valuations' if has_history else 'A single extract'} with {holds}.")
    if figures:
        level = feed.totals.areas.level if feed.totals.areas else "event"
        sources.append(
            f"Running totals {'for the whole event' if level == 'event' else f'by {level}'}, with {', '.join(figures)}."
        )
    return " ".join(sources)
