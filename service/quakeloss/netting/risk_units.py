"""A portfolio's gross loss in risk units: the parts that its terms, and perhaps its treaties, tell apart."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask, distinct, sum_by
from quakeloss._lazy import cached_property
from quakeloss.finance.hours import Occurrences
from quakeloss.netting.claim_units import ClaimUnits
from quakeloss.netting.conditioning import Gross
from quakeloss.netting.damage import Homes, Pools, Shaken
from quakeloss.netting.holding import Holding
from quakeloss.netting.limits import LEVELS, Limits
from quakeloss.netting.payers import Payers
from quakeloss.netting.payment_tables import PaymentTables
from quakeloss.netting.reported import Development
from quakeloss.netting.value_spread import ValueSpread
from quakeloss.portfolio.contracts.cover import Identified
from quakeloss.simulation.prior import Prior

UNIT_SCHEMA = pl.Schema(
    {
        "member": pl.Int64(),
        "zip": pl.Int64(),  # in its own book
        **dict.fromkeys(("item", "risk", "building", "identified"), pl.Int64()),  # as `Cover.cessions` takes them
        **dict.fromkeys(LEVELS, pl.Int64()),
        **{f"{level}_limit": pl.Float64() for level in LEVELS},
        "incurred": pl.Float64(),  # on a claim, so far
    }
)
_UNLESS_GIVEN = (
    {"risk": -1, "building": -1, "identified": int(Identified.SITE), "incurred": 0.0}
    | dict.fromkeys(LEVELS, 0)
    | {f"{level}_limit": np.inf for level in LEVELS}
)


def units_of(count: int, **columns: object) -> pl.DataFrame:
    """In `UNIT_SCHEMA`, from arrays and constants. By default a unit has no limit, and its fields tell its risk."""
    given = _UNLESS_GIVEN | columns
    return pl.DataFrame({name: np.full(count, given[name]) for name in UNIT_SCHEMA}).cast(UNIT_SCHEMA)


class Drawn(NamedTuple):
    gross: Gross
    expected: Array  # by draw: the same losses under the terms that the update knows, so with the update's mean


class Reported(NamedTuple):
    """What the update says of a book's itemised claims, as `Development` takes it."""

    outstanding: Array
    zip_weight: Array
    shock_shares: Array


@dataclass(frozen=True, eq=False)
class RiskUnits:
    """Claims come first; then the homes that are drawn singly, under each of their layers; then pools of the rest."""

    holding: Holding
    tables: PaymentTables
    reported: Reported
    priced_windows: Occurrences  # those under which the update's dollars are paid
    window_set: int  # these are the rows with those windows
    joint: bool  # whether these are the accounts with terms on several buildings, or all the other rows
    for_treaties: bool  # if not, the units and their draws are the same whatever the treaties

    @property
    def prior(self) -> Prior:
        return self.tables.prior

    @cached_property
    def units(self) -> pl.DataFrame:
        """Follows `UNIT_SCHEMA`."""
        holding, pools = self.holding, self._pools
        row = self._pooled[np.unique(pools.pool, return_index=True)[1]]
        pooled = units_of(
            len(row),
            member=holding.member,
            zip=holding.zip[row],
            item=holding.first_item[row],
            identified=int(Identified.POOL),
            site=2**31 + np.arange(len(row)),
            site_limit=pools.most_payable,
        )
        claims = [self._claims.units.select(UNIT_SCHEMA.names()).cast(UNIT_SCHEMA)] if self._claims else []
        return pl.concat([*claims, self._home_units, pooled])

    @property
    def is_empty(self) -> bool:
        return not self.rows.any() and self._own_claims.is_empty()

    @property
    def windows(self) -> Occurrences:
        return self.holding.window_sets[self.window_set]

    @cached_property
    def rows(self) -> Mask:
        return (self.holding.joint == self.joint) & (self.holding.window_set == self.window_set)

    @property
    def _unclaimed(self) -> Mask:
        return self.holding.unclaimed[self.window_set]

    @cached_property
    def _own_claims(self) -> pl.DataFrame:
        claims = self.holding.claims.filter(joint=self.joint)
        return claims.filter(pl.Series(self.holding.window_set[claims["row"].to_numpy()] == self.window_set))

    @property
    def homes(self) -> int:
        """How many are drawn singly."""
        return int(self.holding.policies[self._single].sum())

    @cached_property
    def repriced(self) -> pl.DataFrame:
        """The claims, with the `change` that their accounts' terms make to the amount that the update gave each."""
        claims = self._grouped_claims
        return claims.with_columns(
            change=(self._claims.incurred if self._claims else 0) - claims["incurred"].to_numpy()
        )

    def draw(self, draws: slice, shaken: Shaken, rng: np.random.Generator) -> Drawn:
        payers, damage = self._payers, self._homes.damage(shaken, rng)
        claimed = self._claims.draw(draws, rng) if self._claims else None
        if claimed and self.joint and claimed.damage is not None and claimed.paid is not None:
            single = payers.added_by(damage, claimed.damage, claimed.paid)
        else:
            single = payers.gross(damage)
        if self.joint or payers.windows != self.priced_windows:
            expected = payers.by_payout_curves(damage, self.priced_windows)
        else:
            expected = single.sum(axis=(0, 2))
        if self._spread:
            self._spread.apply(single, rng)
        pooled, pooled_expected = self._pools.payments(shaken, rng)
        if not (claimed and self._claims):
            unreported = np.concatenate([single, pooled], axis=-1) if pooled.size else single
            return Drawn(Gross(unreported[..., :0], unreported), expected + pooled_expected)
        gross = Gross(claimed.gross.settled, np.concatenate([claimed.gross.outstanding, single, pooled], axis=-1))
        self._limits.cut(gross.outstanding, gross.settled)
        return Drawn(gross, expected + pooled_expected + self._claims.development.expected(draws))

    @cached_property
    def capacity(self) -> float:
        """The most that all these rows, and the claims that are on no row, can be paid over all the windows."""
        holding = self.holding
        if self.joint:
            rows = self._home_units.unique("account")["account_limit"].to_numpy().sum()
        else:
            rows = (holding.limit * holding.policies)[self.rows & (holding.policies > 0)].sum()
        unplaced = self._grouped_claims.filter(~pl.col("found"))["ceiling"].to_numpy().sum()
        return float(rows * len(self.windows) + unplaced)

    @cached_property
    def spread_rows(self) -> Mask:
        """The rows whose homes are given values of their own."""
        return self._single & (self.holding.policies > 1) & (not self.joint and not self.prior.is_deterministic)

    @cached_property
    def _single(self) -> Mask:
        """The rows whose homes are drawn singly. A home off the map matters only to its account, or for its claim."""
        holding = self.holding
        if self.joint:
            return self.rows
        single = holding.told_apart & ~holding.below_retentions if self.for_treaties else np.zeros_like(holding.joint)
        if self.prior.is_deterministic and holding.exposure.contracts.locations is not None:
            single |= holding.policies == 1  # a check of terms should not pass through the payout curves' rounding
        return single & self.rows & ((holding.cohort >= 0) | ~self._unclaimed.all(axis=0))

    @cached_property
    def _payers(self) -> Payers:
        holding = self.holding
        rows = np.repeat(np.flatnonzero(self._single), holding.policies[self._single])
        return Payers(holding.exposure, rows, holding.book.cohorts, holding.cohort[rows], self.windows)

    @cached_property
    def _homes(self) -> Homes:
        payers = self._payers
        claimant = payers.account if self.joint else np.arange(len(payers.rows))
        return Homes(self.prior, payers.cohort, claimant, payers.windows, self._unclaimed[:, payers.rows])

    @cached_property
    def _spread(self) -> ValueSpread | None:
        row = self._payers.rows[self._payers.home]
        return ValueSpread.of(self.holding.exposure, row, self.spread_rows[row]) if self.spread_rows.any() else None

    @cached_property
    def _home_units(self) -> pl.DataFrame:
        holding, payers = self.holding, self._payers
        home = payers.home
        row, is_oed = payers.rows[home], holding.exposure.contracts.locations is not None
        pairs = pl.DataFrame({"row": row, "layer": payers.layer})
        site_limit, (layer_limit, account_limit) = holding.limit[row], np.full((2, len(row)), np.inf)
        if self.joint:
            site_limit, layer_limit, account_limit = payers.limits()
        elif (layered := (np.bincount(home)[home] > 1) & (holding.policies[row] == 1)).any():
            layer_limit = np.where(layered, payers.limits()[1], np.inf)
        if self._spread:
            site_limit = np.where(self.spread_rows[row], self._spread.limit, site_limit)
        return units_of(
            len(row),
            member=holding.member,
            zip=holding.zip[row],
            item=pairs.join(holding.items, on=("row", "layer"), maintain_order="left")["item"].to_numpy(),
            risk=-1 if is_oed else home,
            building=np.where(holding.policies[row] > 1, home, -1),
            site=home,
            site_limit=site_limit,
            layer=payers.layer,
            layer_limit=layer_limit,
            account=payers.account[home],
            account_limit=account_limit,
        )

    @cached_property
    def _limits(self) -> Limits:
        return Limits.of(self.units, self.windows)

    @cached_property
    def _pooled(self) -> Index:
        holding = self.holding
        drawn = (holding.cohort >= 0) & (holding.first_item >= 0) & self._unclaimed.any(axis=0)
        return np.flatnonzero(~self._single & self.rows & drawn)

    @cached_property
    def _pools(self) -> Pools:
        holding, rows = self.holding, self._pooled
        cohort, unclaimed = holding.cohort[rows], self._unclaimed[:, rows]
        pool, first = distinct(holding.book.cohorts.site[cohort], holding.kind[rows] * self.for_treaties, *unclaimed)
        policies, windows = holding.policies[rows].astype(float), (self.windows, self.priced_windows)
        return Pools(self.tables, *windows, pool, cohort, policies, holding.value[rows], unclaimed[:, first])

    @cached_property
    def _claims(self) -> ClaimUnits | None:
        if self._grouped_claims.is_empty():
            return None
        development = Development(self._grouped_claims, *self.reported)
        return ClaimUnits(self.holding, development, self._payers, self._home_units)

    @cached_property
    def _grouped_claims(self) -> pl.DataFrame:
        """A row stands for a `count` of claims that no term tells apart."""
        holding, claims = self.holding, self._own_claims
        row = claims["row"].to_numpy()
        apart = self.joint | self.for_treaties & (holding.told_apart[row] | claims["whole"].to_numpy())
        key = pl.Series("key", np.where(apart, -2 - np.arange(len(row)), holding.kind[row] * self.for_treaties))
        alike = ("zip", "open", "unvalued", "shocks", "found", pl.col("identified") * self.for_treaties)
        added = ("incurred", "paid", "settled", "weight", "ceiling")
        group = claims.with_row_index("group").select(pl.first("group").over(key, *alike)).to_series().to_numpy()
        group, first = distinct(group)
        sums = {name: sum_by(group, claims[name].fill_null(0).to_numpy(), len(first)) for name in added}
        return claims[first].with_columns(**sums, count=np.bincount(group), says_paid=pl.col("paid").is_not_null())
