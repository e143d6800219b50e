"""Gross loss, net loss and recoveries in each draw, and their moments."""

from dataclasses import dataclass

import numpy as np

from quakeloss._arrays import Array, Mask, ratio
from quakeloss._lazy import cached_property
from quakeloss._pacing import checkpoint
from quakeloss.simulation.draws import Draws


@dataclass(frozen=True, eq=False)
class ControlVariate:
    """Draws of one quantity whose mean, and perhaps variance, is known better than the draws show it.

    Others are corrected by their regression on it (a control variate). The correction is linear, so means still add
    up: a 30% quota share recovers 30% of the gross mean, and a layer that is always full recovers its limit.
    """

    values: Array
    mean: float
    variance: float | None = None

    def moments(self, values: Array) -> Draws:
        """`values` has a row for each quantity."""
        checkpoint()
        offsets = values - values[:, :1]  # so that equal draws give exactly their value, and no variance
        mean, variance = values[:, 0] + offsets @ self._weights, offsets.var(axis=1)
        if self.variance is not None:
            slope = ratio(offsets @ self._centred, self._centred @ self._centred)
            variance += slope**2 * (self.variance - self.values.var())
        return Draws(values, np.maximum(mean, 0), np.maximum(variance, 0))

    @cached_property
    def _weights(self) -> Array:
        """Of the draws, such that they give the known mean.

        A draw that regression would count negatively is left out, since it could take a mean past a limit or below 0.
        """
        wanted, kept = self.mean - self.values.mean(), np.ones(len(self.values), dtype=bool)
        while True:
            middle = self._centred[kept].mean()
            centred = (self._centred - middle) * kept
            weights = kept / kept.sum() + centred * ratio(wanted - middle, centred @ centred)
            if weights.min() >= 0 or not self._centred.min() < wanted < self._centred.max():
                return weights
            kept = weights > 0

    @cached_property
    def _centred(self) -> Array:
        centred = self.values - self.values.mean()
        return centred * (centred.std() > 1e-9 * self.mean)  # less is rounding


@dataclass(frozen=True, eq=False)
class Outcome:
    """The arrays are by draw, or by treaty and draw."""

    gross: Draws
    net: Draws
    recovery: Draws
    subject: Array
    exhausted: Mask
    premium: Array
    overlapping: Mask
