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
from quakeloss.netting.payment_tables import MOST_SHIFT, NODES, TINY, Grouping, PaymentTables, dearer, look_up
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sampling import draw_claims
from quakeloss.vulnerability.cumulative import Compound
from quakeloss.vulnerability.stock import Stock

# A claim's size is nearly in proportion to repair costs, so a few steps of scaling one by the other settle it.
_SIZE_STEPS, _DRAWS_FOR_SIZE, _MOST_SIZE_FACTOR = 3, 200, 4
_NEAR_SIZE = 0.02


class Shaken(NamedTuple):
    position: Array  # along NODES, by draw and site
    to_come: Array  # the probability that a loss has no claim yet, by draw and site
    window_rates: Array = np.ones(1)  # factors on that, for each of the policies' windows or for all

    def of(self, draws: slice) -> "Shaken":
        return Shaken(self.position[draws], self.to_come[draws], self.window_rates)

    def rates(self, windows: Occurrences) -> Array:
        return np.broadcast_to(self.window_rates, len(windows))


@dataclass(frozen=True, eq=False)
class Unreported:
    """What the homes with no claim yet are to come to."""

    ibnr: Array  # expected dollars, by site and draw
    reported: Array  # dollars on the claims so far, by site
    unclaimed_share: Array  # of the value, by window and site: the homes that are drawn
    value_share: Array  # likewise: the homes whose policies have that window
    windows: Sequence[range]  # the payments are under a deductible in each
    window_rates: Array  # as `Shaken` has them

    def shaken(self, tables: PaymentTables) -> Shaken:
        """The shift gives the site's ultimate loss, so late claims keep their size. Thinning leaves those to come."""
        return self._match(self._by_window(tables)[:, 1], self.ibnr)

    def with_severity(self, tables: PaymentTables, severity: float) -> PaymentTables:
        """With repair costs scaled so that the mean claim is of this size, as the feed's own claims say."""
        curve, some, scale = Compound.of(tables.prior.curve), self.ibnr[:, :_DRAWS_FOR_SIZE], 1.0
        for _ in range(_SIZE_STEPS):
            by_window = self._by_window(tables)
            position, to_come, _ = self._match(by_window[:, 1], some)
            claims, payments = ((look_up(self._drawn(by_window[:, n]), position) * to_come).sum() for n in (0, 1))
            factor = ratio(severity * claims, payments, 1.0)
            if abs(factor - 1) < _NEAR_SIZE:
                break
            scale = float(np.clip(scale * factor, 1 / _MOST_SIZE_FACTOR, _MOST_SIZE_FACTOR))
            tables = PaymentTables(replace(tables.prior, curve=replace(curve, cost_factor=curve.cost_factor * scale)))
        return tables

    def _by_window(self, tables: PaymentTables) -> Array:
        return np.array([tables.by_site(window) for window in self.windows])

    def _drawn(self, tables: Array) -> Array:
        """From each window's table for all of a site's homes, one for those that are drawn."""
        share = self.unclaimed_share * self.window_rates[:, None]
        return np.logaddexp.reduce(tables + np.log(share + TINY)[..., None])

    def _match(self, payments: Array, ibnr: Array) -> Shaken:
        nodes = np.arange(len(NODES))
        whole, drawn = (
            np.maximum.accumulate(table, axis=1) + 1e-9 * nodes  # rising, to be read backwards
            for table in (
                np.logaddexp.reduce(payments + np.log(self.value_share + TINY)[..., None]),
                self._drawn(payments),
            )
        )
        position, to_come = np.zeros((2, *ibnr.shape[::-1]), dtype=np.float32)
        for site in np.flatnonzero(self.unclaimed_share.any(axis=0)):
            checkpoint()
            wanted = ibnr[site].astype(float)
            found = np.interp(np.log(wanted + TINY), drawn[site], nodes)
            to_come[:, site] = wanted > 0
            if self.reported[site] or (self.window_rates < 1).any():
                found = np.maximum(found, np.interp(np.log(wanted + self.reported[site] + TINY), whole[site], nodes))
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
        shift = np.interp(shaken.position, np.arange(len(NODES)), NODES)
        each = curve.by_shock(shaking, np.minimum(shift, MOST_SHIFT).take(site, axis=1), stock)
        damage = np.stack([loss.sample(rng) for loss in each])
        for shock in range(1, len(damage)):
            damage[shock] *= np.maximum(1 - damage[:shock].sum(axis=0), 0)
        if curve.cost_factor != 1 or (shift > MOST_SHIFT).any():
            damage *= (curve.cost_factor * dearer(shift)).take(site, axis=1)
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

    tables: PaymentTables
    windows: Occurrences
    priced_windows: Occurrences  # those under which the update's dollars are paid: the same, or one for all
    pool: Index
    cohort: Index
    policies: Array
    value: Array
    unclaimed: Mask  # by window and pool: false where its homes have their claims already

    @property
    def prior(self) -> Prior:
        return self.tables.prior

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
                claims, mean, variance = (look_up(table, position) * share for table in self._tables[shock])
                added = np.where(mean > mean_before + 2 * TINY, mean - mean_before, 0)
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
        return payments, (look_up(self._under_one_deductible, position) * to_come).sum(axis=1)

    @cached_property
    def _grouping(self) -> Grouping:
        sizes = self.policies, self.value, self.value**2 / self.policies
        return Grouping(len(self.site), self.pool, self.cohort, sizes)

    @cached_property
    def _tables(self) -> Sequence[Array]:
        """For each shock: from the start of its window to itself."""
        spans = [range(window.start, shock + 1) for window in self.windows for shock in window]
        return [self.tables.of(self._grouping, span) for span in spans]

    @cached_property
    def _under_one_deductible(self) -> Array:
        return self.tables.of(self._grouping, range(self.windows[-1].stop))[1]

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
