"""Several portfolios under one earthquake.

Before any evidence their policies are simulated as one book, so two halves of a book give the bounds of the whole.
With evidence each has its own update, since claims departments differ, and their draws are added.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate, pairwise
from operator import add

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio
from quakeloss._lazy import cached_property
from quakeloss.estimation.inputs import Portfolio
from quakeloss.portfolio.exposure import Exposure
from quakeloss.reserving.update import Update
from quakeloss.simulation.draws import Draws, LossDraws, Losses, by_blocks
from quakeloss.simulation.prior import Prior


def as_one_book(portfolios: Sequence[Portfolio]) -> Portfolio:
    """Their rows, one portfolio after another. Each keeps its own evidence, so a book of several has none."""
    if len(portfolios) == 1:
        return portfolios[0]
    rows = pl.concat(portfolio.exposure.rows for portfolio in portfolios)
    return Portfolio(Exposure(rows, places_version=portfolios[0].exposure.places_version))


def rows_of(portfolios: Sequence[Portfolio]) -> list[Index]:
    """Each portfolio's rows within `as_one_book`."""
    ends = accumulate((len(portfolio.exposure.rows) for portfolio in portfolios), initial=0)
    return [np.arange(start, stop) for start, stop in pairwise(ends)]


def added(whole: Prior, updates: Sequence[Update]) -> LossDraws:
    """The programme's loss in each draw, given the prior of all its portfolios as one book."""
    if len(updates) == 1:
        return updates[0].draws
    if not any(update.is_informed for update in updates):
        return whole
    zips = [np.searchsorted(whole.book.zips, update.prior.book.zips) for update in updates]
    return _Summed([update.draws for update in updates], zips)


@dataclass(frozen=True)
class _Summed:
    members: Sequence[LossDraws]
    zips: Sequence[Index]  # of each member's ZIPs, among all

    @cached_property
    def total(self) -> Losses:
        return _sum([member.total for member in self.members])

    def losses(self, group: Index, groups: int) -> Losses:
        return _sum([member.losses(group[zips], groups) for member, zips in zip(self.members, self.zips, strict=True)])


@dataclass(frozen=True)
class Share:
    """One portfolio's prior, under the same draws of repair costs as the prior of all the portfolios together."""

    own: Prior
    whole: Prior

    @property
    def total(self) -> Losses:
        return self.own.total

    def losses(self, group: Index, groups: int) -> Losses:
        return self.own.losses(group, groups)

    def reported(self, group: Index, groups: int) -> Array:
        return self.own.reported(group, groups)

    def ibnr_by_site(self) -> Array:
        return by_blocks(len(self.own.book.sites), self.own.sampler.draws, self._payments_at)

    def _payments_at(self, sites: slice) -> Array:
        own, expected = self.own, self.own.response.expected
        cost = self.whole.cost_factor(1 - ratio(expected.at_limit[sites], expected.insured[sites])[:, None])
        return np.minimum(own.expectations(sites).insured * cost, own.book.sites.most_payable[sites, None])


def _sum(parts: Sequence[Losses]) -> Losses:
    """The members are not independent, so the variance comes from the draws."""

    def with_variance(draws: Draws) -> Draws:
        return replace(draws, variance=draws.values.var(axis=1))

    whole = reduce(add, parts)
    return replace(whole, insured=with_variance(whole.insured), ground_up=with_variance(whole.ground_up))
