"""The loss before any evidence: a seeded, spatially correlated simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.portfolio.book import Book
from quakeloss.portfolio.correlation import MOST_KNOTS, Correlation, correlate
from quakeloss.portfolio.forecast import Conditional, Losses, sum_blocks
from quakeloss.portfolio.response import Response, tabulate
from quakeloss.portfolio.sampling import Sampler, draw_claims, draw_sum
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.vulnerability.flat import TYPICAL_SCALE
from quakeloss.vulnerability.interface import Curve

_MOST_FIELD_CELLS = 60_000_000  # knots x draws, which bounds memory


@dataclass(frozen=True)
class Prior:
    """Shaking is drawn per site, not per home: homes add through their first two moments."""

    book: Book
    curve: Curve
    assumed: Assumptions
    sampler: Sampler

    @cached_property
    def response(self) -> Response:
        return tabulate(self.book, self.curve, self.assumed)

    @cached_property
    def correlation(self) -> Correlation:
        return correlate(
            self.book.sites.position_km, self.assumed, min(MOST_KNOTS, _MOST_FIELD_CELLS // self.sampler.draws)
        )

    @cached_property
    def total(self) -> Losses:
        return self._losses(np.zeros(len(self.book.sites), dtype=np.intp), self._total_sums)

    @property
    def claim_counts(self) -> Array:
        """The portfolio's expected number of claims, in each draw of the shaking."""
        return self._total_sums[0, 0]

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

    def departures(self, sites: slice) -> Array:
        """Standardised shifts in log shaking, one row per site and one column per draw."""
        z = self.sampler.normals("nugget", sites.stop - sites.start, sites.start)
        z *= np.sqrt(self.correlation.nugget_variance[sites, None]).astype(np.float32)
        z += self._knots[self.correlation.knot[sites]]
        return z

    def losses(self, group: Index, groups: int) -> Losses:
        site_group = group[self.book.sites.zip]
        return self._losses(site_group, self._sums(site_group, groups))

    @cached_property
    def _total_sums(self) -> Array:
        return self._sums(np.zeros(len(self.book.sites), dtype=np.intp), 1)

    def _sums(self, site_group: Index, groups: int) -> Array:
        table = self.response.table
        tables = table.claims, table.insured, table.insured_variance, table.ground_up, table.ground_up_variance
        shape = len(tables), groups, self.sampler.draws
        return sum_blocks(site_group, shape, lambda block: self.response.at(tables, block, self.departures(block)))

    def _losses(self, site_group: Index, sums: Array) -> Losses:
        claims, insured, insured_variance, ground_up, ground_up_variance = sums
        sites, expected, groups = self.book.sites, self.response.expected, len(claims)

        def total(values: Array) -> Array:
            return sum_by(site_group, values, groups)[:, None]

        # A payment at its limit does not rise with repair costs.
        cost = self._cost_factor(1 - ratio(total(expected.at_limit), total(expected.insured)))
        insured, insured_variance = insured * cost, insured_variance * cost**2
        payments = draw_claims(
            self.sampler.stream("claims"),
            policies=total(sites.policies),
            claims=claims,
            mean=insured,
            variance=insured_variance,
            largest_limit=sites.largest_limit_by(site_group, groups)[:, None],
            most_payable=total(sites.most_payable),
        )

        cost = self._cost_factor(1.0)
        ground_up, ground_up_variance = ground_up * cost, ground_up_variance * cost**2
        damage = draw_sum(self.sampler.stream("damage"), ground_up, ground_up_variance)
        return Losses(
            insured=Conditional(payments, insured, insured_variance).draws(total(expected.insured)),
            ground_up=Conditional(damage, ground_up, ground_up_variance).draws(total(expected.ground_up)),
            claims=total(expected.claims)[:, 0],
        )

    @cached_property
    def _knots(self) -> Array:
        return self.correlation.draw_knots(self.sampler)

    def _cost_factor(self, elasticity: Array | float) -> Array:
        """Lognormal with a mean of 1."""
        sd = self.assumed.cost_sd * elasticity
        return np.exp(sd * self.sampler.normal("cost") - sd**2 / 2)
