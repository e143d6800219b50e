"""The one account of the claims that the update goes by: the file of claims, or the totals."""

from dataclasses import replace
from datetime import datetime

from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.sums import DAY_SECONDS
from quakeloss.reserving.clock import Clock
from quakeloss.reserving.diagnostics import read_claims
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.totals import read_totals
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.prior import Prior

_NO_EVENT_TIME = Notice(
    "no_event_time", "The map gives no event_time, so delays count from the first report. Post it with event_time."
)
_TOTALS_USED = Notice(
    "totals_used",
    "The totals show more than the claims do, so they were used in the claims' place, wherever they apply. "
    "The two are never added.",
)
_TOTALS_NOT_USED = Notice(
    "totals_not_used",
    "The totals were not used: they show no more than the claims do, or have no figure that bears on the loss. "
    "Totals and claims are never added.",
)


def read_feed(evidence: EvidenceAsOf, prior: Prior, origin: datetime | None, options: UpdateOptions) -> Feed | None:
    """None where nothing has been said of claims, or no time has passed in which to make one."""
    summary, totals, has_claims = evidence.summary, evidence.totals, bool(len(evidence.summary.by_zip))
    if evidence.as_of is None or not (has_claims or evidence.complete_to or len(totals)):
        return None
    as_of = evidence.complete_to[-1] if evidence.complete_to else evidence.as_of
    clock = _clock(evidence, origin, evidence.complete_to[0] if evidence.complete_to else as_of)
    notices = [_NO_EVENT_TIME] * (origin is None)

    feed = read_totals(totals, summary, prior, clock, options) if len(totals) else None
    if feed is not None:
        notices += [_TOTALS_USED] * has_claims
    elif has_claims or (evidence.complete_to and clock.hour(as_of) > 1 / 48):
        feed = read_claims(summary, clock, as_of, options, prior.assumed, vouched=bool(evidence.complete_to))
        notices += [_TOTALS_NOT_USED] * bool(len(totals))
    return feed and replace(feed, as_of=as_of, notices=(*notices, *feed.notices))


def _clock(evidence: EvidenceAsOf, origin: datetime | None, first_update: datetime) -> Clock:
    if origin is not None:
        return Clock(origin.timestamp())
    dates = [first_update, *evidence.totals["as_of"].head(1)]
    return Clock(min([min(dates).timestamp() - DAY_SECONDS, *evidence.summary.by_report["least_second"]]))
