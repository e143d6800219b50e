"""Deductibles and limits, on one loss or on the sum of several.

The order and the codes are those of the Open Exposure Data (OED) specification, chapter 6. It does not say how
minimum and maximum deductibles reach through lower terms; there this follows Oasis.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from quakeloss._arrays import Array, Mask
from quakeloss._lazy import cached_property
from quakeloss.finance.groups import Groups, fraction

# The coverages that each level's terms act on, in the order in which the levels apply.
LEVELS = {
    "1building": slice(0, 1),
    "2other": slice(1, 2),
    "3contents": slice(2, 3),
    "4bi": slice(3, 4),
    "5pd": slice(0, 3),
    "6all": slice(0, 4),
}


@dataclass(frozen=True, eq=False)
class Terms:
    """One entry for each location or group. Amounts are money, and no limit or maximum is infinity."""

    deductible: Array
    deductible_of_loss: Array
    least_deductible: Array
    most_deductible: Array
    franchise: Mask  # the deductible vanishes once the loss passes it
    limit: Array
    limit_of_loss: Array

    @classmethod
    def plain(cls, deductible: Array, limit: Array) -> "Terms":
        zero = np.zeros_like(deductible)
        return cls(deductible, zero, zero, zero + np.inf, zero > 0, limit, zero)

    @cached_property
    def bounded(self) -> bool:
        return bool(self.least_deductible.any() or np.isfinite(self.most_deductible).any())

    @cached_property
    def _proportional(self) -> bool:
        return bool(self.deductible_of_loss.any() or self.limit_of_loss.any() or self.franchise.any())

    def on(self, loss: Array) -> tuple[Array, Array]:
        """The deductible and the limit, for this loss."""
        if not self._proportional:
            return self.deductible, self.limit
        deductible = self.deductible + self.deductible_of_loss * loss
        return deductible * ~(self.franchise & (loss > deductible)), self.limit + self.limit_of_loss * loss


class Below(NamedTuple):
    """What lower terms have done, which a minimum or maximum deductible needs to know."""

    deducted: Array
    over_limit: Array
    room: Array  # how far the loss could rise, with deductibles handed back, before a limit stops it


class Loss(NamedTuple):
    """A loss on its way through the terms. `below` is None where no later term will ask for it."""

    amount: Array
    below: Below | None = None

    @classmethod
    def ground_up(cls, amount: Array, *, remember: bool) -> "Loss":
        zero = np.zeros_like(amount)
        return cls(amount, Below(zero, zero, zero) if remember else None)

    @classmethod
    def of(cls, arrays: Sequence[Array]) -> "Loss":
        return cls(arrays[0], Below(*arrays[1:]) if len(arrays) > 1 else None)

    def arrays(self) -> tuple[Array, ...]:
        return self.amount, *(self.below or ())


Ladder: TypeAlias = Mapping[str, Terms]  # by level, in the order of LEVELS; a level without terms is left out


def layer(loss: Array, attachment: Array | float, limit: Array | float) -> Array:
    excess = np.subtract(loss, attachment)
    return np.minimum(np.maximum(excess, 0, out=excess), limit, out=excess)


def total(losses: Sequence[Loss]) -> Loss:
    return Loss.of([reduce(np.add, arrays) for arrays in zip(*(loss.arrays() for loss in losses), strict=True)])


def apply(loss: Loss, terms: Terms) -> Loss:
    """The deductible, and then the limit.

    A minimum or maximum bounds this deductible and all lower ones together. What a minimum adds comes first off
    the loss that limits have cut off anyway. What a maximum hands back stays within the lower limits.
    """
    own, limit = terms.on(loss.amount)
    if loss.below is None:
        return Loss(layer(loss.amount, own, limit))
    deducted, over_limit, room = loss.below
    change = np.clip(deducted + own, terms.least_deductible, terms.most_deductible) - deducted
    absorbed = np.clip(change - own, 0, over_limit)
    wanted = np.minimum(change - absorbed, loss.amount)
    taken = np.maximum(wanted, -room)
    amount = np.minimum(loss.amount - taken, limit)
    cut_off = loss.amount - wanted - amount
    return Loss(
        amount,
        Below(deducted + absorbed + wanted, over_limit - absorbed + cut_off, np.minimum(room + taken, limit - amount)),
    )


def apply_together(parts: Sequence[Loss], groups: Groups, terms: Terms) -> list[Loss]:
    """Terms on each group's sum over the parts. The result goes back in proportion to what each brought in.

    A deductible that is handed back goes by room instead, so that it lifts no location past its own limit.
    """
    before = Loss.of([groups.sum(array) for array in total(parts).arrays()])
    after = apply(before, terms)
    if before.below is None or after.below is None:
        kept = groups.spread(fraction(after.amount, before.amount))
        return [Loss(part.amount * kept) for part in parts]

    returned = np.clip(before.below.deducted - after.below.deducted, 0, before.below.room)
    room_used, whole = groups.spread(fraction(returned, before.below.room)), groups.spread(before.amount + returned)
    paid = groups.spread(after.amount)
    # A sum that grew is shared like the loss, and one that fell shrinks in proportion.
    changes = [
        (groups.spread(np.maximum(new - old, 0)), groups.spread(fraction(np.minimum(new, old), old)))
        for old, new in zip(before.below, after.below, strict=True)
    ]
    results = []
    for part in parts:
        assert part.below is not None
        share = fraction(part.amount + part.below.room * room_used, whole)
        sums = (own * kept + gain * share for own, (gain, kept) in zip(part.below, changes, strict=True))
        results.append(Loss(paid * share, Below(*sums)))
    return results


def climb(coverages: Sequence[Loss], groups: Groups, ladder: Ladder) -> list[Loss]:
    """Each level's terms in turn. A single loss stands for all the coverages, and takes only the last level."""
    losses = list(coverages)
    for level, terms in ladder.items():
        losses[LEVELS[level]] = apply_together(losses[LEVELS[level]], groups, terms)
    return losses
