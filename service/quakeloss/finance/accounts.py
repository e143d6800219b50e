"""From damage to gross loss: location, condition, policy, layer and account terms (OED, chapters 6 and 7).

Each policy layer sees the whole loss of each of its locations. One location under one layer is called an item.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quakeloss._arrays import Array, Index
from quakeloss._lazy import cached_property
from quakeloss.finance.groups import Groups, fraction
from quakeloss.finance.locations import Locations
from quakeloss.finance.terms import Ladder, Loss, climb, layer, total


@dataclass(frozen=True, eq=False)
class Step:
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
        """An attachment is not a deductible, so the record of lower terms stays as it is."""
        before = self.groups.sum(total(losses).amount)
        kept = self.groups.spread(fraction(layer(before, self.attachment, self.limit) * self.share, before))
        return [Loss(loss.amount * kept, loss.below) for loss in losses]


@dataclass(frozen=True, eq=False)
class Accounts:
    locations: Locations
    location: Index  # of each item
    steps: Sequence[Step]  # the conditions, lowest priority first, and then the policies
    layers: Layers | None
    accounts: Step | None
    share: Array  # the insurer's share of each item's account

    def gross(self, damage: Array) -> Array:
        """Each item's part of the gross loss, from each location's damage ratio."""
        losses = self.locations.losses(damage, by_coverage=self._by_coverage, remember=self._remember)
        if not self._remember:
            losses = [Loss(loss.amount) for loss in losses]
        if not self._one_item_each:
            losses = [_take(loss, self.location) for loss in losses]
        for step in self.steps:
            losses = step(losses)
        if self.layers:
            losses = self.layers(losses)
        if self.accounts is None:
            return total(losses).amount * self.share
        return self._within_damage(total(losses).amount, total(self.accounts(losses)).amount, damage) * self.share

    def _within_damage(self, before: Array, after: Array, damage: Array) -> Array:
        """A maximum deductible hands a location's deductible back once for each layer, which can pass its damage."""
        assert self.accounts is not None
        if not any(terms.bounded for terms in self.accounts.terms.values()):
            return after
        items, groups = self.accounts.items, self.accounts.groups
        ground_up = (damage * self.locations.value / np.maximum(self._layers_over, 1))[..., self.location[items]]
        paid = groups.sum(after[..., items])
        most = np.maximum(groups.sum(ground_up), groups.sum(before[..., items]))
        after[..., items] *= groups.spread(fraction(np.minimum(paid, most), paid))
        return after

    @cached_property
    def _ladders(self) -> list[Ladder]:
        return [step.terms for step in (*self.steps, self.accounts) if step]

    @cached_property
    def _by_coverage(self) -> bool:
        return any(ladder.keys() - {"6all"} for ladder in self._ladders)

    @cached_property
    def _remember(self) -> bool:
        return any(terms.bounded for ladder in self._ladders for terms in ladder.values())

    @cached_property
    def _layers_over(self) -> Index:
        return np.bincount(self.location, minlength=len(self.locations))

    @cached_property
    def _one_item_each(self) -> bool:
        return np.array_equal(self.location, np.arange(len(self.locations)))


def _take(loss: Loss, chosen: Index) -> Loss:
    return Loss.of([array.take(chosen, axis=-1) for array in loss.arrays()])
