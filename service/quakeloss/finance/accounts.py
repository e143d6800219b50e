"""From damage to gross loss: location, condition, policy, layer and account terms (OED, chapters 6 and 7).

Each policy layer sees the whole loss of each of its locations. One location under one layer is called an item.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quakeloss._arrays import Array, Index, sum_by
from quakeloss._lazy import cached_property
from quakeloss.finance.groups import Groups, fraction
from quakeloss.finance.locations import Locations
from quakeloss.finance.steps import StepCover, pay_steps
from quakeloss.finance.terms import Ladder, Loss, climb, layer, total


@dataclass(frozen=True, eq=False)
class GroupTerms:
    """Terms on groups of items: conditions of one priority, policies, or accounts. Other items pass untouched."""

    items: Index  # rising
    groups: Groups  # of those items
    terms: Ladder

    def __call__(self, losses: Sequence[Loss]) -> list[Loss]:
        if len(self.items) == losses[0].amount.shape[-1]:
            return climb(losses, self.groups, self.terms)
        inside = climb([_take(loss, self.items) for loss in losses], self.groups, self.terms)
        results = [Loss.of([array.copy() for array in loss.arrays()]) for loss in losses]
        for result, changed in zip(results, inside, strict=True):
            for array, values in zip(result.arrays(), changed.arrays(), strict=True):
                array[..., self.items] = values
        return results


@dataclass(frozen=True, eq=False)
class Layers:
    groups: Groups  # of all the items
    attachment: Array
    limit: Array  # for 100% of the layer
    share: Array

    def __call__(self, losses: Sequence[Loss]) -> list[Loss]:
        """An attachment is not a deductible. A deductible that is handed back later must still pass the layer."""
        whole = total(losses)
        before = self.groups.sum(whole.amount)
        paid = self._pays(before)
        kept = self.groups.spread(fraction(paid, before))
        if whole.below is None:
            return [Loss(loss.amount * kept) for loss in losses]
        room = self.groups.sum(whole.below.room)
        left = self.groups.spread(fraction(self._pays(before + room) - paid, room))
        return [Loss(amount * kept, below and below._replace(room=below.room * left)) for amount, below in losses]

    def _pays(self, loss: Array) -> Array:
        return layer(loss, self.attachment, self.limit) * self.share


@dataclass(frozen=True, eq=False)
class Accounts:
    locations: Locations
    location: Index  # of each item
    conditions: Sequence[GroupTerms]  # lowest priority first
    steps: Sequence[StepCover]
    policies: GroupTerms | None
    layers: Layers | None
    accounts: GroupTerms | None
    share: Array  # the insurer's share of each item's account

    def gross(self, damage: Array) -> Array:
        """Each item's part of the gross loss, from each location's damage ratio."""
        losses = self._after_conditions(damage)
        if self.steps:
            losses = pay_steps(losses, self.steps, damage[..., self.location])
        for terms in (self.policies, self.layers, self.accounts):
            if terms:
                losses = terms(losses)
        return total(losses).amount * self.share

    def edges_passed(self, damage: Array) -> Array:
        """By location: how many edges of its policies' steps the damage has reached."""
        losses, passed = self._after_conditions(damage), np.zeros((*damage.shape[:-1], len(self.location)))
        for cover in self.steps:
            passed[..., cover.items] += cover.edges_passed(losses)
        return sum_by(self.location, passed.T, len(self.locations)).T

    def _after_conditions(self, damage: Array) -> list[Loss]:
        losses = self.locations.losses(damage, by_coverage=self._by_coverage, remember=self._remember)
        if not self._remember:
            losses = [Loss(loss.amount) for loss in losses]
        if not self._one_item_each:
            losses = [_take(loss, self.location) for loss in losses]
        for terms in self.conditions:
            losses = terms(losses)
        return losses

    @cached_property
    def _ladders(self) -> list[Ladder]:
        return [group.terms for group in (*self.conditions, self.policies, self.accounts) if group]

    @cached_property
    def _by_coverage(self) -> bool:
        return bool(self.steps) or any(ladder.keys() - {"6all"} for ladder in self._ladders)

    @cached_property
    def _remember(self) -> bool:
        return any(terms.bounded for ladder in self._ladders for terms in ladder.values())

    @cached_property
    def _one_item_each(self) -> bool:
        return np.array_equal(self.location, np.arange(len(self.locations)))


def _take(loss: Loss, chosen: Index) -> Loss:
    return Loss.of([array.take(chosen, axis=-1) for array in loss.arrays()])
