"""The loss at policies that have made no claim so far."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.portfolio.forecast import Conditional, sum_blocks
from quakeloss.portfolio.sampling import draw_claims, draw_sum
from quakeloss.updating.spatial.posterior import Posterior

_LEAST_SHARE = 0.05  # strays are scaled up by no more than its inverse, or the first of them would rule


class Silent(NamedTuple):
    insured: Conditional
    uninsured: Conditional
    claims: Array  # expected, by group


class _Sums(NamedTuple):
    """By group and draw, before the event-wide factors on size."""

    claims: Array
    paid: Array
    paid_variance: Array
    uninsured: Array


@dataclass(frozen=True)
class Unreported:
    posterior: Posterior

    def losses(self, group: Index, groups: int) -> Silent:
        posterior, prior = self.posterior, self.posterior.prior
        sites, expected = prior.book.sites, prior.response.expected
        site_group = group[sites.zip]
        sums = self._whole if groups == 1 and not site_group.any() else self._sums(site_group, groups)

        def total(values: Array) -> Array:
            return sum_by(site_group, values, groups)[:, None]

        limit = sites.largest_limit_by(site_group, groups)[:, None]
        mean = np.minimum(sums.paid * self._size_factor, np.maximum(sums.claims, 1e-30) * limit)
        variance = sums.paid_variance * self._size_factor**2
        paid = draw_claims(
            prior.sampler.stream("claims"),
            policies=total(np.maximum(sites.policies - posterior.site_claims, 0)),
            claims=sums.claims,
            mean=mean,
            variance=variance,
            largest_limit=limit,
        )
        strays, stray_claims = self._strays(group, groups)

        # This variance includes twice the covariance with the payments, so that the ground-up total's is right.
        added = total(expected.ground_up_variance - expected.insured_variance)
        rest = sums.uninsured * np.exp(self._log_cost(1.0))
        rest_variance = rest * np.maximum(ratio(added, total(expected.ground_up - expected.insured)), 0)
        return Silent(
            Conditional(paid, mean, variance) + strays,
            Conditional(draw_sum(prior.sampler.stream("damage"), rest, rest_variance), rest, rest_variance),
            sums.claims.mean(axis=1) + stray_claims,
        )

    @cached_property
    def _whole(self) -> _Sums:
        return self._sums(np.zeros(len(self.posterior.prior.book.sites), dtype=np.intp), 1)

    def _sums(self, site_group: Index, groups: int) -> _Sums:
        """A silent policy is below its deductible, or has not reported yet (Shome et al. 2012, eq. 5)."""
        posterior, prior, rates = self.posterior, self.posterior.prior, self.posterior.rates
        factor, share, waiting = (v.astype(np.float32) for v in (rates.factor, rates.share, 1 - rates.share))
        all_policies = prior.book.sites.policies
        by_site = all_policies, np.maximum(all_policies - posterior.site_claims, 0), *self._local

        def evaluate(block: slice) -> _Sums:
            policies, silent, size, local = (values[block, None].astype(np.float32) for values in by_site)
            departures = posterior.field.departures(block)
            claims, paid, variance, retained, unclaimed = prior.response.at(posterior.tables, block, departures)
            claims += 1e-12
            modelled = claims / policies
            chance = np.minimum(modelled * factor, 0.999)
            pending = chance * waiting / (1 - chance * share)
            count = silent * pending
            scale = count / claims
            variance += np.maximum(modelled - pending, 0) * paid * (paid / claims)
            paid *= scale * size
            unclaimed *= (silent - count) / np.maximum(policies - claims, 1e-3 * policies)
            return _Sums(count, paid, variance * (scale * size**2) + local * paid**2, scale * retained + unclaimed)

        return _Sums(*sum_blocks(site_group, (len(_Sums._fields), groups, prior.sampler.draws), evaluate))

    @cached_property
    def _local(self) -> tuple[Array, Array]:
        """Each site's own factor on claim size, and the relative variance that no event-wide term covers."""
        posterior, prior, seen = self.posterior, self.posterior.prior, self.posterior.site_claims
        claims, paid = prior.response.at(posterior.tables[:2], slice(None), posterior.field.mode[:, None])
        factor = posterior.sizes.local(ratio(prior.book.by_zip(paid[:, 0]), prior.book.by_zip(claims[:, 0])))
        variance = prior.assumed.local_sd**2 * seen / (seen + 10) * (1 - ratio(seen, seen.sum()))
        return factor[prior.book.sites.zip], variance

    def _log_cost(self, elasticity: Array | float) -> Array:
        sd = self.posterior.prior.assumed.cost_sd * elasticity
        return sd * self.posterior.field.cost - sd**2 / 2

    @cached_property
    def _early_and_late(self) -> tuple[Array, Array]:
        posterior = self.posterior
        if posterior.timeline is None:
            return np.ones(1), np.ones(1)
        return posterior.sizes.early_and_late(posterior.timeline, posterior.rates.share, posterior.field.development)

    @cached_property
    def _size_factor(self) -> Array:
        """The unreported claims' mean size over the model's, by draw."""
        expected, (early, late) = self.posterior.prior.response.expected, self._early_and_late
        cost = self._log_cost(1 - ratio(expected.at_limit.sum(), expected.insured.sum()))
        model_size = ratio(self._whole.paid[0], self._whole.claims[0])
        return self.posterior.sizes.level(model_size * early, cost, self.posterior.field.development) * late

    def _strays(self, group: Index, groups: int) -> tuple[Conditional, Array]:
        """Outside the field, claims to come are in proportion to those seen, while there are homes left."""
        posterior, placed, book = self.posterior, self.posterior.placed, self.posterior.prior.book
        share, (early, late) = posterior.rates.share, self._early_and_late
        seen = np.flatnonzero((placed.claims > 0) & ~placed.in_field & (group >= 0))
        rows = posterior.findings.tally.by_zip
        value, number = sum_by(placed.zip_index, rows.select("insured_value", "count").to_numpy(), len(group)).T
        room = np.where(book.policies > 0, np.maximum(book.insured_value - value, 0) * ratio(number, value), np.inf)
        count = np.outer(placed.claims[seen], (1 - share) / np.maximum(share, _LEAST_SHARE)).clip(0, room[seen, None])

        size = posterior.sizes.by_zip[1]
        size = np.where(size > 0, size, posterior.development.mean_claim)[seen, None] * late / early
        claims, mean, squares, shared = (
            sum_by(group[seen], values, groups)
            for values in (count, count * size, count * size**2, (count * size) ** 2 / placed.claims[seen, None])
        )
        variance = squares * (1 + posterior.sizes.cov**2) + shared
        rng = posterior.prior.sampler.stream("strays")
        paid = draw_claims(rng, policies=np.array(1e9), claims=claims, mean=mean, variance=variance)
        return Conditional(paid, mean, variance), claims.mean(axis=1)
