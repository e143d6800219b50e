"""The joint model: possible ultimate numbers and losses, each weighed by the prior and by all the evidence.

`propose` follows docs/method.md line by line. Everything here is of the claims that are used in the fit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from quakeloss._arrays import Array, ratio
from quakeloss.claims.stages import CLOSED, OPEN
from quakeloss.reserving import importance
from quakeloss.reserving.counts import draw_counts
from quakeloss.reserving.development import development_factors, draw_growth
from quakeloss.reserving.expectation import Expectation
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.importance import log_student, student_quantile
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.published import PublishedTotals
from quakeloss.reserving.reported import ReportedClaims, Valuation
from quakeloss.reserving.reporting import Reporting, draw_reporting
from quakeloss.reserving.severity import Severity, draw_size_trend, money_share, read_severity
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.sampling import Sampler

_PROPOSALS = 12_000
_AIMED_BY_TOTALS = 0.6


@dataclass(frozen=True)
class UltimateDraws:
    """Joint draws of the event-wide terms. Amounts are in dollars."""

    reporting: Reporting
    valuation: Valuation  # of the claims in the file
    reported: Array  # the number that the evidence speaks of, nil claims included
    unlisted: Array  # the ultimate of those that only totals speak of
    ibnr_count: Array  # the number still to come, nil claims included
    ibnr: Array  # their expected ultimate
    paying_share: float  # of them
    late_size: Array  # one of them over a reported one
    trend: Array  # as `size_trend`
    total: Array  # had the luck of single claims been average
    kinds: Array  # the probability of each of `settlement.Kinds`, by kind and draw
    log_weight: Array

    @property
    def ibnr_per_reported(self) -> Array:
        seen = self.reporting.seen
        return np.where(self.reported > 0, ratio(self.ibnr_count, self.reported), ratio(1 - seen, seen, 1e9)).clip(
            0, 1e9
        )

    def resampled(self, ranks: Array, more_log_weight: Array | float = 0.0) -> "UltimateDraws":
        """Equally likely draws, at these `ranks` (0 to 1) of the total."""
        chosen = importance.resample(self.total, self.log_weight + more_log_weight, ranks)
        taken: dict[str, Any] = {name: v[..., chosen] for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        taken |= {"reporting": self.reporting.take(chosen), "valuation": self.valuation.take(chosen)}
        return replace(self, **taken | {"log_weight": np.zeros(len(chosen))})


def proposals_for(sampler: Sampler) -> Sampler:
    return Sampler(sampler.seed, max(_PROPOSALS, 2 * sampler.draws))


def propose(
    feed: Feed,
    claims: ReportedClaims,
    expectation: Expectation,
    options: UpdateOptions,
    assumed: Assumptions,
    sampler: Sampler,
) -> UltimateDraws:
    """Weighted draws from the posterior. The mean of the weights is the evidence for this prior."""
    reporting = draw_reporting(feed, options, assumed, sampler)
    counts = draw_counts(feed, claims, reporting, expectation.claims, sampler)
    reported = counts.reported_by(feed.now)

    age = feed.shocks.age(reporting.patterns.complete_to)
    factors = development_factors(feed, float(np.median(age)), options, assumed)
    growth = draw_growth(feed, factors, age, assumed, sampler)
    severity = read_severity(feed, claims, reported + counts.hidden, growth, options, assumed, sampler)
    trend = draw_size_trend(feed, factors, float(np.median(reporting.seen)), claims.severity_cov, assumed, sampler)

    totals = PublishedTotals(feed, counts, trend, claims.set_aside, assumed, options)

    def on_reported(log_size: Array) -> Array:
        return np.add(*_on_reported(severity.valuation(log_size), claims, reported, feed))

    log_size, log_tried = _try_sizes(severity, totals, on_reported, expectation.size_sd, sampler)
    valuation = severity.valuation(log_size)
    listed, unlisted = _on_reported(valuation, claims, reported, feed)
    kinds = totals.log_likelihoods(listed + unlisted)
    log_totals = logsumexp(kinds, axis=0)

    # Claims to come are as large as those so far, less the trend. A few claims lean on the model's size.
    hidden = counts.hidden * claims.model_claim * valuation.unvalued
    mean_payment = claims.model_claim * np.exp(log_size)
    so_far, few = reported + counts.hidden, PARAMETERS.few_claims
    each = (listed + unlisted + hidden + few * severity.paying_share * mean_payment) / (so_far + few)
    share = np.clip(so_far / counts.ultimate, 1e-9, 1 - 1e-9)
    money = money_share(share, -trend)
    late_size = (1 - money) / (1 - share) * share / money * np.exp(assumed.late_size_sd * sampler.normal("late size"))
    late_size = late_size ** (so_far / (so_far + few))
    ibnr = (counts.ultimate - so_far) * each * late_size + hidden

    omitted = 1 + feed.totals.omitted_share * np.expm1(
        PARAMETERS.apart_sd * sampler.normal("omitted") - PARAMETERS.apart_sd**2 / 2
    )
    unlisted, ibnr = np.maximum(unlisted * omitted, feed.paid - claims.set_aside - listed).clip(0), ibnr * omitted
    total = listed + unlisted + ibnr
    expected_total = counts.mean * omitted * each * (share + (1 - share) * late_size)
    log_prior = expectation.log_density(np.log(expected_total), log_size)
    log_weight = log_prior + counts.log_weight + severity.log_likelihood(log_size) + log_totals - log_tried

    listed_count, paying = claims.total("count"), claims.paying(severity.paying_share) @ claims.used_in_fit
    return UltimateDraws(
        reporting=reporting,
        valuation=valuation,
        reported=reported,
        unlisted=unlisted,
        ibnr_count=counts.ultimate - reported,
        ibnr=ibnr,
        paying_share=float((paying + few * severity.paying_share) / (listed_count + few)),
        late_size=late_size,
        trend=trend,
        total=total,
        kinds=np.exp(kinds - log_totals),
        log_weight=log_weight,
    )


def _on_reported(valuation: Valuation, claims: ReportedClaims, reported: Array, feed: Feed) -> tuple[Array, Array]:
    """The ultimate of the claims in the file, and of those that only totals speak of."""
    listed, count = claims.final(valuation, np.where(claims.used_in_fit, 0, -1), 1)[0], claims.total("count")
    unlisted = (reported - count).clip(0) * claims.model_claim * valuation.unvalued
    # Money that totals show beyond the file's, on much the same claims, is growth that the file has not seen.
    beyond = max(feed.totals.series["incurred"].last - feed.summary.total("payment", OPEN + CLOSED), 0)
    return listed, np.maximum(unlisted, beyond * ratio(count, reported) * bool(count))


def _try_sizes(
    severity: Severity, totals: PublishedTotals, on_reported: Callable[[Array], Array], size_sd: float, sampler: Sampler
) -> tuple[Array, Array]:
    """Draws of the log size, and the log density that they were drawn from.

    They are aimed by the file and the prior; but most by the totals, where those show more money than the file.
    """
    centre, sd = severity.pooled(size_sd)
    log_size = centre + sd * student_quantile(sampler.uniform("size")).clip(-40, 40)
    if (aim := totals.aim()) is None:
        return log_size, log_student(log_size - centre, sd)
    at_zero = on_reported(np.full(sampler.draws, -50.0))
    slope = np.maximum(on_reported(np.zeros(sampler.draws)) - at_zero, 1e-9)  # the ultimate is about linear in the size
    aimed = np.log(np.maximum((aim.quantile(sampler.uniform("unpaid")) - at_zero) / slope, 1e-20))
    log_size = np.where(sampler.uniform("aim") < _AIMED_BY_TOTALS, aimed, log_size)
    by_totals = aim.density(at_zero + slope * np.exp(log_size)) * slope * np.exp(log_size)
    by_file = np.exp(log_student(log_size - centre, sd))
    return log_size, np.log(_AIMED_BY_TOTALS * by_totals + (1 - _AIMED_BY_TOTALS) * by_file)
