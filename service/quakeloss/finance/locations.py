"""From a location's damage to its loss after its own terms."""

from dataclasses import dataclass

import numpy as np

from quakeloss._arrays import Array, Mask
from quakeloss._lazy import cached_property
from quakeloss.finance.groups import Groups
from quakeloss.finance.terms import LEVELS, Ladder, Loss, Terms, apply, apply_together, climb, total


@dataclass(frozen=True, eq=False)
class Locations:
    values: Array  # one row for each of the four coverages, and one column for each location
    terms: Ladder
    interruption: Terms | None  # the waiting period and the period of indemnity, before the terms on that coverage
    cea: Mask  # a California Earthquake Authority policy, whose deductible on the dwelling serves all the property
    cea_choice: Mask  # one of those that also pays for contents before that deductible is met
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
        return self._under_cea(whole, losses) if self.cea.any() else losses

    def _under_cea(self, whole: list[Loss], usual: list[Loss]) -> list[Loss]:
        """From the authority's table of homeowners' coverages. Both lists are by coverage.

        Other structures are extensions to the dwelling, and share its deductible and limit. Contents are paid in full
        once that deductible is met.
        """
        dwelling, extensions = whole[:2]
        if "1building" in self.terms:
            dwelling, extensions = apply_together(whole[:2], self._alone, self.terms["1building"])
        met = dwelling.amount + extensions.amount > 0
        extensions = apply(extensions, Terms.plain(np.zeros(len(self)), self._limit("2other", whole[1])))
        contents = apply(whole[2], Terms.plain(np.where(met, 0, whole[2].amount), self._limit("3contents", whole[2])))
        return [
            _where(self.cea, dwelling, usual[0]),
            _where(self.cea, extensions, usual[1]),
            _where(self.cea & (met | ~self.cea_choice), contents, usual[2]),
            usual[3],
        ]

    def _limit(self, level: str, loss: Loss) -> Array:
        return self.terms[level].on(loss.amount)[1] if level in self.terms else np.full(len(self), np.inf)


def _where(chosen: Mask, loss: Loss, otherwise: Loss) -> Loss:
    return Loss.of([np.where(chosen, *pair) for pair in zip(loss.arrays(), otherwise.arrays(), strict=True)])
