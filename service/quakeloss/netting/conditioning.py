"""Losses on single risks that add up to a given gross loss in each draw, so that no treaty can change that.

Scaling one draw of the risks to one draw of the total would bend the sizes of single losses, which is all that a
per-risk treaty sees. So each total first takes the draw of the risks whose own total is near it.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, ratio
from quakeloss._pacing import checkpoint
from quakeloss.netting.limits import MOST_ROUNDS, Limits

_NEAR = 1.1  # a total is near another within this factor
_NEIGHBOURS = 0.005  # of the draws on either side, which are near enough however far they are
_ROUNDING = 1e-12  # relative
_NUMBERS_AT_ONCE = 2**17  # sized for the processor's cache


class Gross(NamedTuple):
    """Dollars by shock, draw and risk unit."""

    settled: Array  # what no draw can take back. It stops after the units that are claims, which come first
    outstanding: Array  # the rest of the reported claims, and all of the unreported

    def ultimate(self) -> Array:
        if not self.settled.size:
            return self.outstanding
        whole = self.outstanding.copy()
        whole[..., : self.settled.shape[-1]] += self.settled
        return whole


def in_batches(chunks: Iterable[Array], draws: int) -> Iterator[Array]:
    """The same arrays by shock, draw and unit, cut or joined so that each but the last has this many draws."""
    held: list[Array] = []
    wanted = draws
    for chunk in chunks:
        start = 0
        while start < chunk.shape[1]:
            held.append(chunk[:, start : start + wanted])
            start, wanted = start + wanted, wanted - held[-1].shape[1]
            if not wanted:
                yield held[0] if len(held) == 1 else np.concatenate(held, axis=1)
                held, wanted = [], draws
    if held:
        yield np.concatenate(held, axis=1)


def conditioned(drawn: Gross, totals: Array, limits: Limits) -> Iterator[Array]:
    """Gross losses by shock, draw and unit, a few draws at a time, that add up to `totals`.

    One more unit comes last. It holds what the limits leave no room for, and is nearly always zero.
    """
    settled, outstanding = (part.sum(axis=(0, 2)) for part in drawn)
    chosen = _matched(outstanding, np.maximum(totals - settled, 0))
    by_shock = drawn.outstanding.sum(axis=(1, 2))
    size = max(_NUMBERS_AT_ONCE // max(drawn.outstanding.shape[-1], 1), 1)
    for start in range(0, len(totals), size):
        checkpoint()
        own, total = chosen[start : start + size], totals[start : start + size]
        gross = Gross(drawn.settled[:, own] * ratio(total, settled[own]).clip(0, 1)[:, None], drawn.outstanding[:, own])
        left = _scale(gross, np.maximum(total - settled[own], 0), limits)
        unallocated = np.zeros((len(by_shock), len(total), 1))
        unallocated[by_shock.argmax(), :, 0] = left
        yield np.concatenate([gross.ultimate(), unallocated], axis=-1)


def _matched(drawn: Array, wanted: Array) -> Index:
    """For each of `wanted`, the one of `drawn` with the same rank if that is near it, or else another that is."""
    order, rank = drawn.argsort(kind="stable"), wanted.argsort(kind="stable").argsort()
    rising, reach = drawn[order], 1 + int(_NEIGHBOURS * len(drawn))
    place = np.searchsorted(rising, wanted)
    first = np.minimum(np.searchsorted(rising, wanted / _NEAR), place - reach)
    stop = np.maximum(np.searchsorted(rising, wanted * _NEAR, side="right"), place + reach).clip(max=len(drawn))
    # No scaling makes something of nothing.
    first = np.maximum(first, (wanted > 0) * np.searchsorted(rising, 0, side="right")).clip(max=stop - 1)
    return order[np.where((rank >= first) & (rank < stop), rank, first + rank % (stop - first))]


def _scale(gross: Gross, wanted: Array, limits: Limits) -> Array:
    """Scales what is outstanding, in place, to `wanted` in each draw. Gives the part that found no room."""
    outstanding = gross.outstanding
    outstanding *= ratio(wanted, outstanding.sum(axis=(0, 2)))[:, None]
    full = limits.cut(outstanding, gross.settled) > 0 if limits.levels else np.zeros(1, dtype=bool)
    for rounds_left in reversed(range(MOST_ROUNDS)):
        left = wanted - outstanding.sum(axis=(0, 2))
        left *= left > _ROUNDING * wanted
        if not rounds_left or not left.any():
            break
        free = outstanding * ~full
        outstanding += free * ratio(left, free.sum(axis=(0, 2)))[:, None]
        full = full | (limits.cut(outstanding, gross.settled) > 0)
    return left
