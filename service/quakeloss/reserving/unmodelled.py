"""Claims to come where the field's homes are no guide: strays, large risks, and places that totals leave out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, Mask, distinct, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.reserving.reported import ReportedClaims
from quakeloss.reserving.ultimate import UltimateDraws
from quakeloss.simulation.draws import Conditional, sum_blocks
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sampling import draw_claims

_MOST_MORE = 19  # strays are scaled up by no more, or the first of them would rule
_FOLLOWS, _OWN_SD = 0.7, 0.5  # how far other risks follow the homes' surprise, as a power; and their own log doubt


class Ibnr(NamedTuple):
    """By group and draw."""

    insured: Conditional
    uninsured: Array
    claims: Array

    def plus(self, other: "Ibnr") -> "Ibnr":
        return Ibnr(self.insured + other.insured, self.uninsured + other.uninsured, self.claims + other.claims)


def strays(known: ReportedClaims, ultimate: UltimateDraws, prior: Prior, group: Index, groups: int) -> Ibnr:
    """Where the model could not have made the claims, more come in proportion, while there are homes left."""
    book, stray = prior.book, known.homes & ~known.in_field[known.zip] & (group[known.zip] >= 0)
    zips, of_row = np.unique(known.zip[stray], return_inverse=True)
    rows = np.full(len(stray), -1)
    rows[stray] = of_row
    seen, count, value = (
        sum_by(rows, values, len(zips))[:, None]
        for values in (known.paying(ultimate.paying_share), known["count"], known["home"])
    )
    # More claims than policies show that the portfolio is out of date, so it sets no bound.
    bounded = ((book.policies > 0) & ~known.overfull)[zips, None]
    room = np.where(bounded, np.maximum(book.insured_value[zips, None] - value, 0) * ratio(count, value), np.inf)
    more = np.minimum(seen * np.minimum(ultimate.reporting.more, _MOST_MORE), room)
    size = ratio(known.final(ultimate.growth, ultimate.unvalued, rows, len(zips)), seen) * ultimate.late_size

    claims, mean, squares, shared = (
        sum_by(group[zips], values, groups)
        for values in (more, more * size, more * size**2, ratio((more * size) ** 2, seen))
    )
    variance = squares * (1 + known.size_cov**2) + shared
    paid = draw_claims(
        prior.sampler.stream("strays"), policies=np.array(1e9), claims=claims, mean=mean, variance=variance
    )
    return Ibnr(Conditional(paid, mean, variance), np.zeros_like(mean), claims)


@dataclass(frozen=True)
class OtherSites:
    """Sites that keep the model's own claim sizes, with odds of a claim that follow the homes' only in part."""

    prior: Prior
    known: ReportedClaims
    unseen: Mask  # by ZIP: no evidence covers it
    surprise: Array  # the homes' total over the prior's mean, by draw
    share: Array  # of claims that are in the feed, by draw

    def ibnr(self, group: Index, groups: int) -> Ibnr:
        sites, draws = self.prior.book.sites, self.prior.sampler.draws
        member = self.chosen & (group[sites.zip] >= 0)
        pool = np.full(len(sites), -1)
        pool[member], first = distinct(group[sites.zip][member], sites.size_class[member])
        claims, mean, variance, uninsured = sum_blocks(pool, (4, len(first), draws), self.expectations)
        paid = draw_claims(
            self.prior.sampler.stream("other sites"),
            policies=sum_by(pool, self.silent, len(first))[:, None],
            claims=claims,
            mean=mean,
            variance=variance,
            largest_limit=sites.largest_limit_by(pool, len(first))[:, None],
        )
        of_pool = group[sites.zip][member][first]
        paid, mean, variance, uninsured, claims = (
            sum_by(of_pool, v, groups) for v in (paid, mean, variance, uninsured, claims)
        )
        # Damage under the deductible in ZIPs that are out of the field is still the model's.
        rest = ~self.chosen & ~self.known.in_field[sites.zip]
        uninsured += sum_by(group[sites.zip], self.prior.response.expected.unclaimed * rest, groups)[:, None]
        return Ibnr(Conditional(paid, mean, variance), uninsured, claims)

    @cached_property
    def chosen(self) -> Mask:
        return self.prior.book.sites.large | self.unseen[self.prior.book.sites.zip]

    def expectations(self, block: slice) -> list[Array]:
        """Claims to come, their payments' mean and variance, and unpaid losses, by site and draw."""
        sites, expected = self.prior.book.sites, self.prior.response.expected
        model, insured, variance, ground_up, unclaimed, policies, silent, unseen = (
            values[block, None]
            for values in (
                *(expected.claims, expected.insured, expected.insured_variance, expected.ground_up, expected.unclaimed),
                *(sites.policies, self.silent * self.chosen, self.unseen[sites.zip]),
            )
        )
        before = np.minimum(model / policies, 0.999)
        odds = before / (1 - before) * self._factor
        chance, share = odds / (1 + odds), np.where(unseen, 0, self.share)
        pending = chance * (1 - share) / (1 - chance * share)
        claims, size = silent * pending, ratio(insured, model)
        variance = claims * np.maximum(ratio(variance, model) + (before - pending) * size**2, 0)
        uninsured = claims * ratio(ground_up - unclaimed - insured, model).clip(0) + unclaimed * silent / policies
        return [claims, claims * size, variance, uninsured]

    @cached_property
    def _factor(self) -> Array:
        follows = np.where(self.unseen.any(), 1.0, _FOLLOWS)
        return self.surprise**follows * np.exp(_OWN_SD * self.prior.sampler.normal("other sites") - _OWN_SD**2 / 2)

    @cached_property
    def silent(self) -> Array:
        book, known = self.prior.book, self.known
        policies = book.sites.policies * book.sites.large
        seen = sum_by(known.zip, known["count"] * known["large"], len(book.zips))
        return book.sites.policies - policies * ratio(seen, book.by_zip(policies)).clip(0, 1)[book.sites.zip]
