"""Gross and net loss where the terms need the loss risk by risk, over all the models of a blend.

Models differ in the sizes of single losses, which are what these terms see. So the buildings of each draw follow the
model that the draw does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakeloss._arrays import Array, Index
from quakeloss._lazy import cached_property
from quakeloss.errors import TooLargeError
from quakeloss.netting.book import Book
from quakeloss.netting.contracts import ContractTerms, Modelled
from quakeloss.netting.one_model import ModelSimulation, Repricing
from quakeloss.netting.outcome import Outcome
from quakeloss.simulation.draws import Draws, LossDraws, Losses, SiteDraws

_MOST_HOMES = 3_000_000  # drawn singly over all the portfolios, which bounds memory
_MOST_HOME_DRAWS = 2_000_000_000  # which bounds the time to about ten minutes


class ModelLoss(NamedTuple):
    """One model's ultimate loss, before the terms on accounts."""

    weight: float
    whole: LossDraws
    members: Sequence[LossDraws]  # of each portfolio
    books: Sequence[Modelled]  # the same loss, as it is drawn
    own: Index  # the draws of the blend that follow this model; rising
    drawn: Index  # those, and any more that its own figures need; rising


@dataclass(frozen=True, eq=False)
class Simulation:
    """The ultimate loss after the accounts' terms, with the net loss beside it."""

    contracts: ContractTerms
    whole: LossDraws  # of all the models and books together, before those terms
    models: Sequence[ModelLoss]

    @cached_property
    def each_model(self) -> Sequence[ModelSimulation]:
        each = [_simulation(self.contracts, model) for model in self.models]
        is_certain = self.models[0].books[0].prior.is_deterministic
        _check_homes(each[0].homes, 1 if is_certain else self.contracts.draws, len(self.contracts.times))
        return each

    @property
    def books(self) -> Sequence[Book]:
        """The likeliest model's. All have the same rows and claims."""
        return self._likeliest.books

    @property
    def repricing(self) -> Repricing:
        return self._likeliest.repricing

    @cached_property
    def outcome(self) -> Outcome:
        each = [vars(one.outcome) for one in self.each_model]
        by_field = {name: [one[name] for one in each] for name in each[0]}
        fields: dict[str, Any] = {
            name: self._mixed(parts) if isinstance(parts[0], Draws) else self._picked(parts)
            for name, parts in by_field.items()
        }
        return Outcome(**fields)

    @cached_property
    def total(self) -> Losses:
        return self._mixed_losses([one.total for one in self.each_model])

    def gross(self) -> Losses:
        """As `total` with no net loss, and without the work of the treaties."""
        return self._mixed_losses([one.gross() for one in self.each_model])

    def losses(self, group: Index, groups: int) -> Losses:
        return self._mixed_losses([one.losses(group, groups) for one in self.each_model])

    def members(self) -> Draws:
        """The gross loss, with a row for each portfolio. The means add up to the total's."""
        return self._mixed([one.members() for one in self.each_model])

    @cached_property
    def _weights(self) -> Array:
        return np.array([model.weight for model in self.models])

    @property
    def _likeliest(self) -> ModelSimulation:
        return self.each_model[int(self._weights.argmax())]

    def _mixed_losses(self, parts: Sequence[Losses]) -> Losses:
        nets = [part.net for part in parts if part.net]
        return Losses(
            insured=self._mixed([part.insured for part in parts]),
            ground_up=self._mixed([part.ground_up for part in parts]),
            claims=self._weights @ np.array([part.claims for part in parts]),
            net=self._mixed(nets) if nets else None,
        )

    def _mixed(self, parts: Sequence[Draws]) -> Draws:
        return mixed_draws(self._picked([part.values for part in parts]), parts, self._weights)

    def _picked(self, parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """From each model's draws, on the last axis, those of the blend."""
        if len(parts) == 1:
            return parts[0]
        values = np.empty((*parts[0].shape[:-1], self.contracts.draws), dtype=np.result_type(*parts))
        for model, part in zip(self.models, parts, strict=True):
            values[..., model.own] = part[..., np.searchsorted(model.drawn, model.own)]
        return values


def mixed_draws(values: Array, parts: Sequence[Draws], weights: Array) -> Draws:
    """`values`, with the moments of the mixture of `parts`."""
    means, variances = np.array([part.mean for part in parts]), np.array([part.variance for part in parts])
    mean = weights @ means
    return Draws(values, mean, weights @ (variances + (means - mean) ** 2))


def _check_homes(homes: int, draws: int, shocks: int) -> None:
    cause = f"Terms on accounts or on single risks need {homes:,} buildings to be drawn one by one"
    if homes > _MOST_HOMES:
        raise TooLargeError(
            f"{cause}, and the limit is {_MOST_HOMES:,}. Narrow the treaty's scope, or split the portfolio."
        )
    if homes * draws * shocks > _MOST_HOME_DRAWS:
        raise TooLargeError(
            f"{cause}, and the limit on buildings times draws{' times shocks' * (shocks > 1)} is {_MOST_HOME_DRAWS:,}. "
            f"Give draws={_MOST_HOME_DRAWS // (homes * shocks)} or fewer."
        )


def _simulation(contracts: ContractTerms, model: ModelLoss) -> ModelSimulation:
    if len(drawn := model.drawn) == contracts.draws:
        return ModelSimulation(contracts, model.whole, model.members, model.books)
    return ModelSimulation(
        replace(contracts, draws=len(drawn)),
        _Some(model.whole, drawn),
        [_Some(member, drawn) for member in model.members],
        [book._replace(draws=_SomeBySite(book.draws, drawn)) for book in model.books],
    )


@dataclass(frozen=True, eq=False)
class _Some:
    """Some of the draws, with the moments of them all."""

    source: LossDraws
    drawn: Index

    @cached_property
    def total(self) -> Losses:
        return self._taken(self.source.total)

    def losses(self, group: Index, groups: int) -> Losses:
        return self._taken(self.source.losses(group, groups))

    def _taken(self, losses: Losses) -> Losses:
        insured, ground_up = (
            replace(one, values=one.values[:, self.drawn]) for one in (losses.insured, losses.ground_up)
        )
        return Losses(insured, ground_up, losses.claims)


@dataclass(frozen=True, eq=False)
class _SomeBySite(_Some):
    source: SiteDraws

    def ibnr_by_site(self) -> Array:
        return self.source.ibnr_by_site()[:, self.drawn]

    def reported(self, group: Index, groups: int) -> Array:
        return self.source.reported(group, groups)[:, self.drawn]
