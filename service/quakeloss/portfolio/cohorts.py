"""Policies that share a site, shaking and terms, and so one loss distribution."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, distinct, ratio, sum_by
from quakeloss.hazard.shaking import Measure, Shaking
from quakeloss.portfolio.terms import apply_terms
from quakeloss.vulnerability.interface import Curve

_CELLS_PER_CHUNK = 200_000


class Moments(NamedTuple):
    """The summed loss of homes that are independent once the shaking is known, in dollars."""

    claims: Array
    insured: Array
    insured_variance: Array
    ground_up: Array
    ground_up_variance: Array
    unclaimed: Array
    at_limit: Array


@dataclass(frozen=True)
class Cohorts:
    site: Index
    shaking: Shaking
    deductible: Array  # fraction of value
    limit: Array  # fraction of value; infinite for none
    policies: Array
    value: Array
    value_squares: Array  # sum over the policies, which the variance needs

    def merged(self, shaking_step: float = 1e-9, terms_step: float = 1e-9) -> "Cohorts":
        """Join cohorts whose shaking and terms agree within the given steps of their logarithms."""

        def level(values: Array, step: float) -> Array:
            return np.round(np.log(values + 1e-4) / step)

        number, first = distinct(
            self.site,
            *(level(v, shaking_step / (5 if m == "mmi" else 1)) for m, v in self.shaking.values.items()),
            level(self.deductible, terms_step),
            level(self.limit, terms_step),
        )
        value = sum_by(number, self.value, len(first))

        def average(values: Array) -> Array:
            """Taken about the first member's value, so that equal members give exactly that value."""
            finite = np.nan_to_num(values, posinf=0)
            spread = sum_by(number, (finite - finite[first][number]) * self.value, len(first))
            return values[first] + ratio(spread, value)

        return Cohorts(
            self.site[first],
            Shaking({m: average(v) for m, v in self.shaking.values.items()}, self.shaking.magnitude),
            average(self.deductible),
            average(self.limit),
            sum_by(number, self.policies, len(first)),
            value,
            sum_by(number, self.value_squares, len(first)),
        )

    def moments(self, curve: Curve, shifts: Array, smallest_claim: float) -> Moments:
        """Each site's loss at each of its shifts in log shaking; `shifts` has one row per site."""
        totals = Moments(*np.zeros((len(Moments._fields), *shifts.shape)))
        size = _CELLS_PER_CHUNK // shifts.shape[1]
        for start in range(0, len(self.site), size):
            rows = slice(start, start + size)
            site = self.site[rows]
            values: Mapping[Measure, Array] = {m: v[rows, None] for m, v in self.shaking.values.items()}
            loss = curve.loss(Shaking(values, self.shaking.magnitude), shifts[site])
            home = apply_terms(loss, self.deductible[rows, None], self.limit[rows, None], smallest_claim)
            value, squares = self.value[rows, None], self.value_squares[rows, None]
            parts = Moments(
                claims=self.policies[rows, None] * home.claim,
                insured=value * home.insured,
                insured_variance=squares * np.maximum(home.insured_square - home.insured**2, 0),
                ground_up=value * home.ground_up,
                ground_up_variance=squares * np.maximum(home.ground_up_square - home.ground_up**2, 0),
                unclaimed=value * home.unclaimed,
                at_limit=value * home.at_limit,
            )
            for total, part in zip(totals, parts, strict=True):
                total += sum_by(site, part, len(shifts))
        return totals
