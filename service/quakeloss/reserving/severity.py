"""How the size of the claims still to come differs from that of the claims in the feed."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from quakeloss._arrays import Array, ratio, sum_by
from quakeloss.claims.stages import Stage
from quakeloss.reserving.development import Factor
from quakeloss.reserving.feed import Feed
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.simulation.sampling import Sampler

_TREND_FLOOR = 0.05  # no number of claims fixes the trend more closely, since older claims are also further along


def late_over_early(
    feed: Feed, growth: Mapping[Stage, Factor], share: Array, size_cov: float, assumed: Assumptions, sampler: Sampler
) -> Array:
    """Size falls as exp(-trend x the delay's normal score), whose mean on each side of today is a closed form."""
    mean, sd = _trend(feed, growth, float(np.median(share)), size_cov, assumed)
    trend, today = np.clip(mean + sd * sampler.normal("size trend"), -1, 1), ndtri(share)
    late, early = ndtr(-today - trend) / (1 - share), ndtr(today + trend) / share
    return late / early * np.exp(assumed.late_size_sd * sampler.normal("late size"))


def _trend(
    feed: Feed, growth: Mapping[Stage, Factor], share: float, size_cov: float, assumed: Assumptions
) -> tuple[float, float]:
    """Regress size on the normal score of the delay. That needs only ranks, and so no family of delays.

    Where claims open with no amount, the newest that have one are the small ones, so the feed counts only in part.
    """
    rows = feed.summary.by_report.filter(dated=True, early=False)
    days, day = np.unique(rows["day"].to_numpy(), return_inverse=True)
    stage, count = rows["stage"].to_numpy(), rows["homes"].to_numpy()
    factor = np.zeros(len(Stage))
    factor[[Stage.PAID, *growth]] = [1, *(each.median for each in growth.values())]
    has_amount = (factor[stage] > 0) | np.isin(stage, (Stage.NIL, Stage.BELOW, Stage.WITHDRAWN))
    reported, valued = sum_by(day, count, len(days)), sum_by(day, count * has_amount, len(days))
    money = sum_by(day, rows["counted"].to_numpy() * factor[stage], len(days))
    if np.count_nonzero(valued) < 2 or money.sum() <= 0:
        return assumed.size_trend, assumed.size_trend_sd

    score = ndtri(np.clip((reported.cumsum() - reported / 2) / reported.sum() * share, 1e-12, 1 - 1e-12))
    score -= valued @ score / valued.sum()
    spread = valued @ score**2
    observed = -ratio(score @ money * valued.sum(), money.sum() * spread)
    information = (valued.sum() / reported.sum()) ** 4 / (ratio(size_cov**2 + 0.1, spread, np.inf) + _TREND_FLOOR**2)
    precision = information + assumed.size_trend_sd**-2
    return float(assumed.size_trend + (observed - assumed.size_trend) * information / precision), precision**-0.5
