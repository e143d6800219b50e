"""Single homes' damage, and pools' payments, for the loss that has no claim yet.

The prior, an update or a blend says what each site is expected to pay in each draw. Homes are drawn from the model's
curve at the shift in shaking that gives just that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, Mask, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss._pacing import checkpoint
from quakeloss.finance.hours import Occurrences
from quakeloss.hazard.shaking import Shaking
from quakeloss.simulation.cohorts import Cohorts
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sampling import draw_claims
from quakeloss.vulnerability.cumulative import Compound, Scaled
from quakeloss.vulnerability.interface import Curve, LossDistribution
from quakeloss.vulnerability.stock import Stock

_MOST_SHIFT = 2.0  # curves have levelled off by then, so a further shift raises repair costs instead
# Shifts in log shaking at which expected payments are tabulated; closest where most draws fall.
_NODES = np.concatenate([[-6, -4, -3, -2.5, -2, -1.6], np.arange(-13, 14) / 10, [1.6, 2, 2.25, 2.5, 3, 3.5, 4.5]])
_TINY = 1e-30  # dollars
# A claim's size is nearly in proportion to repair costs, so a few steps of scaling one by the other settle it.
_SIZE_STEPS, _DRAWS_FOR_SIZE, _MOST_SIZE_FACTOR = 3, 200, 4
_NEAR_SIZE = 0.02


class Shaken(NamedTuple):
    position: Array  # along _NODES, by draw and site
    to_come: Array  # the probability that a loss has no claim yet, by draw and site
    window_rates: Array = np.ones(1)  # factors on that, for each of the policies' windows or for all

    def of(self, draws: slice) -> "Shaken":
        return Shaken(self.position[draws], self.to_come[draws], self.window_rates)

    def rates(self, windows: Occurrences) -> Array:
        return np.broadcast_to(self.window_rates, len(windows))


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
class Unreported:
    """What the homes with no claim yet are to come to."""

    ibnr: Array  # expected dollars, by site and draw
    reported: Array  # dollars on the claims so far, by site
    unclaimed_share: Array  # of the value, by window and site: the homes that are drawn
    value_share: Array  # likewise: the homes whose policies have that window
    windows: Sequence[range]  # the payments are under a deductible in each
    window_rates: Array  # as `Shaken` has them

    def shaken(self, prior: Prior) -> Shaken:
        """The shift gives the site's ultimate loss, so late claims keep their size. Thinning leaves those to come."""
        return self._match(self._tables(prior)[:, 1], self.ibnr)

    def with_severity(self, prior: Prior, severity: float) -> Prior:
        """With repair costs scaled so that the mean claim is of this size, as the feed's own claims say."""
        curve, some, scale = Compound.of(prior.curve), self.ibnr[:, :_DRAWS_FOR_SIZE], 1.0
        for _ in range(_SIZE_STEPS):
            tables = self._tables(prior)
            position, to_come, _ = self._match(tables[:, 1], some)
            claims, payments = ((_look_up(self._drawn(tables[:, n]), position) * to_come).sum() for n in (0, 1))
            factor = ratio(severity * claims, payments, 1.0)
            if abs(factor - 1) < _NEAR_SIZE:
                break
            scale = float(np.clip(scale * factor, 1 / _MOST_SIZE_FACTOR, _MOST_SIZE_FACTOR))
            prior = replace(prior, curve=replace(curve, cost_factor=curve.cost_factor * scale))
        return prior

    def _tables(self, prior: Prior) -> Array:
        book, curve = prior.book, Compound.of(prior.curve)
        return np.array([_tables(prior, book.cohorts, len(book.sites), curve.during(run)) for run in self.windows])

    def _drawn(self, tables: Array) -> Array:
        """From each window's table for all of a site's homes, one for those that are drawn."""
        share = self.unclaimed_share * self.window_rates[:, None]
        return np.logaddexp.reduce(tables + np.log(share + _TINY)[..., None])

    def _match(self, payments: Array, ibnr: Array) -> Shaken:
        nodes = np.arange(len(_NODES))
        whole, drawn = (
            np.maximum.accumulate(table, axis=1) + 1e-9 * nodes  # rising, to be read backwards
            for table in (
                np.logaddexp.reduce(payments + np.log(self.value_share + _TINY)[..., None]),
                self._drawn(payments),
            )
        )
        position, to_come = np.zeros((2, *ibnr.shape[::-1]), dtype=np.float32)
        for site in np.flatnonzero(self.unclaimed_share.any(axis=0)):
            checkpoint()
            wanted = ibnr[site].astype(float)
            found = np.interp(np.log(wanted + _TINY), drawn[site], nodes)
            to_come[:, site] = wanted > 0
            if self.reported[site] or (self.window_rates < 1).any():
                found = np.maximum(found, np.interp(np.log(wanted + self.reported[site] + _TINY), whole[site], nodes))
                to_come[:, site] = np.minimum(wanted / np.exp(np.interp(found, nodes, drawn[site])), 1)
            position[:, site] = found
        return Shaken(position, to_come, self.window_rates)


@dataclass(frozen=True, eq=False)
class Homes:
    """The arrays are by home."""

    prior: Prior
    cohort: Index  # -1 for a home off the map, which has no damage
    claimant: Index  # numbered from 0; one claimant's losses are all reported, or none
    windows: Occurrences
    unclaimed: Mask  # by window and home

    def damage(self, shaken: Shaken, rng: np.random.Generator) -> Array:
        """The damage ratio that each shock adds and that has no claim yet, by shock, draw and home."""
        curve, (site, shaking, stock) = Compound.of(self.prior.curve), self._modelled
        on_map, shape = self.cohort >= 0, (self.windows[-1].stop, len(shaken.position), len(self.cohort))
        if not len(site):
            return np.zeros(shape)
        shift = np.interp(shaken.position, np.arange(len(_NODES)), _NODES)
        each = curve.by_shock(shaking, np.minimum(shift, _MOST_SHIFT).take(site, axis=1), stock)
        damage = np.stack([loss.sample(rng) for loss in each])
        for shock in range(1, len(damage)):
            damage[shock] *= np.maximum(1 - damage[:shock].sum(axis=0), 0)
        if curve.cost_factor != 1 or (shift > _MOST_SHIFT).any():
            damage *= (curve.cost_factor * _dearer(shift)).take(site, axis=1)
        if (shaken.to_come < 1).any() or (shaken.window_rates < 1).any():
            to_come, claimant = shaken.to_come.take(site, axis=1), self.claimant[on_map]
            luck = rng.random((shape[1], claimant.max() + 1), dtype=np.float32).take(claimant, axis=1)
            for window, rate in zip(self.windows, shaken.rates(self.windows), strict=True):
                damage[window.start : window.stop] *= luck < to_come * rate
        if not on_map.all():
            damage, modelled = np.zeros(shape), damage
            damage[..., on_map] = modelled
        for window, unclaimed in zip(self.windows, self.unclaimed, strict=True):
            damage[window.start : window.stop, :, ~unclaimed] = 0
        return damage

    @cached_property
    def _modelled(self) -> tuple[Index, Shaking, Stock]:
        cohorts, chosen = self.prior.book.cohorts, self.cohort[self.cohort >= 0]
        shaking = replace(cohorts.shaking, values={name: v[chosen] for name, v in cohorts.shaking.values.items()})
        return cohorts.site[chosen], shaking, cohorts.stock.take(chosen)


@dataclass(frozen=True, eq=False)
class Pools:
    """Homes of one site that no term tells apart, which add through their moments. The arrays are by row."""

    prior: Prior
    windows: Occurrences
    priced_windows: Occurrences  # those under which the update's dollars are paid: the same, or one for all
    pool: Index
    cohort: Index
    policies: Array
    value: Array
    unclaimed: Mask  # by window and pool: false where its homes have their claims already

    @cached_property
    def site(self) -> Index:
        return self.prior.book.cohorts.site[self.cohort[np.unique(self.pool, return_index=True)[1]]]

    @property
    def most_payable(self) -> Array:
        """By pool, in one window."""
        return self._bounds[2]

    def payments(self, shaken: Shaken, rng: np.random.Generator) -> tuple[Array, Array]:
        """By shock, draw and pool. Also each draw's total under `priced_windows`.

        Each shock adds a payment of its own, with what it adds to the window's mean and variance.
        """
        position, to_come = (values.take(self.site, axis=1).astype(float) for values in shaken[:2])
        policies, largest_limit, most_payable = self._bounds
        payments = np.zeros((self.windows[-1].stop, *position.shape))
        if not len(self.site):
            return payments, np.zeros(len(position))
        for window, rate, unclaimed in zip(self.windows, shaken.rates(self.windows), self.unclaimed, strict=True):
            share = to_come * rate * unclaimed
            mean_before, variance_before, paid = np.zeros((3, *position.shape))
            for shock in window:
                claims, mean, variance = (_look_up(table, position) * share for table in self._tables[shock])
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
        if self.windows == self.priced_windows:
            return payments, payments.sum(axis=(0, 2))
        return payments, (_look_up(self._under_one_deductible, position) * to_come).sum(axis=1)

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


def shock_shares(prior: Prior) -> Array:
    """By shock and ZIP: the share of the expected damage that each shock adds."""
    book, curve = prior.book, Compound.of(prior.curve)
    if not curve.shocks:
        return np.ones((1, len(book.zips)))
    shifts, smallest = np.zeros((len(book.sites), 1)), prior.assumed.smallest_claim
    cohorts = book.cohorts.merged(shaking_step=0.05, terms_step=0.3)
    spans = [range(shock + 1) for shock in range(len(curve.shocks))]
    so_far = np.array(
        [book.by_zip(cohorts.moments(curve.during(span), shifts, smallest).ground_up[:, 0]) for span in spans]
    )
    return ratio(np.diff(so_far, axis=0, prepend=0).clip(0), so_far[-1])
