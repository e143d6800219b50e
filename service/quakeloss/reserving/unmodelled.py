"""IBNR where the homes in the feed are no guide: claims that the map cannot explain, and large risks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, distinct, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.reported import ReportedClaims
from quakeloss.reserving.ultimate import UltimateDraws
from quakeloss.simulation.draws import Conditional, sum_blocks
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sampling import draw_claims

_MOST_MORE = 19  # strays are scaled up by no more, or the first of them would rule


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
        for values in (known.paying(ultimate.valuation.paying_share), known["count"], known["home"])
    )
    # More claims than policies show that the portfolio is out of date, so it sets no bound.
    bounded = ((book.policies > 0) & ~known.overfull)[zips, None]
    room = np.where(bounded, np.maximum(book.insured_value[zips, None] - value, 0) * ratio(count, value), np.inf)
    more = np.minimum(seen * np.minimum(ultimate.ibnr_per_reported, _MOST_MORE), room)
    size = ratio(known.final(ultimate.valuation, rows, len(zips)), seen) * ultimate.late_size

    claims, mean, squares, shared = (
        sum_by(group[zips], values, groups)
        for values in (more, more * size, more * size**2, ratio((more * size) ** 2, seen))
    )
    variance = squares * (1 + known.severity_cov**2) + shared
    paid = draw_claims(
        prior.sampler.stream("strays"), policies=np.array(1e9), claims=claims, mean=mean, variance=variance
    )
    return Ibnr(Conditional(paid, mean, variance), np.zeros_like(mean), claims)


def ibnr_probability(claim_probability: Array, reported_share: Array) -> Array:
    """Probability that a policy with no claim so far will make one (Shome et al. 2012, eq. 5).

    Its loss is either under the deductible, or over it and not yet reported.

    >>> round(ibnr_probability(0.2, 0.5), 3)
    0.111
    """
    return claim_probability * (1 - reported_share) / (1 - claim_probability * reported_share)


@dataclass(frozen=True)
class LargeRisks:
    """They keep the model's own claim sizes, with odds of a claim that follow the homes' only in part."""

    prior: Prior
    known: ReportedClaims
    surprise: Array  # the homes' total over the prior's mean, by draw
    share: Array  # of claims that are reported, by draw

    def ibnr(self, group: Index, groups: int) -> Ibnr:
        sites, draws = self.prior.book.sites, self.prior.sampler.draws
        member = sites.large & (group[sites.zip] >= 0)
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
        rest = ~sites.large & ~self.known.in_field[sites.zip]
        uninsured += sum_by(group[sites.zip], self.prior.response.expected.unclaimed * rest, groups)[:, None]
        return Ibnr(Conditional(paid, mean, variance), uninsured, claims)

    def expectations(self, block: slice) -> list[Array]:
        """Claims to come, their payments' mean and variance, and unpaid losses, by site and draw."""
        sites, expected = self.prior.book.sites, self.prior.response.expected
        if not sites.large[block].any():
            return [np.zeros((block.stop - block.start, 1))] * 4
        means = expected.claims, expected.insured, expected.insured_variance, expected.ground_up, expected.unclaimed
        model, insured, variance, ground_up, unclaimed, policies, silent = (
            values[block, None] for values in (*means, sites.policies, self.silent)
        )
        before = np.minimum(model / policies, 0.999)
        odds = before / (1 - before) * self._factor
        pending = ibnr_probability(odds / (1 + odds), self.share)
        claims, size = silent * pending, ratio(insured, model)
        variance = claims * np.maximum(ratio(variance, model) + (before - pending) * size**2, 0)
        uninsured = claims * ratio(ground_up - unclaimed - insured, model).clip(0) + unclaimed * silent / policies
        return [claims, claims * size, variance, uninsured]

    @cached_property
    def silent(self) -> Array:
        """By site: the large risks with no claim so far."""
        book, known = self.prior.book, self.known
        policies = book.sites.policies * book.sites.large
        seen = sum_by(known.zip, known["count"] * known["large"], len(book.zips))
        return policies * (1 - ratio(seen, book.by_zip(policies)).clip(0, 1)[book.sites.zip])

    @cached_property
    def _factor(self) -> Array:
        sd = PARAMETERS.apart_sd
        return self.surprise**PARAMETERS.apart_follows * np.exp(
            sd * self.prior.sampler.normal("other sites") - sd**2 / 2
        )
