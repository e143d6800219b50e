"""Keeping payments within their limits, when known amounts are shared out or drawn losses are scaled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio
from quakeloss.finance.groups import Groups
from quakeloss.finance.hours import Occurrences

# A risk unit may be under a limit at each level. It has the level's number, and that limit in dollars or else infinity.
LEVELS = ("site", "layer", "account")
MOST_ROUNDS = 8  # of passing on what one limit cuts off to those that still have room


def share_out(amount: Array, weight: Array, room: Array, groups: Groups) -> Array:
    """Each group's `amount`, among its members by `weight`, and none above its `room`. What fits nowhere is left out.

    >>> share_out(np.array([10.0]), np.ones(3), np.array([2, np.inf, 9]), Groups.of(np.zeros(3, int))).tolist()
    [2.0, 4.0, 4.0]
    """
    shares = weight * groups.spread(ratio(amount, groups.sum(weight)))
    for _ in range(MOST_ROUNDS):
        if not (shares > room).any():
            break
        weight, shares = weight * (shares < room), np.minimum(shares, room)
        shares += weight * groups.spread(ratio(np.maximum(amount - groups.sum(shares), 0), groups.sum(weight)))
    return np.minimum(shares, room)


class _Level(NamedTuple):
    units: Index  # those under a limit; rising
    groups: Groups  # of those units
    limit: Array  # of each group


@dataclass(frozen=True, eq=False)
class Limits:
    """The most that sites, policy layers and accounts pay in each of the policies' windows."""

    levels: Sequence[_Level]
    windows: Occurrences

    @classmethod
    def of(cls, units: pl.DataFrame, windows: Occurrences) -> Self:
        """A limit gives way to what is `incurred` already, since that is a fact."""
        levels = []
        for name in LEVELS:
            under = units.with_row_index("unit").filter(pl.col(f"{name}_limit").is_finite())
            if len(under):
                groups = Groups.of(under["member"].to_numpy().astype(np.int64) << 32 | under[name].to_numpy())
                limit = under[f"{name}_limit"].to_numpy()[np.unique(groups.number, return_index=True)[1]]
                limit = np.maximum(limit, groups.sum(under["incurred"].to_numpy()))
                levels.append(_Level(under["unit"].to_numpy().astype(np.intp), groups, limit))
        return cls(levels, windows)

    def cut(self, outstanding: Array, settled: Array) -> Array:
        """Cuts `outstanding`, in place, to what the limits leave after `settled`. Both are as `Gross` has them.

        Gives the dollars that were cut, by draw and unit.
        """
        before = outstanding.sum(axis=0)
        for window in self.windows:
            during, paid = outstanding[window.start : window.stop], settled[window.start : window.stop].sum(axis=0)
            for units, groups, limit in self.levels:
                every = slice(None) if len(units) == during.shape[-1] else units
                asked, room = groups.sum(during[..., every].sum(axis=0)), limit
                if len(claims := units[units < paid.shape[-1]]):
                    used = np.zeros((len(paid), len(units)))
                    used[:, : len(claims)] = paid[:, claims]
                    room = np.maximum(limit - groups.sum(used), 0)
                if (over := asked > room).any():
                    during[..., every] *= groups.spread(np.divide(room, asked, out=np.ones_like(asked), where=over))
        return before - outstanding.sum(axis=0)
