"""The loss follows one of the models that apply, and the claims say more and more about which.

A single model is a blend of one, with a weight of 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from quakeloss._arrays import Array, Index, ratio
from quakeloss._lazy import cached_property
from quakeloss.estimation.model_choice import ModelChoice
from quakeloss.netting.simulation import mixed_draws
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.update import Update
from quakeloss.schemas.notices import Notice
from quakeloss.simulation.draws import Draws, LossDraws, Losses
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sampling import Sampler


@dataclass(frozen=True)
class ModelRun:
    """One vulnerability model's view of the programme."""

    choice: ModelChoice
    prior: Prior  # of all the portfolios as one book
    updates: Sequence[Update]  # one for each portfolio
    ultimate: LossDraws  # of the portfolios together, before the terms on accounts

    @property
    def is_updated(self) -> bool:
        return any(update.is_informed for update in self.updates)

    @property
    def log_evidence(self) -> float:
        """How well this model foretold the claims: the portfolios' mean by size, since they share one event.

        A feed that speaks for little of the programme counts for little.
        """
        size = np.array([update.prior.book.modelled_value.sum() for update in self.updates])
        size_of_feeds = size * [update.posterior is not None for update in self.updates]
        weights = ratio(size_of_feeds, size_of_feeds.sum() + PARAMETERS.small_book_share * (size - size_of_feeds).sum())
        return float(weights @ [update.log_evidence for update in self.updates])

    def before_evidence(self) -> Self:
        return replace(self, updates=[Update(one.prior, one.prior) for one in self.updates], ultimate=self.prior)


@dataclass(frozen=True)
class Blend:
    runs: Sequence[ModelRun]
    prior_weights: Array  # each model's probability of being the right one, before the evidence
    weights: Array  # and after it
    notices: Sequence[Notice] = ()

    @classmethod
    def of(cls, runs: Sequence[ModelRun], notices: Sequence[Notice] = ()) -> Self:
        """Prior weights go by inverse variance, so a model counts for less the further it is from its own setting."""
        precision = np.array([run.prior.model_error.ordinary_sd**-2 for run in runs])
        before = precision / precision.sum()
        return cls(runs, before, softmax(np.log(before) + [run.log_evidence for run in runs]), notices)

    @property
    def likeliest(self) -> ModelRun:
        """It answers what only one model can, such as the measure of shaking."""
        return self.runs[int(self.weights.argmax())]

    @cached_property
    def ultimate(self) -> "Mixture":
        """Of the whole programme."""
        return self.mixture([run.ultimate for run in self.runs])

    def member(self, number: int) -> LossDraws:
        """The ultimate loss of one of the portfolios."""
        return self.mixture([run.updates[number].draws for run in self.runs])

    def mixture(self, parts: Sequence[LossDraws]) -> "Mixture":
        """`parts` has an entry for each model."""
        return Mixture(parts, self.weights, self.runs[0].prior.sampler)


@dataclass(frozen=True)
class Mixture:
    """Each draw follows one model everywhere, so that ZIPs and portfolios stay correlated."""

    parts: Sequence[LossDraws]
    weights: Array
    sampler: Sampler

    @cached_property
    def total(self) -> Losses:
        return self.mixed([part.total for part in self.parts])

    def losses(self, group: Index, groups: int) -> Losses:
        return self.mixed([part.losses(group, groups) for part in self.parts])

    def draws_of(self, model: int, least: int = 0) -> Index:
        """The draws that follow it, rising. Where they are under `least`, its neighbours' make up the number.

        Any run of the draws in this order is spread evenly over the shaking and the model's error.
        """
        order = self.sampler.uniform("model").argsort()
        start, stop = np.searchsorted(self._model_of_draw[order], [model, model + 1])
        start = max(min(start, len(order) - least), 0)
        return np.sort(order[start : max(stop, start + least)])

    def pick(self, draws: Sequence[Array]) -> Array:
        """From each model's draws, on the last axis, those of the mixture."""
        return draws[0] if len(draws) == 1 else np.choose(self._model_of_draw, draws)

    def mixed(self, parts: Sequence[Losses]) -> Losses:
        return Losses(
            insured=self._draws([part.insured for part in parts]),
            ground_up=self._draws([part.ground_up for part in parts]),
            claims=self.weights @ np.array([part.claims for part in parts]),
        )

    @cached_property
    def _model_of_draw(self) -> Index:
        return np.searchsorted(self.weights.cumsum()[:-1], self.sampler.uniform("model"))

    def _draws(self, parts: Sequence[Draws]) -> Draws:
        return mixed_draws(self.pick([part.values for part in parts]), parts, self.weights)
