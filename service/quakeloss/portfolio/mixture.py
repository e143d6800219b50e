"""A forecast that is each of several others with some chance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quakeloss._arrays import Array, Index
from quakeloss._lazy import cached_property
from quakeloss.portfolio.forecast import Draws, Forecast, Losses
from quakeloss.portfolio.sampling import Sampler


@dataclass(frozen=True)
class Mixture:
    """The parts have the same ZIPs and sites. A draw follows one part everywhere, so groups stay correlated."""

    parts: Sequence[Forecast]
    weights: Array
    sampler: Sampler

    @cached_property
    def total(self) -> Losses:
        return self.mixed([part.total for part in self.parts])

    def losses(self, group: Index, groups: int) -> Losses:
        return self.mixed([part.losses(group, groups) for part in self.parts])

    def pick(self, draws: Sequence[Array]) -> Array:
        """From each part's draws, on the last axis, those of the mixture."""
        return np.choose(self._part_of_draw, draws)

    @cached_property
    def _part_of_draw(self) -> Index:
        return np.searchsorted(self.weights.cumsum()[:-1], self.sampler.uniform("model"))

    def mixed(self, parts: Sequence[Losses]) -> Losses:
        return Losses(
            insured=self._draws([part.insured for part in parts]),
            ground_up=self._draws([part.ground_up for part in parts]),
            claims=self.weights @ np.array([part.claims for part in parts]),
        )

    def _draws(self, parts: Sequence[Draws]) -> Draws:
        means, variances = np.array([part.mean for part in parts]), np.array([part.variance for part in parts])
        mean = self.weights @ means
        return Draws(self.pick([part.values for part in parts]), mean, self.weights @ (variances + (means - mean) ** 2))
