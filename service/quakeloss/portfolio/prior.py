"""The loss before any evidence: a seeded, spatially correlated simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.assumptions import Assumptions
from quakeloss.portfolio.book import Book
from quakeloss.portfolio.correlation import Correlation, correlate
from quakeloss.portfolio.forecast import Draws, Losses, sum_blocks
from quakeloss.portfolio.response import Response, tabulate
from quakeloss.portfolio.sampling import Sampler, draw_claims, draw_sum
from quakeloss.vulnerability.interface import Curve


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
        return correlate(self.book.sites.position_km, self.assumed)

    @cached_property
    def total(self) -> Losses:
        return self.losses(np.zeros(len(self.book.zips), dtype=np.intp), 1)

    def departures(self, sites: slice) -> Array:
        """Standardised shifts in log shaking, one row per site and one column per draw."""
        z = self.sampler.normals("nugget", sites.stop - sites.start, sites.start)
        z *= np.sqrt(self.correlation.nugget_variance[sites, None]).astype(np.float32)
        z += self._knots[self.correlation.knot[sites]]
        return z

    def losses(self, group: Index, groups: int) -> Losses:
        sites, response = self.book.sites, self.response
        site_group = group[sites.zip]

        def total(values: Array) -> Array:
            return sum_by(site_group, values, groups)[:, None]

        table, expected = response.table, response.expected
        tables = (table.claims, table.insured, table.insured_variance, table.ground_up, table.ground_up_variance)
        claims, insured, insured_variance, ground_up, ground_up_variance = sum_blocks(
            site_group,
            (len(tables), groups, self.sampler.draws),
            lambda block: response.at(tables, block, self.departures(block)),
        )

        # A payment at its limit does not rise with repair costs.
        cost = self._cost_factor(1 - ratio(total(expected.at_limit), total(expected.insured)))
        insured, insured_variance = insured * cost, insured_variance * cost**2
        largest_limit = np.zeros(groups + 1)
        np.maximum.at(largest_limit, site_group, sites.largest_limit)
        payments = draw_claims(
            self.sampler.stream("claims"),
            policies=total(sites.policies),
            claims=claims,
            mean=insured,
            variance=insured_variance,
            largest_limit=largest_limit[:groups, None],
            most_payable=total(sites.most_payable),
        )

        cost = self._cost_factor(1.0)
        ground_up, ground_up_variance = ground_up * cost, ground_up_variance * cost**2
        damage = draw_sum(self.sampler.stream("damage"), ground_up, ground_up_variance)
        return Losses(
            insured=Draws.conditional(payments, insured, insured_variance, total(expected.insured)),
            ground_up=Draws.conditional(damage, ground_up, ground_up_variance, total(expected.ground_up)),
            claims=total(expected.claims)[:, 0],
        )

    @cached_property
    def _knots(self) -> Array:
        return self.correlation.draw_knots(self.sampler)

    def _cost_factor(self, elasticity: Array | float) -> Array:
        """Lognormal with a mean of 1."""
        sd = self.assumed.cost_sd * elasticity
        return np.exp(sd * self.sampler.normal("cost") - sd**2 / 2)
