"""What is paid on homes that are drawn singly, through their accounts and over the shocks of a sequence."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.finance.accounts import Accounts
from quakeloss.finance.groups import Groups, fraction
from quakeloss.finance.hours import Occurrences
from quakeloss.finance.payout import FAR, damage_paying, paying
from quakeloss.portfolio.contracts.structure import Structure
from quakeloss.portfolio.contracts.tables import ACCOUNT
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure
from quakeloss.simulation.cohorts import Cohorts


@dataclass(frozen=True, eq=False)
class Payers:
    """An item is one home under one policy layer. Damage is the ratio that each shock adds, by shock, draw and home."""

    exposure: Exposure
    rows: Index  # of each home; rising
    cohorts: Cohorts
    cohort: Index  # of each home; -1 off the map
    windows: Occurrences  # within each, a policy's terms apply once

    @property
    def home(self) -> Index:
        """Of each item."""
        return self._accounts.location if self._accounts else np.arange(len(self.rows))

    @cached_property
    def layer(self) -> Index:
        """Of each item: its row in the account file, or 0 without one."""
        layer = self._structure.items["layer"].to_numpy() if self._accounts else np.zeros(len(self.rows))
        return layer.astype(np.intp)

    @cached_property
    def account(self) -> Index:
        """Of each home: a number from 0. Without OED's accounts, each home has its own."""
        if (locations := self.exposure.contracts.locations) is None:
            return np.arange(len(self.rows))
        return locations[self.rows].select(pl.struct(ACCOUNT).rank("dense")).to_series().to_numpy().astype(np.intp) - 1

    @cached_property
    def value(self) -> Array:
        """Of each home."""
        return self.exposure.rows.select(WHOLE_VALUE / pl.col("policies")).to_series().to_numpy()[self.rows]

    def gross(self, damage: Array) -> Array:
        """Payments by shock, draw and item."""
        each = [self._in_window(damage[window.start : window.stop]) for window in self.windows]
        return each[0] if len(each) == 1 else np.concatenate(each)

    def added_by(self, damage: Array, claimed: Array, paid: Array) -> Array:
        """By shock, draw and item: what `damage` adds to each layer's payments, after the `claimed` damage that `paid`.

        So claims wear down their account's deductibles and limits for the losses that are still to be reported.
        """
        both, layers = self.gross(damage + claimed), self._layers
        own = both * (damage > 0)[..., self.home]
        for window in self.windows:
            shocks = slice(window.start, window.stop)
            added = np.maximum(layers.sum((both[shocks] - paid[shocks]).sum(axis=0)), 0)
            own[shocks] *= layers.spread(ratio(added, layers.sum(own[shocks].sum(axis=0))))
        return own

    def by_payout_curves(self, damage: Array, windows: Occurrences) -> Array:
        """By draw: the total as the prior and the update would have it, with each home paid by itself."""
        return sum(self._pay(damage[window.start : window.stop].sum(axis=0)) for window in windows) @ self.value

    def damage_behind(self, payments: Array, homes: Index) -> Array:
        """The damage that gives these payments, on these homes. Both are by shock, draw and home."""
        damage, corners = np.zeros_like(payments), self._corners[homes]
        for window in self.windows:
            during = payments[window.start : window.stop]
            paid = ratio(during.sum(axis=0), self.value[homes])
            whole = np.maximum(damage_paying(paid, corners), paid)
            damage[window.start : window.stop] = whole * fraction(during, during.sum(axis=0))
        return damage

    def limits(self) -> tuple[Array, Array, Array]:
        """For each item, the most that is paid in one window on its location, under its layer and on its account."""
        assert self._accounts is not None
        accounts, destroyed = self._accounts, np.full(len(self.rows), FAR)
        (own,) = accounts.locations.losses(destroyed, by_coverage=False, remember=False)
        paid, owner = accounts.gross(destroyed), self.account[self.home]
        # An account's limit is shared among its layers, but one layer can use it alone.
        alone = np.maximum(replace(accounts, accounts=None).gross(destroyed), paid)
        return (
            (own.amount * np.bincount(self.home, minlength=len(self.rows)))[self.home],
            self._layers.spread(self._layers.sum(alone)),
            sum_by(owner, paid, len(self.rows))[owner],
        )

    def _in_window(self, damage: Array) -> Array:
        """Each shock is paid what it adds to the window's payment."""
        so_far = damage.cumsum(axis=0) if len(damage) > 1 else damage
        paid = self._accounts.gross(so_far) if self._accounts else self._pay(so_far) * self.value
        if len(damage) == 1:
            return paid
        # A full limit is shared out anew after each shock, so one location's part can fall as another's rises.
        added = np.diff(paid, axis=0, prepend=0)
        risen = added.clip(0)
        return risen * fraction(added.sum(axis=-1).clip(0), risen.sum(axis=-1))[..., None]

    @cached_property
    def _layers(self) -> Groups:
        return Groups.of(self.layer)

    @cached_property
    def _structure(self) -> Structure:
        return Structure(self.exposure.contracts, self.rows)

    @cached_property
    def _accounts(self) -> Accounts | None:
        """None for a plain table, whose payout curves say it all."""
        return self._structure.accounts() if self.exposure.contracts.locations is not None and len(self.rows) else None

    @cached_property
    def _pay(self) -> Callable[[Array], Array]:
        return paying(self._corners)

    @cached_property
    def _corners(self) -> Array:
        """Each home's payout curve. One that is off the map has none."""
        cohorts, chosen = self.cohorts, self.cohort[self.cohort >= 0]
        start = np.minimum(cohorts.deductible[chosen], FAR)
        most = np.minimum(cohorts.limit[chosen], FAR - start)
        corners = np.zeros((len(self.cohort), max(cohorts.payouts.shape[1], 2), 2))
        plain = np.stack([start + most, most], axis=-1)[:, None].repeat(corners.shape[1], axis=1)
        plain[:, 0] = np.stack([start, np.zeros_like(start)], axis=-1)
        shaped = cohorts.payout[chosen]
        corners[self.cohort >= 0] = np.where(shaped[:, None, None] > 0, cohorts.payouts[shaped], plain)
        return corners
