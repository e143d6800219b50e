"""What is paid on homes that are drawn singly, through their accounts and over the shocks of a sequence."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.finance.accounts import Accounts
from quakeloss.finance.groups import Groups, fraction
from quakeloss.finance.hours import Occurrences
from quakeloss.finance.payout import FAR, damage_paying, paying
from quakeloss.portfolio.contracts.structure import Structure, joint_rows
from quakeloss.portfolio.contracts.tables import ACCOUNT
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure
from quakeloss.simulation.cohorts import Cohorts


class Reported(NamedTuple):
    """Known claims on some of the homes."""

    claims: pl.DataFrame  # `home`, the insured `amount` so far, and the ground-up `loss` where that was given
    final: Array  # insured amounts, by draw and claim
    timing: Array  # by shock and claim: the share that each shock caused


def _during(damage: Array, window: range) -> Array:
    """The damage after each shock of the window, less that before it."""
    return damage[window.start : window.stop] - damage[window.start - 1] if window.start else damage[: window.stop]


@dataclass(frozen=True, eq=False)
class Payers:
    exposure: Exposure
    rows: Index  # of each home; rising
    cohorts: Cohorts
    cohort: Index  # of each home; -1 off the map
    windows: Occurrences  # within each, a policy's terms apply once
    forecast_windows: Occurrences  # the same, or one for all the shocks

    @property
    def home(self) -> Index:
        """Of each item."""
        return self._accounts.location if self._accounts else np.arange(len(self.rows))

    @property
    def layer(self) -> Index:
        return self._structure.items["layer"].to_numpy() if self._accounts else np.zeros(len(self.rows), dtype=np.intp)

    def gross(self, damage: Array, reported: Reported) -> tuple[Array, Array]:
        """Payments by shock, draw and item, from the damage ratios after each shock.

        Also each draw's total under the homes' own payout curves and the forecast's windows.
        """
        homes, number = np.unique(reported.claims["home"].to_numpy(), return_inverse=True)
        final = sum_by(number, reported.final.T, len(homes)).T
        if len(homes):
            share = ratio(sum_by(number, reported.timing.T, len(homes)).T, np.bincount(number))
            damage[..., homes] = self._damage_of(reported, homes, number, final) * share.cumsum(axis=0)[:, None]
        gross = np.concatenate([self._in_window(damage, window) for window in self.windows])
        if len(homes):
            self._keep_amounts(gross, reported, homes, number, final, share)
        if self.windows == self.forecast_windows and not self._joint.any():
            return gross, gross.sum(axis=(0, 2))
        expected = sum(self._pay(_during(damage, window)[-1]) for window in self.forecast_windows) * self._value
        expected[:, homes] = final
        return gross, expected.sum(axis=1)

    def _in_window(self, damage: Array, window: range) -> Array:
        """Each shock is paid what it adds to the window's payment."""
        during = _during(damage, window)
        paid = self._accounts.gross(during) if self._accounts else self._pay(during) * self._value
        if len(window) == 1:
            return paid
        # A full limit is shared out anew after each shock, so one location's part can fall as another's rises.
        added = np.diff(paid, axis=0, prepend=0)
        risen = added.clip(0)
        return risen * fraction(added.sum(axis=-1).clip(0), risen.sum(axis=-1))[..., None]

    def _damage_of(self, reported: Reported, homes: Index, number: Index, final: Array) -> Array:
        """The ground-up loss behind each known claim, which wears down its account's deductibles and limits."""
        value, corners = self._value[homes], self._corners[homes]
        implied = np.maximum(damage_paying(ratio(final, value), corners), ratio(final, value))
        amount, loss = (sum_by(number, reported.claims[name].to_numpy(), len(homes)) for name in ("amount", "loss"))
        grown = implied - np.maximum(damage_paying(ratio(amount, value), corners), ratio(amount, value))
        return np.where(np.isnan(loss), implied, np.maximum(ratio(np.nan_to_num(loss), value) + grown, 0))

    def _keep_amounts(
        self, gross: Array, reported: Reported, homes: Index, number: Index, final: Array, share: Array
    ) -> None:
        """An insured amount is a fact that the terms do not change; they only divide it among layers.

        A ground-up amount in an account of several locations is left to the terms.
        """
        amount, loss = (sum_by(number, reported.claims[name].to_numpy(), len(homes)) for name in ("amount", "loss"))
        fixed = np.isnan(loss) | ~self._joint[homes]
        items = np.flatnonzero(np.isin(self.home, homes[fixed]))
        if not len(items):
            return
        layers = Groups.of(self.home[items])
        weight = gross[..., items].sum(axis=0) + 1e-9 * (np.diff(self.home[items], prepend=-1) > 0)
        weight /= layers.spread(layers.sum(weight))
        gross[..., items] = weight * layers.spread(final[:, fixed]) * layers.spread(share[:, fixed])[:, None]
        if self._joint.any():
            so_far = np.zeros(gross.shape[1:])
            so_far[:, items] = weight * layers.spread(np.minimum(amount, final)[:, fixed])
            gross *= self._within_limits(gross.sum(axis=0), so_far)

    def _within_limits(self, paid: Array, so_far: Array) -> Array:
        """The factor that keeps growth and claims to come within what is left of each account's cover."""
        accounts, most = self._most_payable
        left, wanted = np.maximum(most - accounts.sum(so_far), 0), accounts.sum(paid - so_far)
        granted = accounts.spread(ratio(np.minimum(wanted, left), wanted, 1.0))
        return np.where(self._joint[self.home], ratio(so_far + (paid - so_far) * granted, paid, 1.0), 1)

    @cached_property
    def _most_payable(self) -> tuple[Groups, Array]:
        assert self._accounts is not None
        assert self.exposure.contracts.locations is not None
        account = self.exposure.contracts.locations.select(pl.struct(ACCOUNT).rank("dense")).to_series().to_numpy()
        accounts = Groups.of(account[self.rows[self.home]])
        return accounts, accounts.sum(self._accounts.gross(np.full(len(self.rows), FAR))) * len(self.windows)

    @cached_property
    def _structure(self) -> Structure:
        return Structure(self.exposure.contracts, self.rows)

    @cached_property
    def _accounts(self) -> Accounts | None:
        """None for a plain table, whose payout curves say it all."""
        return self._structure.accounts() if self.exposure.contracts.locations is not None and len(self.rows) else None

    @cached_property
    def _joint(self) -> Mask:
        return np.isin(self.rows, joint_rows(self.exposure.contracts))

    @cached_property
    def _value(self) -> Array:
        return self.exposure.rows.select(WHOLE_VALUE / pl.col("policies")).to_series().to_numpy()[self.rows]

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
