"""From a location's damage to its loss after its own terms."""

from dataclasses import dataclass

import numpy as np

from quakeloss._arrays import Array, Mask
from quakeloss._lazy import cached_property
from quakeloss.finance.groups import Groups
from quakeloss.finance.terms import LEVELS, Ladder, Loss, Terms, apply, climb, total


@dataclass(frozen=True, eq=False)
class Locations:
    values: Array  # one row for each of the four coverages, and one column for each location
    terms: Ladder
    interruption: Terms | None  # the waiting period and the period of indemnity, before the terms on that coverage
    cea: Mask  # a California Earthquake Authority policy: contents have no deductible once the dwelling's is met
    cea_choice: Mask  # one of those that also pays for contents before then
    share: Array

    def __len__(self) -> int:
        return len(self.share)

    def losses(self, damage: Array, *, by_coverage: bool, remember: bool) -> list[Loss]:
        """All of a location's coverages suffer one damage ratio. Gives a loss for each coverage, or else their sum."""
        remember = remember or any(terms.bounded for terms in self.terms.values())
        if by_coverage:
            losses = climb(self._coverages(damage, remember), self._alone, self._upper)
        elif self.interruption or self.cea.any() or self.terms.keys() - {"6all"}:
            *damaged, use = self._coverages(damage, remember)
            losses = [self._level("6all", total([self._level("5pd", total(damaged)), use]))]
        else:
            losses = [self._level("6all", Loss.ground_up(damage * self.value, remember=remember))]
        if (self.share == 1).all():
            return losses
        return [Loss.of([array * self.share for array in loss.arrays()]) for loss in losses]

    @cached_property
    def value(self) -> Array:
        return self.values.sum(axis=0)

    @cached_property
    def _alone(self) -> Groups:
        return Groups.of(np.arange(len(self)))

    @property
    def _upper(self) -> Ladder:
        return {level: terms for level, terms in self.terms.items() if level in ("5pd", "6all")}

    def _level(self, level: str, loss: Loss) -> Loss:
        return apply(loss, self.terms[level]) if level in self.terms else loss

    def _coverages(self, damage: Array, remember: bool) -> list[Loss]:
        whole = [Loss.ground_up(damage * value, remember=remember) for value in self.values]
        if self.interruption:
            whole[3] = apply(whole[3], self.interruption)
        losses = [self._level(level, loss) for level, loss in zip(LEVELS, whole, strict=False)]
        if self.cea.any():
            losses[2] = self._cea_contents(whole[2], losses[2], met=losses[0].amount > 0)
        return losses

    def _cea_contents(self, whole: Loss, usual: Loss, met: Mask) -> Loss:
        """From the authority's table of homeowners' coverages."""
        limit = self.terms["3contents"].on(whole.amount)[1] if "3contents" in self.terms else np.full(len(self), np.inf)
        special = apply(whole, Terms.plain(np.where(met, 0, whole.amount), limit))
        chosen = self.cea & (met | ~self.cea_choice)
        return Loss.of([np.where(chosen, *pair) for pair in zip(special.arrays(), usual.arrays(), strict=True)])
