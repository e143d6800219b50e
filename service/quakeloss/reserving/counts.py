"""Frequency: the ultimate number of claims, nil ones included, and the number reported by any day."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, ndtr

from quakeloss._arrays import Array, ratio
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.importance import log_student, student_quantile
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.reported import ReportedClaims
from quakeloss.reserving.reporting import Reporting
from quakeloss.reserving.series import HOUR
from quakeloss.simulation.sampling import Sampler

_SCORES = np.linspace(-5, 5, 81)
_GUESS_SD = 1.2  # of the number about a guess, where no count fixes it


@dataclass(frozen=True)
class ClaimCounts:
    """Draws, of the claims that are used in the fit."""

    feed: Feed
    reporting: Reporting
    aside: float  # the number in the file that are not
    mean: Array  # the Poisson mean of the ultimate number
    ultimate: Array  # the number so far, and those expected to come
    hidden: Array  # reported, but left out of a file of closed claims
    log_weight: Array

    def reported_by(self, day: float) -> Array:
        """Between two counts, or after the last, the claims come as each draw's pattern has them."""
        reports, patterns = self.feed.reports, self.reporting.patterns
        days, counts = np.append(0, reports.days), np.append(0, (reports.values - self.aside).clip(0))
        before = int(np.searchsorted(days, day + HOUR / 2)) - 1
        so_far: Array = np.full(len(self.ultimate), counts[before])
        if day > days[before] + HOUR / 2:
            start, share, *end = (
                patterns.share_by(np.minimum(d, patterns.complete_to))
                for d in (days[before], day, *days[before + 1 :][:1])
            )
            last, after = (end[0], counts[before + 1]) if end else (1.0, self.ultimate)
            so_far = so_far + (after - so_far) * np.clip(ratio(share - start, last - start), 0, 1)
        return np.maximum(so_far, self.feed.count - self.aside) if day >= self.feed.now else so_far


def draw_counts(
    feed: Feed, claims: ReportedClaims, reporting: Reporting, expected: float, sampler: Sampler
) -> ClaimCounts:
    """The latest count is Poisson, with the ultimate mean times the share seen. `expected` only aims the draws."""
    aside, seen, patterns = feed.listed - claims.total("count"), reporting.seen, reporting.patterns
    known = max(feed.count - aside, 0)
    counted = known * min(feed.reports.last / max(feed.count, 1), 1)  # fewer, if the feed is complete only to earlier
    if counted >= 1:
        # By quantiles, so that one more claim moves every draw a little, and does not draw them anew.
        due = np.interp(sampler.normal("number"), _SCORES, np.log(gammaincinv(counted, ndtr(_SCORES))))
        mean, log_weight = np.exp(due) / seen, np.zeros(sampler.draws)
    else:
        off = _GUESS_SD * student_quantile(sampler.uniform("number")).clip(-25, 25)
        mean = _guess(feed, claims.model_claim, reporting, expected) * np.exp(off)
        log_weight = counted * np.log(mean * seen + 1e-300) - mean * seen - log_student(off, _GUESS_SD)
    to_come = mean * (1 - seen)
    ultimate = np.maximum(counted + to_come, known + 0.1 * to_come) + 1e-9
    still_open = ratio(patterns.share_by(patterns.complete_to) - reporting.by_curve, 1 - reporting.by_curve).clip(0, 1)
    hidden = (ultimate - known) * still_open * patterns.closed_only * (not len(feed.totals.series["claims_reported"]))
    return ClaimCounts(feed, reporting, aside, mean, ultimate, hidden, log_weight)


def _guess(feed: Feed, mean_claim: float, reporting: Reporting, expected: float) -> Array:
    """Where to look for the ultimate number, when nothing has been counted."""
    closed, incurred, paid = (feed.totals.series[name].last for name in ("claims_closed", "incurred", "paid"))
    settled = 1 / (1 + (PARAMETERS.closing_median_days / feed.now) ** PARAMETERS.closing_slope)
    if so_far := closed / settled or max(incurred, paid / settled) / mean_claim:
        return so_far / reporting.patterns.share_by(reporting.patterns.complete_to).clip(0.01)
    return 1 / (1 / max(expected, 1e-9) + reporting.seen)
