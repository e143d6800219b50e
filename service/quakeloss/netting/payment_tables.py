"""Expected payments against the shift in shaking, for any grouping of a book's homes."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from quakeloss._arrays import Array, Index, distinct, ratio
from quakeloss._lazy import cached_property
from quakeloss._pacing import checkpoint
from quakeloss.simulation.cohorts import Cohorts
from quakeloss.simulation.prior import Prior
from quakeloss.vulnerability.cumulative import Compound, Scaled

MOST_SHIFT = 2.0  # curves have levelled off by then, so a further shift raises repair costs instead
# Shifts in log shaking at which expected payments are tabulated; closest where most draws fall.
NODES = np.concatenate([[-6, -4, -3, -2.5, -2, -1.6], np.arange(-13, 14) / 10, [1.6, 2, 2.25, 2.5, 3, 3.5, 4.5]])
TINY = 1e-30  # dollars
_CELLS_PER_CHUNK = 100_000
_TERMS_STEP = 0.04  # in the logarithm of a deductible or a limit


def dearer(shift: Array) -> Array:
    return np.exp(np.maximum(shift - MOST_SHIFT, 0))


def look_up(table: Array, position: Array) -> Array:
    """`position` is along `NODES`, and `table` has a row for each of its columns."""
    cell = np.minimum(position.astype(np.intp), len(NODES) - 2)
    part = position - cell
    cell += len(NODES) * np.arange(len(table))
    return np.exp(table.take(cell) + part * np.diff(table.ravel()).take(cell))


class Grouping(NamedTuple):
    """The arrays are by any parts of the book's cohorts."""

    groups: int
    group: Index
    cohort: Index
    sizes: tuple[Array, Array, Array]  # the number of homes, their value, and the sum of its squares


@dataclass(frozen=True, eq=False)
class PaymentTables:
    """One home of each cohort is worked out once for each span of shocks, and every grouping adds those up."""

    prior: Prior
    _homes: dict[range, tuple[Array, Array]] = field(default_factory=dict, repr=False)

    def by_site(self, shocks: range) -> Array:
        book, cohorts = self.prior.book, self.prior.book.cohorts
        sizes = cohorts.policies, cohorts.value, cohorts.value_squares
        return self.of(Grouping(len(book.sites), cohorts.site, np.arange(len(cohorts.site)), sizes), shocks)

    def of(self, parts: Grouping, shocks: range) -> Array:
        """Logarithms of the claims, the payments and their variance, by group and node, under one deductible."""

        def added(homes: Array, row: Index) -> Array:
            shape = parts.groups, homes.shape[1]
            pairs = zip(parts.sizes, homes, strict=True)
            return np.array([csr_array((size.astype(float), (parts.group, row)), shape) @ one for size, one in pairs])

        number, similar = self._similar
        if shocks not in self._homes:
            nodes = np.zeros(1) if self.prior.is_deterministic else NODES
            at_nodes = self._one_home(similar, shocks, nodes).astype(np.float32)
            self._homes[shocks] = self._one_home(self.prior.book.cohorts, shocks, np.zeros(1)), at_nodes
        at_map, at_nodes = self._homes[shocks]
        exact = added(at_map, parts.cohort)
        if self.prior.is_deterministic:
            return np.log(np.tile(exact, len(NODES)) + TINY)
        # Near-equal cohorts share the work, and the scaling restores the exact figures at the map's own shaking.
        rough = added(at_nodes, number[parts.cohort])
        return np.log(rough * np.clip(ratio(exact, rough[..., NODES == 0], 1.0), 0.5, 2) + TINY)

    @cached_property
    def _similar(self) -> tuple[Index, Cohorts]:
        """Each cohort's number among those that are tabulated. Plain terms are shared between sites, if very near."""
        cohorts = self.prior.book.cohorts
        is_plain = cohorts.payout == 0
        terms = (np.round(np.log(term + 1e-4) / _TERMS_STEP) for term in (cohorts.deductible, cohorts.limit))
        place, _ = distinct(np.where(is_plain, -1, cohorts.site), *(np.where(is_plain, term, 0) for term in terms))
        number, first = replace(cohorts, site=place).alike(shaking_step=0.05, terms_step=0.1)
        return number, cohorts.joined(number, first)

    def _one_home(self, cohorts: Cohorts, shocks: range, shifts: Array) -> Array:
        """The chance of a claim, and the payment's mean and variance as fractions of value, by cohort and shift."""
        curve, size = Compound.of(self.prior.curve).during(shocks), _CELLS_PER_CHUNK // len(shifts)
        homes = np.empty((3, len(cohorts.site), len(shifts)))
        for start in range(0, len(cohorts.site), size):
            checkpoint()
            rows = slice(start, start + size)
            shift = np.tile(shifts, (len(cohorts.site[rows]), 1))
            loss = curve.loss(cohorts.shaking.column(rows), np.minimum(shift, MOST_SHIFT), cohorts.stock.column(rows))
            home = cohorts.apply_terms(Scaled(loss, dearer(shift)), rows, self.prior.assumed.smallest_claim)
            homes[0, rows], homes[1, rows] = home.claim, home.insured
            homes[2, rows] = np.maximum(home.insured_square - home.insured**2, 0)
        return homes
