"""Sums over groups of the last axis, and the way back."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from quakeloss._arrays import Array, Index


@dataclass(frozen=True, eq=False)
class Groups:
    number: Index  # of each member's group: 0, 1, 2 and so on, with none left out
    order: Index | None  # the members by group; None if they are in that order already
    starts: Index  # where each group begins in that order

    @classmethod
    def of(cls, labels: Index) -> Self:
        """Groups are numbered in the order of their labels."""
        number = np.unique(labels, return_inverse=True)[1]
        order = None if (np.diff(number) >= 0).all() else np.argsort(number, kind="stable")
        return cls(number, order, np.flatnonzero(np.diff(np.sort(number), prepend=-1)))

    def __len__(self) -> int:
        return len(self.starts)

    def sum(self, values: Array) -> Array:
        ordered = values if self.order is None else values.take(self.order, axis=-1)
        return ordered if len(self) == len(self.number) else np.add.reduceat(ordered, self.starts, axis=-1)

    def spread(self, values: Array) -> Array:
        """Each member gets its group's value."""
        alone = self.order is None and len(self) == len(self.number)
        return values if alone else values.take(self.number, axis=-1)


def fraction(part: Array, whole: Array) -> Array:
    """For a part that is zero wherever the whole is, and then gives zero."""
    return part / np.maximum(whole, 1e-200)
