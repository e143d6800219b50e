"""Terms on several coverages and levels, reduced to one curve of payment against the damage ratio.

Every step is piecewise linear, so the curve is exact: each step only adds the corners where it bends.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from quakeloss._arrays import Array, Mask, ratio

Amount: TypeAlias = Callable[[Array], Array]  # dollars at each damage ratio; one row per policy
FAR = 100.0  # a damage ratio that no distribution reaches
_RAMP = 1e-5  # a jump in payment becomes a slope over this much of the damage ratio


@dataclass(frozen=True)
class Term:
    """Each field is a column with one row per policy. Amounts are dollars; a limit of 0 is none."""

    deductible: Array
    deductible_of_loss: Array
    least_deductible: Array
    most_deductible: Array
    franchise: Mask
    limit: Array
    limit_of_loss: Array


class Payout:
    """Collects the corners while the steps are composed."""

    def __init__(self, policies: int) -> None:
        self.corners: Array = np.tile([0.0, FAR], (policies, 1))

    def apply(self, loss: Amount, term: Term) -> Amount:
        """min(max(loss - deductible, 0), limit). A franchise deductible vanishes once it is passed."""
        most = np.where(term.most_deductible > 0, term.most_deductible, np.inf)

        def deductible(x: Array) -> Array:
            return np.clip(term.deductible + term.deductible_of_loss * loss(x), term.least_deductible, most)

        for bound in (term.least_deductible, term.most_deductible):
            self._bend(lambda x, bound=bound: term.deductible_of_loss * loss(x) - bound)  # type: ignore[misc]
        passed = self.once_positive(lambda x: loss(x) - deductible(x), term.franchise)

        def net(x: Array) -> Array:
            return np.maximum(loss(x) - deductible(x) * (1 - passed(x)), 0)

        def limit(x: Array) -> Array:
            return np.where(term.limit + term.limit_of_loss > 0, term.limit + term.limit_of_loss * loss(x), 1e30)

        self._bend(lambda x: net(x) - limit(x))
        return lambda x: np.minimum(net(x), limit(x))

    def once_positive(self, excess: Amount, chosen: Mask) -> Amount:
        """For the chosen policies, 0 until `excess` turns positive and then 1. For the others, 0."""
        start = self._bend(excess)
        if not chosen.any():
            return lambda x: np.zeros(1)
        self._add(np.where(chosen, np.minimum(start + _RAMP, FAR), FAR))
        return lambda x: np.clip((x - start) / _RAMP, 0, 1) * chosen

    def _bend(self, excess: Amount) -> Array:
        """Add the corner past which `excess` stays positive, and give it."""
        x, y = self.corners, excess(self.corners)
        last = np.minimum(x.shape[1] - 1 - np.argmax(y[:, ::-1] <= 0, axis=1), x.shape[1] - 2)[:, None]
        x0, x1, y0, y1 = (np.take_along_axis(values, last + step, axis=1) for values in (x, y) for step in (0, 1))
        corner = np.where(y1 > 0, x0 + (x1 - x0) * np.clip(ratio(-y0, y1 - y0), 0, 1), FAR)
        self._add(corner)
        return corner

    def _add(self, corner: Array) -> None:
        if not (self.corners == corner).any(axis=1).all():
            self.corners = np.sort(np.hstack([self.corners, corner]), axis=1)


def bends(x: Array, y: Array) -> Mask:
    """The corners at which each row's slope really changes, and the far end."""
    distinct = np.diff(x, append=np.inf) > 1e-11
    slope = ratio(np.diff(y), np.diff(x))
    # The slope that leads to a corner is that of the last segment before it with any length.
    latest = np.maximum.accumulate(np.where(distinct[:, :-1], np.arange(slope.shape[1]), -1), axis=1)
    leading = np.pad(
        np.where(latest >= 0, np.take_along_axis(slope, np.maximum(latest, 0), axis=1), 0), ((0, 0), (1, 0))
    )
    return distinct & (np.abs(np.pad(slope, ((0, 0), (0, 1))) - leading) > 1e-7)
