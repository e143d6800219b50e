"""When the rest will come: new claims and payments between chosen days."""

import numpy as np
from scipy.special import ndtr, ndtri

from quakeloss._arrays import Array, ratio
from quakeloss.claims.stages import CLOSED, OPEN
from quakeloss.reserving.posterior import Posterior
from quakeloss.reserving.reporting import STRAGGLER_DAYS, WEEKLY_SD
from quakeloss.reserving.timeline import Timeline
from quakeloss.simulation.sampling import draw_sum

_RECENT_DAYS, _RECENT_SHARE = 7.0, 0.2  # the present pace is taken over the longer of these
_FEW_RECENT = 20  # claims or payments, at which the present pace counts for half of its weight
_RECENT_WEIGHT = 0.7
_PAYMENTS_WEEKLY_SD = 0.25
_PACE_SD, _UNSEEN_PACE_SD = 0.15, 0.5  # doubt about the pace of payments, with and without a recent record of it
_NOTHING_PAID = 1e-3  # where nothing is paid yet, the curve is taken to be short of this share


def new_claims(posterior: Posterior, days: Array, widening: float = 1.0) -> Array:
    """Draws of the number that enter the feed between each two of `days`, nil claims included."""
    reporting, sampler = posterior.ultimate.reporting, posterior.prior.sampler
    summary = posterior.feed.summary
    paying = posterior.known.paying(posterior.ultimate.paying_share).sum()
    ibnr = posterior.outcome.ibnr.claims[0] * (summary.total("count", OPEN + CLOSED) + 1) / (paying + 1)
    # Most of the doubt about the number is in the far tail, so the next days start from the present pace.
    share = _share_of_the_rest(posterior, days)
    pace = np.maximum(reporting.fitted * _recent_pace(posterior), 1e-9)
    stretch = np.maximum(reporting.more, 1e-9) / pace if posterior.feed.timeline.total else 1.0
    share = ratio(share, share + (1 - share) * stretch)
    mean = np.diff(share, axis=0).clip(0) * ibnr * _rhythm(posterior, len(days) - 1, WEEKLY_SD * widening, "reports")
    return sampler.stream("weekly claims").poisson(mean).astype(float)


def payments(posterior: Posterior, days: Array, widening: float = 1.0) -> Array:
    """Draws of the dollars paid between each two of `days`.

    In each draw the share paid so far puts today on a lognormal curve in time, whose slope is the present pace.
    """
    feed, assumed, sampler = posterior.feed, posterior.prior.assumed, posterior.prior.sampler
    final, paid = posterior.total.insured.values[0], feed.summary.total("paid")
    usual = np.log(feed.now / assumed.payment_median_days) + assumed.payment_median_sd * sampler.normal(
        "first payments"
    )
    today = ndtri(np.clip(ratio(paid, final), 1e-9, 1 - 1e-9))
    if not paid:
        today = np.minimum(usual / assumed.payment_spread, ndtri(_NOTHING_PAID))
    slope, weight = _payment_slope(feed.paid, final, today, posterior.known.model_claim)
    sd = _PACE_SD + (_UNSEEN_PACE_SD - _PACE_SD) * (1 - weight)
    slope = (
        slope**weight / assumed.payment_spread ** (1 - weight) * np.exp(sd * widening * sampler.normal("payment pace"))
    )

    unpaid = ndtr(-(today + slope * np.log(np.maximum(days[:, None] / feed.now, 1)))) / ndtr(-today)
    mean = -np.diff(unpaid, axis=0) * np.maximum(final - paid, 0)
    mean *= _rhythm(posterior, len(days) - 1, _PAYMENTS_WEEKLY_SD * widening, "payments")
    size = ratio(final, posterior.total.claims[0])
    return draw_sum(sampler.stream("weekly payments"), mean, mean * size * (1 + posterior.known.size_cov**2) / 2)


def _share_of_the_rest(posterior: Posterior, days: Array) -> Array:
    """The share of the claims still to come that is in by each day, for each draw."""
    timeline, reporting = posterior.feed.timeline, posterior.ultimate.reporting
    deadline = np.inf if timeline.deadline is None else timeline.deadline
    if timeline.now >= deadline:
        return -np.expm1(-np.maximum(days - timeline.now, 0)[:, None] / STRAGGLER_DAYS) + 0 * reporting.more

    def entered(day: Array | float) -> Array:
        return reporting.curves.share_by(np.minimum(day - reporting.lag_days, deadline))

    start, end = entered(timeline.now), entered(min(deadline + 90, 1e9))
    share = entered(days[:, None]) - start
    hurried = (1 - end) * posterior.prior.assumed.deadline_surge * np.isfinite(deadline)
    if np.isfinite(deadline):
        begins = max(timeline.surge, timeline.now)
        share += hurried * np.clip((days[:, None] - reporting.lag_days - begins) / (deadline - begins), 0, 1) ** 2
    return np.clip(ratio(share, end - start + hurried), 0, 1)


def _recent_pace(posterior: Posterior) -> Array:
    """The latest reports over what each draw's curve gives for those days, shrunk toward 1."""
    timeline, reporting = posterior.feed.timeline, posterior.ultimate.reporting
    start, before = _look_back(timeline)
    end = timeline.times[-1]
    if not 0 < start < end or timeline.now > timeline.surge:
        return np.ones(1)
    earlier, latest = reporting.curves.share_by(start), reporting.curves.share_by(end)
    fitted, came = timeline.so_far[-1] * (1 - ratio(earlier, latest)), timeline.so_far[-1] - before
    # Under an entry lag the latest days are not all in, and say nothing of the pace.
    return ((max(came, 0) + _FEW_RECENT) / (fitted + _FEW_RECENT)) ** (_RECENT_WEIGHT * (reporting.lag_days == 0))


def _payment_slope(paid: Timeline | None, final: Array, today: Array, mean_claim: float) -> tuple[Array, float]:
    """The rise in the normal score of the share paid, for each unit of log time; and the weight that it deserves."""
    start, before = _look_back(paid) if paid else (0.0, 0.0)
    if paid is None or not (0 < start < paid.now and 0 < before < paid.total):
        return np.ones(1), 0.0
    slope = (today - ndtri(np.clip(ratio(before, final), 1e-10, 1 - 2e-9))) / np.log(paid.now / start)
    count = 4 * (paid.total - before) / mean_claim  # early payments are small ones
    return np.maximum(slope, 0.05), 0.9 * count / (count + _FEW_RECENT)


def _look_back(timeline: Timeline) -> tuple[float, float]:
    """The last checkpoint before the recent days, and the figure then; zeros if there is none."""
    end = timeline.times[-1]
    earlier = np.flatnonzero(timeline.times <= end - min(max(_RECENT_DAYS, _RECENT_SHARE * end), end / 2))
    return (float(timeline.times[earlier[-1]]), float(timeline.so_far[earlier[-1]])) if len(earlier) else (0.0, 0.0)


def _rhythm(posterior: Posterior, periods: int, sd: float, name: str) -> Array:
    """How each period strays from the smooth curve, with a mean of 1."""
    scores = np.stack([posterior.prior.sampler.normal(f"weekly {name}", period) for period in range(periods)])
    return np.exp(sd * scores - sd**2 / 2)
