"""Policy terms applied to a loss distribution: payment = min(max(loss - deductible, 0), limit)."""

from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, ratio
from quakeloss.finance.payout import JUMP_WIDTH, TOLERANCE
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


def apply_terms(
    loss: LossDistribution, deductible: Array, limit: Array, smallest_claim: float, payout: Array | None = None
) -> HomeLoss:
    """Terms are fractions of value, and no limit is infinity. A row of `payout` that is not all zero replaces them.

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
    if payout is not None and payout.any():
        shaped = payout.sum(axis=(1, 2))[:, None] > 0
        insured, square, at_limit = np.where(shaped, _piecewise(loss, payout), [insured, square, at_limit])
        at_limit = np.minimum(at_limit * limited, insured)

    unclaimed = np.maximum(whole.mean - claimed.mean - threshold * claimed.probability, 0)
    return HomeLoss(claimed.probability, insured, square, whole.mean, whole.square, unclaimed, at_limit)


def _piecewise(loss: LossDistribution, payout: Array) -> Array:
    """The mean payment, its mean square and the part that is paid at the most, from the tail at each corner.

    A slope adds through the tail's mean and mean square. A jump adds its height times the chance of passing it.
    """
    x, y = payout[..., 0].T[..., None], payout[..., 1].T[..., None]
    width, rise = np.diff(x, axis=0), np.diff(y, axis=0)
    slopes = np.pad(ratio(rise, width) * (width > JUMP_WIDTH), ((1, 1), (0, 0), (0, 0)))
    jumps = np.pad(rise * (width <= JUMP_WIDTH), ((1, 0), (0, 0), (0, 0)))
    most = y.max(axis=0)
    mean = square = at_most = np.zeros(1)
    for corner, paid, jump, before, after in zip(x, y, jumps, slopes, slopes[1:], strict=False):
        tail = loss.tail(corner)
        mean = mean + (after - before) * tail.mean + jump * tail.probability
        square = square + 2 * paid * (after - before) * tail.mean + (after**2 - before**2) * tail.square
        square = square + jump * (2 * paid - jump) * tail.probability
        at_most = np.maximum(at_most, most * tail.probability * (paid >= most - TOLERANCE))
    return np.maximum([mean, square, at_most], 0)
