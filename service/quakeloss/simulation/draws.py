"""What the prior and every update give: draws of the ultimate loss for any grouping of ZIPs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from quakeloss._arrays import Array, Index
from quakeloss._pacing import checkpoint

_CELLS_PER_BLOCK = 2**17  # sites x draws worked on at once, sized for the processor's cache


@dataclass(frozen=True)
class Draws:
    """Dollars, one row per group. The moments are exact or integrated, so steadier than the draws' own."""

    values: Array
    mean: Array
    variance: Array

    def __add__(self, other: "Draws") -> "Draws":
        """The sum of independent losses."""
        return Draws(self.values + other.values, self.mean + other.mean, self.variance + other.variance)


@dataclass(frozen=True)
class Conditional:
    """Draws with the mean and variance that each has, given its draw of the terms that sites share."""

    values: Array
    mean: Array
    variance: Array

    @classmethod
    def certain(cls, amount: Array) -> Self:
        return cls(amount, amount, np.zeros_like(amount))

    def __add__(self, other: "Conditional") -> "Conditional":
        return Conditional(self.values + other.values, self.mean + other.mean, self.variance + other.variance)

    def draws(self, exact_mean: Array | None = None) -> Draws:
        mean = self.mean.mean(axis=1) if exact_mean is None else exact_mean[:, 0]
        return Draws(self.values, mean, self.mean.var(axis=1) + self.variance.mean(axis=1))


@dataclass(frozen=True)
class Losses:
    insured: Draws
    ground_up: Draws
    claims: Array  # expected final count
    net: Draws | None = None  # of reinsurance, once treaties have been applied

    def __add__(self, other: "Losses") -> "Losses":
        return Losses(self.insured + other.insured, self.ground_up + other.ground_up, self.claims + other.claims)


class LossDraws(Protocol):
    """Draws of the ultimate loss, which the prior and every update give alike."""

    @property
    def total(self) -> Losses: ...

    def losses(self, group: Index, groups: int) -> Losses:
        """`group` gives each ZIP's group, or -1 to leave it out."""


class SiteDraws(LossDraws, Protocol):
    """One book's draws, in the two parts that single risks are drawn from. Their means add up to its own."""

    def ibnr_by_site(self) -> Array:
        """Expected dollars at the policies with no claim yet, by site and draw."""

    def reported(self, group: Index, groups: int) -> Array:
        """Draws of the dollars on the claims so far, by group of ZIPs and draw."""


def by_blocks(sites: int, draws: int, evaluate: Callable[[slice], Array]) -> Array:
    """An array by site and draw, in single precision, from a block of sites at a time."""
    values = np.zeros((sites, draws), dtype=np.float32)
    for block in blocks(sites, draws):
        checkpoint()
        values[block] = evaluate(block)
    return values


def blocks(sites: int, draws: int) -> list[slice]:
    size = max(_CELLS_PER_BLOCK // draws, 8)
    return [slice(start, min(start + size, sites)) for start in range(0, sites, size)]


def sum_blocks(site_group: Index, shape: tuple[int, int, int], evaluate: Callable[[slice], Sequence[Array]]) -> Array:
    """Add up per-site draws by group, a block of sites at a time; `shape` is quantities x groups x draws.

    Blocks do not depend on the grouping, so a site's draws are the same in its ZIP and in the total.
    """
    totals = np.zeros(shape)
    for sites in blocks(len(site_group), shape[2]):
        checkpoint()
        present = np.unique(site_group[sites][site_group[sites] >= 0])
        if len(present):
            members = (present[:, None] == site_group[sites]).astype(np.float32)
            for total, values in zip(totals, evaluate(sites), strict=True):
                total[present] += members @ values
    return totals
