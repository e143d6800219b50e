"""Policies that share a site, shaking and terms, and so one loss distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, Mask, Rows, distinct, ratio, sum_by
from quakeloss._pacing import checkpoint
from quakeloss.hazard.shaking import Shaking
from quakeloss.simulation.terms import HomeLoss, apply_terms
from quakeloss.vulnerability.interface import Curve, LossDistribution
from quakeloss.vulnerability.stock import Stock

_CELLS_PER_CHUNK = 100_000
_MOST_SHARED_CELLS = 300_000
_ROUGH_SHAKING_STEP, _ROUGH_STEP = 0.1, 0.04
_COARSE_STEP = 0.1  # from this step in terms, one shape of payout stands for the others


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
    stock: Stock
    deductible: Array  # fraction of value
    limit: Array  # fraction of value; infinite for none
    payout: Index  # row of `payouts`; the first is all zero, for plain terms
    payouts: Array  # by payout, corner, and loss or payment
    policies: Array
    value: Array
    value_squares: Array  # sum over the policies, which the variance needs

    def merged(self, shaking_step: float = 1e-9, terms_step: float = 1e-9) -> "Cohorts":
        """Join cohorts whose shaking and terms agree within the given steps of their logarithms."""
        return self.joined(*self.alike(shaking_step, terms_step))

    def alike(self, shaking_step: float = 1e-9, terms_step: float = 1e-9) -> tuple[Index, Index]:
        """Each cohort's number once merged, and each number's first cohort."""
        return distinct(self.site, *self._keys(shaking_step, terms_step))

    def joined(self, number: Index, first: Index) -> "Cohorts":
        value = sum_by(number, self.value, len(first))

        def average(values: Array) -> Array:
            """Taken about the first member's value, so that equal members give exactly that value."""
            finite = np.nan_to_num(values, posinf=0)
            spread = sum_by(number, (finite - finite[first][number]) * self.value, len(first))
            return values[first] + ratio(spread, value)

        return Cohorts(
            self.site[first],
            Shaking({m: average(v) for m, v in self.shaking.values.items()}, self.shaking.magnitude),
            self.stock.take(first),
            average(self.deductible),
            average(self.limit),
            self.payout[first],
            self.payouts,
            sum_by(number, self.policies, len(first)),
            value,
            sum_by(number, self.value_squares, len(first)),
        )

    def apply_terms(self, loss: LossDistribution, rows: Rows, smallest_claim: float) -> HomeLoss:
        terms = self.deductible[rows, None], self.limit[rows, None]
        return apply_terms(loss, *terms, smallest_claim, self.payouts[self.payout[rows]])

    def moments(self, curve: Curve, shifts: Array, smallest_claim: float) -> Moments:
        """Each site's loss at each of its shifts in log shaking; `shifts` has one row per site."""

        def homes(rows: slice) -> HomeLoss:
            own = shifts[self.site[rows]]
            if shifts.shape[1] == 1 or (moved := own.any(axis=1)).all():
                return self._home(curve, rows, own, smallest_claim)
            parts = np.empty((len(HomeLoss._fields), *own.shape))
            for chosen, columns in ((moved, slice(None)), (~moved, slice(1))):  # a row of zeros needs doing only once
                if chosen.any():
                    home = self._home(curve, rows.start + np.flatnonzero(chosen), own[chosen, columns], smallest_claim)
                    parts[:, chosen] = np.broadcast_arrays(*home)
            return HomeLoss(*parts)

        return self._added(shifts.shape, homes)

    def rough_moments(self, curve: Curve, sigma: Array, scores: Array, smallest_claim: float) -> Moments:
        """As `moments` at each site's `sigma` times `scores`. One cohort stands for those like it at other sites.

        Their shaking differs by under a quarter of their sigma, which the caller can take up by moving its centre.
        """
        own_sigma = sigma[self.site]
        step = min(_ROUGH_SHAKING_STEP, float(own_sigma.min(initial=np.inf)) / 4)
        kind, first = distinct(_level(own_sigma, _ROUGH_STEP), *self._keys(step, _ROUGH_STEP))
        if len(first) > min(len(kind) / 2, _MOST_SHARED_CELLS / len(scores)):
            return self.moments(curve, sigma[:, None] * scores, smallest_claim)
        homes = self._home(curve, first, own_sigma[first, None] * scores, smallest_claim)
        return self._added((len(sigma), len(scores)), lambda rows: HomeLoss(*(part[kind[rows]] for part in homes)))

    def _keys(self, shaking_step: float, terms_step: float) -> list[Array | Index | Mask]:
        return [
            *(_level(v, shaking_step / (5 if m == "mmi" else 1)) for m, v in self.shaking.values.items()),
            _level(self.deductible, terms_step),
            _level(self.limit, terms_step),
            self.payout if terms_step < _COARSE_STEP else self.payout > 0,
            self.stock.building,
            self.stock.occupancy,
            _level(self.stock.contents_share, terms_step),
        ]

    def _home(self, curve: Curve, rows: Rows, shifts: Array, smallest_claim: float) -> HomeLoss:
        loss = curve.loss(self.shaking.column(rows), shifts, self.stock.column(rows))
        return self.apply_terms(loss, rows, smallest_claim)

    def _added(self, shape: tuple[int, ...], one_home: Callable[[slice], HomeLoss]) -> Moments:
        totals = Moments(*np.zeros((len(Moments._fields), *shape)))
        size = _CELLS_PER_CHUNK // shape[1]
        for start in range(0, len(self.site), size):
            checkpoint()
            rows = slice(start, start + size)
            home = one_home(rows)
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
                total += sum_by(self.site[rows], part, shape[0])
        return totals


def _level(values: Array, step: float) -> Array:
    return np.round(np.log(values + 1e-4) / step)
