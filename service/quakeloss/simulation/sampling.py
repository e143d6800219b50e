"""Seeded random draws."""

import zlib
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from quakeloss._arrays import Array, Index, ratio
from quakeloss._pacing import checkpoint

_MOST_KEPT = 5_000_000
_GOLDEN = (5**0.5 - 1) / 2
# The terms that move the total most are spread evenly together, and not only each alone. Draw i of one is i times its
# step, modulo 1 (a Kronecker sequence); a step of 0 takes the draws in order.
_LATTICE_STEPS = {"model error": 0, "shaking": _GOLDEN, "model": 2**0.5}


@dataclass(frozen=True)
class Sampler:
    """Gives each named purpose its own stream, so that asking for more results never changes the others."""

    seed: int
    draws: int
    _kept: dict[tuple[str, int, int], Array] = field(default_factory=dict, repr=False, compare=False)

    def stream(self, purpose: str, number: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode()), number])

    def uniform(self, purpose: str, number: int = 0) -> Array:
        """One draw from each of equal slices, shuffled: this steadies the bounds for event-wide terms."""
        if purpose not in _LATTICE_STEPS or number:
            return (self.stream(purpose, number).permutation(self.draws) + 0.5) / self.draws
        return self._sequence(purpose, _LATTICE_STEPS[purpose])[self.stream("lattice").permutation(self.draws)]

    def uniform_along(self, purpose: str, order: Index) -> Array:
        """As `uniform`, and even within each run of the draws that `order` lists. Any one draw's is still uniform."""
        values = np.empty(self.draws)
        values[order] = self._sequence(purpose, _GOLDEN)
        return values

    def normal(self, purpose: str, number: int = 0) -> Array:
        return ndtri(self.uniform(purpose, number))

    def normals(self, purpose: str, rows: int, number: int = 0) -> Array:
        """Rows of standard normals in mirrored pairs, which halves the work and cancels the sample mean."""
        key = purpose, rows, number
        if (half := self._kept.get(key)) is None:
            half = self.halves(purpose, rows, number)
            if (len(self._kept) + 1) * half.size <= _MOST_KEPT:  # an update passes over the same rows three times
                self._kept[key] = half
        return self.mirrored(half)

    def halves(self, purpose: str, rows: int, number: int = 0) -> Array:
        """The first of each pair. Anything linear can be done to these alone, and then mirrored."""
        return self.stream(purpose, number).standard_normal((rows, (self.draws + 1) // 2), dtype=np.float32)

    def mirrored(self, half: Array) -> Array:
        return np.concatenate([half, -half[:, : self.draws // 2]], axis=1)

    def _sequence(self, purpose: str, step: float) -> Array:
        start = self.stream(purpose).integers(self.draws)
        return ((_slices(self.draws, step) + start) % self.draws + 0.5) / self.draws


@lru_cache(16)
def _slices(draws: int, step: float) -> Index:
    return (step * np.arange(draws) % 1).argsort(kind="stable").argsort()


def draw_sum(rng: np.random.Generator, mean: Array, variance: Array, ceiling: Array | float = np.inf) -> Array:
    """Amounts with these two moments: gamma, or beta where a ceiling is near enough to matter."""
    checkpoint()
    mean, variance, top = np.broadcast_arrays(mean, variance, ceiling)
    amount = np.minimum(mean, top).astype(float)
    varies = (mean > 1e-9) & (mean < top) & (variance > 1e-14 * mean**2)
    capped = varies & (top < mean + 20 * (np.sqrt(np.abs(variance)) + ratio(variance, mean)))
    free = varies & ~capped

    scale = variance[free] / mean[free]
    amount[free] = np.minimum(rng.gamma(mean[free] / scale, scale), top[free])
    share = mean[capped] / top[capped]
    size = np.maximum(share * (1 - share) * top[capped] ** 2 / variance[capped] - 1, 1e-3)
    amount[capped] = top[capped] * rng.beta(share * size, (1 - share) * size)
    return amount


def draw_claims(
    rng: np.random.Generator,
    *,
    policies: Array,
    claims: Array,
    mean: Array,
    variance: Array,
    largest_limit: Array | float = np.inf,
    most_payable: Array | float = np.inf,
) -> Array:
    """Total payments with these moments, drawn as a count and then the sum of that many claims.

    Where few claims are expected the total is often exactly zero, which no smooth distribution shows.
    """
    trials = np.ceil(policies).astype(np.int64)
    chance = np.clip(ratio(claims, trials), 0, 1)
    size = ratio(mean, claims)
    size_variance = np.maximum(ratio(variance, claims) - (1 - chance) * size**2, 0)
    count = np.asarray(rng.binomial(trials, chance), dtype=float)
    ceiling = np.minimum(np.maximum(count, 1) * largest_limit, most_payable)
    return draw_sum(rng, count * size, count * size_variance, ceiling)
