"""The loss before any evidence: a seeded, spatially correlated simulation."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from quakeloss._arrays import Array, Index, Mask, Rows, distinct, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.places.packaged import ZipPoints
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.simulation.correlation import Correlation, correlate, knots_allowed
from quakeloss.simulation.departures import Departures, Patterns
from quakeloss.simulation.draws import Conditional, Losses, by_blocks, sum_blocks
from quakeloss.simulation.model_error import ModelError
from quakeloss.simulation.response import NEGLIGIBLE, Response, tabulate
from quakeloss.simulation.sampling import Sampler, draw_claims, draw_sum
from quakeloss.simulation.sites import SiteExposure
from quakeloss.vulnerability.cumulative import Compound
from quakeloss.vulnerability.fixed import Fixed
from quakeloss.vulnerability.flat import TYPICAL_SCALE
from quakeloss.vulnerability.interface import Curve


class Expectations(NamedTuple):
    """Given a draw's shaking and model error, and before the factor on repair costs. One column per draw."""

    claims: Array
    insured: Array
    insured_variance: Array
    ground_up: Array
    ground_up_variance: Array


class _Pools(NamedTuple):
    """A pool is a group's homes, or its large risks of like size. Each draws its own number and size of claims."""

    of_site: Index  # -1 for a site in no group
    group: Index
    sums: Expectations  # one row per pool


@dataclass(frozen=True)
class Prior:
    """Shaking is drawn per site, not per home: homes add through their first two moments."""

    book: SiteExposure
    curve: Curve
    assumed: Assumptions
    sampler: Sampler
    model_error: ModelError = field(default_factory=ModelError)
    on_map: ZipPoints | None = None  # the map's, at which portfolios can share their draws of the field

    @property
    def is_deterministic(self) -> bool:
        """Every building has a stated loss ratio, so that no evidence can change it."""
        return isinstance(Compound.of(self.curve).curve, Fixed)

    @cached_property
    def response(self) -> Response:
        return tabulate(self.book, self.curve, self.assumed)

    @cached_property
    def correlation(self) -> Correlation:
        shared = correlate(self.book.sites.position_km, self.assumed, knots_allowed(self.sampler.draws))
        return replace(shared, nugget_variance=shared.nugget_variance + self.response.point_z**2)

    @cached_property
    def total(self) -> Losses:
        return self._losses(self._whole, 1)

    @property
    def claim_counts(self) -> Array:
        """The portfolio's expected number of claims, in each draw of the shaking and the model error."""
        return self._whole.sums.claims.sum(axis=0)

    @cached_property
    def expected_insured(self) -> Array:
        """The portfolio's expected insured loss in each draw of shaking, costs and model error."""
        pools = self._whole
        most_payable = self._pooled(pools, self.book.sites.most_payable)
        return np.minimum(pools.sums.insured * self._cost_of_payments(pools), most_payable).sum(axis=0)

    @property
    def model_error_sd(self) -> float:
        return self.model_error.sd

    @cached_property
    def model_factor(self) -> Array:
        """The model error in each draw."""
        return self.model_error.factor(self.sampler.uniform("model error"))

    @cached_property
    def loss_ratio(self) -> Array:
        """Expected ground-up loss over modelled value, by ZIP."""
        return ratio(self.book.by_zip(self.response.expected.ground_up), self.book.modelled_value)

    @cached_property
    def loss_scale(self) -> Array:
        """Variance over mean of one home's loss ratio, by ZIP."""
        book = self.book
        squares = sum_by(book.cohorts.site, book.cohorts.value_squares, len(book.sites))
        variance = ratio(book.by_zip(self.response.expected.ground_up_variance), book.by_zip(squares))
        return np.where(self.loss_ratio > 1e-4, np.maximum(ratio(variance, self.loss_ratio), 1e-4), TYPICAL_SCALE)

    def departures(self, sites: Rows) -> Array:
        """Standardised shifts in log shaking, one row per site and one column per draw."""
        return self._departures.of(sites)

    def expectations(self, sites: Rows) -> Expectations:
        """One row per site."""
        tables, ceilings = self._odds
        at_draws = Expectations(*self.response.near(tables, sites, self.departures(sites)))
        inverse = (1 / self.model_factor).astype(np.float32)
        for odds, ceiling in zip((at_draws.claims, at_draws.insured, at_draws.ground_up), ceilings, strict=True):
            odds /= odds + inverse
            odds *= ceiling[sites]
        np.multiply(at_draws.insured_variance, at_draws.insured, out=at_draws.insured_variance)
        np.multiply(at_draws.ground_up_variance, at_draws.ground_up, out=at_draws.ground_up_variance)
        return at_draws

    def ibnr_by_site(self) -> Array:
        """Before any claim, the whole loss is still to be reported."""
        return by_blocks(len(self.book.sites), self.sampler.draws, self._payments_at)

    def _payments_at(self, sites: slice) -> Array:
        expected = self.response.expected
        cost = self.cost_factor(1 - ratio(expected.at_limit[sites], expected.insured[sites])[:, None])
        return np.minimum(self.expectations(sites).insured * cost, self.book.sites.most_payable[sites, None])

    def reported(self, group: Index, groups: int) -> Array:
        return np.zeros((groups, self.sampler.draws))

    def cost_factor(self, elasticity: Array | float = 1.0) -> Array:
        """On repair costs, in each draw: lognormal with a mean of 1."""
        sd = self.assumed.cost_sd * elasticity
        return np.exp(sd * self._cost_scores - sd**2 / 2)

    def losses(self, group: Index, groups: int) -> Losses:
        return self._losses(self._pools(group[self.book.sites.zip]), groups)

    @cached_property
    def _whole(self) -> _Pools:
        """Faint sites are not drawn. The others are scaled up, by a thousandth at most, to keep the means."""
        drawn, expected = ~self.response.faint, self.response.expected
        pools = self._pools(np.zeros(len(drawn), dtype=np.intp), drawn)
        means = expected.claims, expected.insured, expected.ground_up
        claims, insured, ground_up = (ratio(mean.sum(), mean[drawn].sum(), 1.0) for mean in means)
        scales = Expectations(claims, insured, insured, ground_up, ground_up)
        return pools._replace(sums=Expectations(*map(np.multiply, pools.sums, scales)))

    @cached_property
    def _departures(self) -> Departures:
        expected = self.response.expected
        patterns = Patterns(self.book.sites.position_km, self.on_map, self.assumed, self.sampler)
        loss = expected.insured if expected.insured.any() else expected.ground_up
        return Departures(patterns, self.response.point_z, loss * ~self.response.faint, self.sampler)

    @cached_property
    def _cost_scores(self) -> Array:
        """Spread evenly along the draws in order of their loss, which steadies the bounds more than anything else."""
        payments = self._payments(self._whole, np.ones((1, 1))).values.sum(axis=0)
        return ndtri(self.sampler.uniform_along("cost", np.lexsort([self._whole.sums.ground_up.sum(axis=0), payments])))

    @cached_property
    def _odds(self) -> tuple[Array, Array]:
        """The response as the model error needs it: means as odds, and variances over means. Then the ceilings."""
        sites, table = self.book.sites, self.response.table
        means = table.claims, table.insured, table.ground_up
        most = sites.policies, np.minimum(sites.most_payable, sites.value), sites.value
        # The margin keeps the odds finite where the table itself reaches the most that can be lost.
        ceilings = [np.maximum(top, 1.001 * mean.max(axis=1))[:, None] for top, mean in zip(most, means, strict=True)]
        claims, insured, ground_up = map(self.model_error.odds, map(ratio, means, ceilings))
        spreads = ratio(table.insured_variance, table.insured), ratio(table.ground_up_variance, table.ground_up)
        tables = np.array(Expectations(claims, insured, spreads[0], ground_up, spreads[1]), np.float32)
        tables[tables < NEGLIGIBLE] = 0
        return tables, np.array(ceilings, np.float32)

    def _pools(self, site_group: Index, drawn: Mask | bool = True) -> _Pools:
        member = site_group >= 0
        of_site = np.full(len(site_group), -1)
        of_site[member], first = distinct(site_group[member], self.book.sites.size_class[member])
        sites, shape = np.flatnonzero(member & drawn), (len(Expectations._fields), len(first), self.sampler.draws)
        sums = sum_blocks(of_site[sites], shape, lambda block: self.expectations(sites[block]))
        return _Pools(of_site, site_group[member][first], Expectations(*sums))

    @staticmethod
    def _pooled(pools: _Pools, site_values: Array) -> Array:
        return sum_by(pools.of_site, site_values, len(pools.group))[:, None]

    def _cost_of_payments(self, pools: _Pools) -> Array:
        """A payment at its limit does not rise with repair costs."""
        expected = self.response.expected
        at_limit, insured = self._pooled(pools, expected.at_limit), self._pooled(pools, expected.insured)
        return self.cost_factor(1 - ratio(at_limit, insured))

    def _payments(self, pools: _Pools, cost: Array) -> Conditional:
        sites = self.book.sites
        mean, variance = pools.sums.insured * cost, pools.sums.insured_variance * cost**2
        payments = draw_claims(
            self.sampler.stream("claims"),
            policies=self._pooled(pools, sites.policies),
            claims=pools.sums.claims,
            mean=mean,
            variance=variance,
            largest_limit=sites.largest_limit_by(pools.of_site, len(pools.group))[:, None],
            most_payable=self._pooled(pools, sites.most_payable),
        )
        return Conditional(payments, mean, variance)

    def _losses(self, pools: _Pools, groups: int) -> Losses:
        expected, sums = self.response.expected, pools.sums

        def by_group(values: Array) -> Array:
            return sum_by(pools.group, values, groups)

        def exact(site_values: Array) -> Array:
            return by_group(self._pooled(pools, site_values))

        paid = self._payments(pools, self._cost_of_payments(pools))
        cost = self.cost_factor()
        ground_up, ground_up_variance = sums.ground_up * cost, sums.ground_up_variance * cost**2
        damage = draw_sum(self.sampler.stream("damage"), ground_up, ground_up_variance)
        return Losses(
            Conditional(*map(by_group, (paid.values, paid.mean, paid.variance))).draws(exact(expected.insured)),
            Conditional(*map(by_group, (damage, ground_up, ground_up_variance))).draws(exact(expected.ground_up)),
            claims=exact(expected.claims)[:, 0],
        )
