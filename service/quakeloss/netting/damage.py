"""Single homes' damage, and pools' payments, under a forecast's draws.

A forecast says what each site is expected to pay in each draw. Homes are drawn from the model's curve at the shift in
shaking that gives just that, so they follow the prior, an update or a blend alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.finance.hours import Occurrences
from quakeloss.hazard.shaking import Shaking
from quakeloss.simulation.cohorts import Cohorts
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sampling import draw_claims
from quakeloss.vulnerability.cumulative import Compound, Scaled, accumulate
from quakeloss.vulnerability.interface import Curve, LossDistribution
from quakeloss.vulnerability.stock import Stock

_MOST_SHIFT = 2.0  # curves have levelled off by then, so a further shift raises repair costs instead
# Shifts in log shaking at which expected payments are tabulated; closest where most draws fall.
_NODES = np.concatenate([[-6, -4, -3, -2.5, -2, -1.6], np.arange(-13, 14) / 10, [1.6, 2, 2.25, 2.5, 3, 3.5, 4.5]])
_TINY = 1e-30  # dollars
# A claim's size is nearly in proportion to repair costs, so a few steps of scaling one by the other settle it.
_SIZE_STEPS, _DRAWS_FOR_SIZE, _MOST_SIZE_FACTOR = 3, 200, 4


class Shaken(NamedTuple):
    """By draw and site."""

    position: Array  # along _NODES
    unclaimed: Array  # the chance that a loss above the deductible is a claim still to come


@dataclass(frozen=True)
class _Stretched:
    curve: Curve

    @property
    def measures(self) -> tuple[str, ...]:
        return self.curve.measures

    @property
    def valid_range(self) -> tuple[float, float]:
        return self.curve.valid_range

    def loss(self, shaking: Shaking, shift: Array, stock: Stock) -> LossDistribution:
        return Scaled(self.curve.loss(shaking, np.minimum(shift, _MOST_SHIFT), stock), _dearer(shift))


def _dearer(shift: Array) -> Array:
    return np.exp(np.maximum(shift - _MOST_SHIFT, 0))


def _tables(prior: Prior, cohorts: Cohorts, count: int, curve: Curve) -> Array:
    """Logarithms of the claims, the payments and their variance, for each of `count` sites at each node."""

    def moments(chosen: Cohorts, shifts: Array) -> Array:
        return np.array(
            chosen.moments(_Stretched(curve), np.tile(shifts, (count, 1)), prior.assumed.smallest_claim)[:3]
        )

    exact = moments(cohorts, np.zeros(1))
    if prior.is_deterministic:
        return np.log(np.tile(exact, len(_NODES)) + _TINY)
    # Near-equal cohorts share the work, and the scaling restores the exact figures at the map's own shaking.
    rough = moments(cohorts.merged(shaking_step=0.05, terms_step=0.1), _NODES)
    return np.log(rough * np.clip(ratio(exact, rough[..., _NODES == 0], 1.0), 0.5, 2) + _TINY)


def _look_up(table: Array, position: Array) -> Array:
    """`table` has a row for each column of `position`."""
    node = np.minimum(position.astype(np.intp), len(_NODES) - 2)
    low, high = (table[np.arange(len(table)), node + step] for step in (0, 1))
    return np.exp(low + (position - node) * (high - low))


@dataclass(frozen=True, eq=False)
class Target:
    """What the homes with no claim yet are to come to. The arrays are by site."""

    ibnr: Array  # expected dollars, by site and draw
    known: Array  # dollars on the claims so far
    silent_share: Array  # of the value: the homes that are drawn
    windows: Occurrences  # the payments are under a deductible in each

    def shaken(self, prior: Prior) -> Shaken:
        """The shift gives the site's final loss, so that late claims keep their size; thinning leaves those to come."""
        return self._match(self._tables(prior)[1], self.ibnr)

    def sized(self, prior: Prior, claims: float) -> Prior:
        """With repair costs scaled so that the dollars come in this number of claims, as the feed's own sizes say."""
        curve, some = Compound.of(prior.curve), self.ibnr[:, :_DRAWS_FOR_SIZE]
        scale, wanted = 1.0, claims * float(ratio(some.mean(), self.ibnr.mean()))
        for _ in range(_SIZE_STEPS):
            counts, payments, _ = self._tables(prior)
            position, unclaimed = self._match(payments, some)
            found = ((_look_up(counts, position) * unclaimed) @ self.silent_share).mean()
            scale = float(np.clip(scale * ratio(found, wanted, 1.0), 1 / _MOST_SIZE_FACTOR, _MOST_SIZE_FACTOR))
            prior = replace(prior, curve=replace(curve, cost_factor=curve.cost_factor * scale))
        return prior

    def _tables(self, prior: Prior) -> Array:
        book, curve = prior.book, Compound.of(prior.curve)
        each = [_tables(prior, book.cohorts, len(book.sites), curve.during(window)) for window in self.windows]
        return np.logaddexp.reduce(each)

    def _match(self, payments: Array, ibnr: Array) -> Shaken:
        table = np.maximum.accumulate(payments, axis=1) + 1e-9 * np.arange(len(_NODES))  # rising, to be read backwards
        position, unclaimed = np.zeros((2, *ibnr.shape[::-1]), dtype=np.float32)
        for site, row in enumerate(table):
            wanted = ibnr[site].astype(float)
            among_silent = ratio(wanted, self.silent_share[site])
            final = np.maximum(wanted + self.known[site], among_silent)
            position[:, site] = np.interp(np.log(final + _TINY), row, np.arange(len(_NODES)))
            unclaimed[:, site] = ratio(among_silent, final, 1.0)
        return Shaken(position, unclaimed)


@dataclass(frozen=True, eq=False)
class Homes:
    """One for each entry of `cohort`; -1 is a home off the map, which has no damage."""

    prior: Prior
    cohort: Index

    def damage(self, shaken: Shaken, rng: np.random.Generator) -> Array:
        """Damage ratios after each shock, by shock, draw and home."""
        curve, (site, shaking, stock, deductible) = Compound.of(self.prior.curve), self._modelled
        shift = np.interp(shaken.position, np.arange(len(_NODES)), _NODES)
        each = curve.by_shock(shaking, np.minimum(shift, _MOST_SHIFT).take(site, axis=1), stock)
        damage = np.stack([loss.sample(rng) for loss in each]) if len(site) else np.zeros((len(each), len(shift), 0))
        for shock in range(1, len(damage)):
            damage[shock] = accumulate(damage[shock - 1], damage[shock])
        if curve.cost_factor != 1 or (shift > _MOST_SHIFT).any():
            damage *= (curve.cost_factor * _dearer(shift)).take(site, axis=1)
        if (shaken.unclaimed < 1).any():
            damage *= (damage[-1] <= deductible) | (rng.random(damage.shape[1:]) < shaken.unclaimed.take(site, axis=1))
        if len(site) == len(self.cohort):
            return damage
        everyone = np.zeros((*damage.shape[:2], len(self.cohort)))
        everyone[..., self.cohort >= 0] = damage
        return everyone

    @cached_property
    def _modelled(self) -> tuple[Index, Shaking, Stock, Array]:
        cohorts, chosen = self.prior.book.cohorts, self.cohort[self.cohort >= 0]
        shaking = replace(cohorts.shaking, values={name: v[chosen] for name, v in cohorts.shaking.values.items()})
        return cohorts.site[chosen], shaking, cohorts.stock.take(chosen), cohorts.deductible[chosen]


@dataclass(frozen=True, eq=False)
class Pools:
    """Homes of one site that no term tells apart, which add through their moments. The arrays are by row."""

    prior: Prior
    windows: Occurrences
    forecast_windows: Occurrences  # the same, or one for all the shocks
    pool: Index
    cohort: Index
    policies: Array
    value: Array

    @cached_property
    def site(self) -> Index:
        return self.prior.book.cohorts.site[self.cohort[np.unique(self.pool, return_index=True)[1]]]

    def payments(self, shaken: Shaken, rng: np.random.Generator) -> tuple[Array, Array]:
        """By shock, draw and pool. Also each draw's total under the forecast's windows.

        Each shock adds a payment of its own, with what it adds to the window's mean and variance.
        """
        position, unclaimed = (values.take(self.site, axis=1).astype(float) for values in shaken)
        policies, largest_limit, most_payable = self._bounds
        payments = np.zeros((self.windows[-1].stop, *position.shape))
        for window in self.windows:
            mean_before, variance_before, paid = np.zeros((3, *position.shape))
            for shock in window:
                claims, mean, variance = (_look_up(table, position) * unclaimed for table in self._tables[shock])
                added = np.where(mean > mean_before + 2 * _TINY, mean - mean_before, 0)
                if not self.prior.is_deterministic:
                    added = draw_claims(
                        rng,
                        policies=policies,
                        claims=claims * ratio(added, mean),
                        mean=added,
                        variance=np.maximum(variance - variance_before, 0),
                        largest_limit=largest_limit,
                        most_payable=most_payable,
                    )
                payments[shock] = np.minimum(added, np.maximum(most_payable - paid, 0))
                mean_before, variance_before, paid = mean, variance, paid + payments[shock]
        if self.windows == self.forecast_windows:
            return payments, payments.sum(axis=(0, 2))
        return payments, (_look_up(self._under_one_deductible, position) * unclaimed).sum(axis=1)

    @cached_property
    def _cohorts(self) -> Cohorts:
        every, chosen = self.prior.book.cohorts, self.cohort
        return Cohorts(
            self.pool,
            replace(every.shaking, values={name: values[chosen] for name, values in every.shaking.values.items()}),
            every.stock.take(chosen),
            every.deductible[chosen],
            every.limit[chosen],
            every.payout[chosen],
            every.payouts,
            self.policies,
            self.value,
            self.value**2 / self.policies,
        ).merged()

    @cached_property
    def _tables(self) -> Sequence[Array]:
        """For each shock: from the start of its window to itself."""
        curve = Compound.of(self.prior.curve)
        spans = [range(window.start, shock + 1) for window in self.windows for shock in window]
        return [_tables(self.prior, self._cohorts, len(self.site), curve.during(span)) for span in spans]

    @cached_property
    def _under_one_deductible(self) -> Array:
        return _tables(self.prior, self._cohorts, len(self.site), self.prior.curve)[1]

    @cached_property
    def _bounds(self) -> tuple[Array, Array, Array]:
        limit, largest = self.prior.book.cohorts.limit[self.cohort] * self.value, np.zeros(len(self.site))
        np.maximum.at(largest, self.pool, limit / self.policies)
        return sum_by(self.pool, self.policies, len(largest)), largest, sum_by(self.pool, limit, len(largest))
