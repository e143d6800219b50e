"""The one account of the claims that the update goes by: the file of claims, or the totals."""

from dataclasses import replace
from datetime import datetime

from quakeloss.portfolio.prior import Prior
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.updating.findings import Findings
from quakeloss.updating.spatial.clock import Clock
from quakeloss.updating.spatial.feed import Feed
from quakeloss.updating.spatial.habits import read_claims
from quakeloss.updating.spatial.totals import read_totals
from quakeloss.updating.sums import DAY_SECONDS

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


def read_feed(findings: Findings, prior: Prior, origin: datetime | None, options: UpdateOptions) -> Feed | None:
    """None where nothing has been said of claims, or no time has passed in which to make one."""
    tally, totals, has_claims = findings.tally, findings.totals, bool(len(findings.tally.by_zip))
    if findings.as_of is None or not (has_claims or findings.complete_to or len(totals)):
        return None
    as_of = findings.complete_to[-1] if findings.complete_to else findings.as_of
    clock = _clock(findings, origin, findings.complete_to[0] if findings.complete_to else as_of)
    notices = [_NO_EVENT_TIME] * (origin is None)

    feed = read_totals(totals, tally, prior, clock, options) if len(totals) else None
    if feed is not None:
        notices += [_TOTALS_USED] * has_claims
    elif has_claims or (findings.complete_to and clock.hour(as_of) > 1 / 48):
        feed = read_claims(tally, clock, as_of, options, prior.assumed, vouched=bool(findings.complete_to))
        notices += [_TOTALS_NOT_USED] * bool(len(totals))
    return feed and replace(feed, as_of=as_of, notices=(*notices, *feed.notices))


def _clock(findings: Findings, origin: datetime | None, first_update: datetime) -> Clock:
    if origin is not None:
        return Clock(origin.timestamp())
    dates = [first_update, *findings.totals["as_of"].head(1)]
    return Clock(min([min(dates).timestamp() - DAY_SECONDS, *findings.tally.by_report["least_second"]]))
