"""The loss given samples of homes, and no claims. With claims, it takes the prior's place."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.reserving.field import Counts, Field
from quakeloss.reserving.survey import pool
from quakeloss.simulation.draws import Conditional, Losses, by_blocks, sum_blocks
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sampling import draw_claims, draw_sum

_FEW_HOMES = 20  # what the model's spread among homes is worth against a sample's own
_STRAY_LOSS_RATIO = 0.2  # of a home that is damaged whatever the shaking


def cost_sd(prior: Prior) -> float:
    """A sample cannot tell dearer repairs from a wrong curve, so one factor stands for both."""
    return float(np.hypot(prior.assumed.cost_sd, prior.model_error_sd))


def sample_counts(samples: pl.DataFrame, prior: Prior) -> list[Counts]:
    """A mean of homes' losses has variance in proportion to its expectation, as a scaled count does.

    So a sample with no damage at all is evidence like any other. Open samples are low by the development, with
    half the doubt of a first reserve, since each home in them was visited.
    """
    if samples.is_empty():
        return []
    book, assumed, sites = prior.book, prior.assumed, prior.book.sites
    share = ratio(sites.value, book.modelled_value[sites.zip])
    loss_ratio = prior.response.table.ground_up / sites.value[:, None] + assumed.stray_rate * _STRAY_LOSS_RATIO
    counts = []
    for status, growth, sd in (("closed", 1.0, 0.0), ("open", assumed.development_median, assumed.development_sd / 2)):
        chosen = samples.filter(pl.col("status") == status)
        if len(chosen):
            survey = pool(chosen, book)
            own = survey.loss_ratio * (survey.cov_loss**2 + survey.cov_value**2)
            trust = (survey.loss_ratio > 0) * np.maximum(survey.size - 1, 0)
            scale = (own * trust + prior.loss_scale * _FEW_HOMES) / (trust + _FEW_HOMES)
            level = np.maximum(survey.loss_ratio, 1e-3)
            per_ratio = ratio(survey.size, scale + survey.size * level * assumed.sample_bias_sd**2)[sites.zip] * share
            table = loss_ratio * per_ratio[:, None] * np.exp(-(cost_sd(prior) ** 2) / 2) / growth
            loads = np.tile([cost_sd(prior), -sd], (len(sites), 1))
            counts.append(Counts(survey.loss_ratio[sites.zip] * per_ratio, table, loads))
    return counts


@dataclass(frozen=True)
class Surveyed:
    """A `LossDraws`: the prior's simulation, with the shifts and the cost factor that the counts leave."""

    prior: Prior
    field: Field

    @cached_property
    def total(self) -> Losses:
        return self.losses(np.zeros(len(self.prior.book.zips), dtype=np.intp), 1)

    @cached_property
    def expected_insured(self) -> Array:
        everywhere = np.zeros(len(self.prior.book.sites), dtype=np.intp)
        return sum_blocks(everywhere, (1, 1, self.prior.sampler.draws), lambda sites: [self._ibnr(sites)])[0, 0]

    def ibnr_by_site(self) -> Array:
        return by_blocks(len(self.prior.book.sites), self.prior.sampler.draws, self._ibnr)

    def _ibnr(self, sites: slice) -> Array:
        return self._expectations(sites)[1]

    def reported(self, group: Index, groups: int) -> Array:
        return self.prior.reported(group, groups)

    def losses(self, group: Index, groups: int) -> Losses:
        sites, sampler = self.prior.book.sites, self.prior.sampler
        of_site = group[sites.zip]
        sums = sum_blocks(of_site, (5, groups, sampler.draws), self._expectations)
        claims, insured, insured_variance, ground_up, ground_up_variance = sums
        payments = draw_claims(
            sampler.stream("claims"),
            policies=sum_by(of_site, sites.policies, groups)[:, None],
            claims=claims,
            mean=insured,
            variance=insured_variance,
            largest_limit=sites.largest_limit_by(of_site, groups)[:, None],
            most_payable=sum_by(of_site, sites.most_payable, groups)[:, None],
        )
        damage = draw_sum(sampler.stream("damage"), ground_up, ground_up_variance)
        return Losses(
            Conditional(payments, insured, insured_variance).draws(),
            Conditional(damage, ground_up, ground_up_variance).draws(),
            claims.mean(axis=1),
        )

    def _expectations(self, block: slice) -> list[Array]:
        """A lower factor means fewer claims, and a higher one more while there are homes for them."""
        sites, table, sd = self.prior.book.sites, self.prior.response.table, cost_sd(self.prior)
        tables = table.claims, table.insured, table.insured_variance, table.ground_up, table.ground_up_variance
        factor = np.exp(sd * self.field.cost - sd**2 / 2).astype(np.float32)
        claims, insured, insured_variance, ground_up, ground_up_variance = (
            values * factor for values in self.prior.response.at(tables, block, self.field.departures(block))
        )
        claims = np.minimum(claims, sites.policies[block, None])
        return [
            claims,
            np.minimum(insured, sites.most_payable[block, None]),
            insured_variance,
            ground_up,
            ground_up_variance,
        ]
