"""Where more inspections would narrow the total most (Taylor et al. 2001, sections 3 and 4)."""

import numpy as np

from quakeloss._arrays import Array, ratio, sum_by
from quakeloss._pacing import checkpoint
from quakeloss.estimation.pipeline import Result
from quakeloss.reports.estimate import estimate_of
from quakeloss.reports.figures import STRATA, by_stratum, strata
from quakeloss.schemas.estimates import SurveyPlan, Visit

_MOST_CANDIDATES = 300
_MOST_ROUNDS = 400


def plan_survey(result: Result, inspections: int) -> SurveyPlan:
    """Greedy, on the normal distribution with the draws' covariance.

    For independent ZIPs of equal spread among homes, that is Taylor's ranking by value times standard error.
    For correlated ones it also credits a visit with what it shows about the neighbours and the event.
    """
    book, ultimate, prior = result.prior.book, result.blend.ultimate, result.prior
    chosen = np.argsort(-prior.loss_ratio * book.modelled_value, kind="stable")[:_MOST_CANDIDATES]
    chosen = chosen[book.modelled_value[chosen] > 0]
    group = np.full(len(book.zips), len(chosen))  # the last group is all the other ZIPs
    group[chosen] = np.arange(len(chosen))
    losses = ultimate.losses(group, len(chosen) + 1)

    value, policies = book.modelled_value[chosen], book.policies[chosen]
    covariance = np.atleast_2d(np.cov(np.vstack([losses.ground_up.values[:-1], losses.insured.values.sum(axis=0)])))
    mean, error = losses.ground_up.mean[:-1], np.sqrt(losses.ground_up.variance[:-1])
    home, bias = prior.loss_scale[chosen] * mean * value, (prior.assumed.sample_bias_sd * mean) ** 2
    placed, left = _allocate(covariance, home, bias, policies, inspections)

    stratum, estimate = strata(book)[chosen], estimate_of(result)
    visits = [
        Visit(
            zip=str(book.zips[chosen[i]]),
            inspections=int(placed[i]),
            mmi=STRATA[stratum[i]],
            insured_value=value[i],
            standard_error=error[i] / value[i],
            priority=error[i],
        )
        for i in np.lexsort([-error, -placed])
        if placed[i]
    ]
    counts = sum_by(stratum, placed, len(STRATA))
    return SurveyPlan(
        **dict(estimate)
        | {"strata": estimate.strata or by_stratum(result.netted, book, estimate.level, estimate.draws)},
        inspections=int(placed.sum()),
        plan=visits,
        inspections_by_mmi={name: int(count) for name, count in zip(STRATA, counts, strict=True) if count},
        expected_std=estimate.insured_loss.std * np.sqrt(left),
    )


def _allocate(covariance: Array, home: Array, bias: Array, policies: Array, inspections: int) -> tuple[Array, float]:
    """The last row of `covariance` is the total's. Gives each ZIP's inspections and the share of variance left."""

    def precision(homes: Array) -> Array:
        return ratio(homes, home * (1 - homes / policies) + homes * bias)

    placed, before = np.zeros(len(home)), covariance[-1, -1]
    batch = -(-inspections // _MOST_ROUNDS)
    while len(placed) and (wanted := min(batch, inspections - placed.sum())):
        checkpoint()
        more = np.minimum(wanted, policies - placed)
        added = precision(placed + more) - precision(placed)
        weight = added / (1 + added * np.diag(covariance)[:-1])
        gain = ratio(covariance[-1, :-1] ** 2 * weight, more)
        best = np.argmax(gain)
        if gain[best] <= 0:
            break
        placed[best] += more[best]
        covariance = covariance - weight[best] * np.outer(covariance[best], covariance[best])
    return placed, float(np.clip(ratio(covariance[-1, -1], before, 1.0), 0, 1))
