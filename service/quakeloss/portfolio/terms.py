"""Policy terms applied to a loss distribution: payment = min(max(loss - deductible, 0), limit)."""

from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array
from quakeloss.vulnerability.interface import LossDistribution


class HomeLoss(NamedTuple):
    """Expectations for one home, as fractions of its value."""

    claim: Array  # probability of a claim
    insured: Array
    insured_square: Array
    ground_up: Array
    ground_up_square: Array
    unclaimed: Array  # ground-up loss that leads to no claim
    at_limit: Array  # the part of `insured` that is paid at the limit


def apply_terms(loss: LossDistribution, deductible: Array, limit: Array, smallest_claim: float) -> HomeLoss:
    """Terms are fractions of value, and no limit is infinity.

    A claim is a loss above both the deductible and `smallest_claim`: a gamma loss is never exactly zero, so
    without that floor every policy with no deductible would count as a claim, however far from the shaking.
    """
    whole, paid = loss.tail(np.zeros(1)), loss.tail(deductible)
    threshold = np.maximum(deductible, smallest_claim)
    claimed = paid if (threshold == deductible).all() else loss.tail(threshold)

    insured, square, at_limit = paid.mean, paid.square, np.zeros_like(paid.mean)
    limited = np.isfinite(limit)
    if limited.any():
        cap = np.where(limited, limit, 0)
        over = loss.tail(deductible + cap)
        insured = np.maximum(insured - over.mean * limited, 0)
        square = np.maximum(square - (over.square + 2 * cap * over.mean) * limited, 0)
        at_limit = cap * over.probability

    unclaimed = np.maximum(whole.mean - claimed.mean - threshold * claimed.probability, 0)
    return HomeLoss(claimed.probability, insured, square, whole.mean, whole.square, unclaimed, at_limit)
