"""One portfolio's gross loss in the parts that its terms and treaties tell apart."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask, distinct, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.finance.hours import Occurrences
from quakeloss.netting.damage import Homes, Pools, Shaken
from quakeloss.netting.payers import Payers, Reported
from quakeloss.netting.reported import ReportedRisks
from quakeloss.portfolio.contracts.cover import Cover
from quakeloss.portfolio.contracts.matching import RowFinder
from quakeloss.portfolio.contracts.structure import joint_rows
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure
from quakeloss.simulation.prior import Prior
from quakeloss.vulnerability.cumulative import Compound


class Labels(NamedTuple):
    """Of each cell."""

    zip: Index  # in its own book
    item: Index  # of the cover, whose scope it has; -1 for none
    risk: Index  # as `Cover.cessions` takes it


class Drawn(NamedTuple):
    gross: Array  # by shock, draw and cell
    expected: Array  # by draw: the same losses under the terms that the forecast knows, so with the forecast's mean


@dataclass(frozen=True, eq=False)
class RiskUnits:
    """Homes that are drawn singly come first, under each of their layers; then pools; then the other known claims."""

    cover: Cover
    member: int
    prior: Prior
    first_row: int  # of this holding among the prior's
    windows: Occurrences
    forecast_windows: Occurrences
    claims: pl.DataFrame  # follows KNOWN_SCHEMA
    reported: Array  # the forecast for the claims, by ZIP and draw
    felt: Mask  # by shock and claim: whether the shock came before the report

    @cached_property
    def labels(self) -> Labels:
        payers, first_item = self._payers, self._first_item
        row = payers.rows[payers.home]
        pairs = pl.DataFrame({"row": row, "layer": payers.layer}, schema={"row": pl.UInt32, "layer": pl.UInt32})
        item = pairs.join(self._items, on=("row", "layer"), maintain_order="left")["item"].to_numpy().astype(np.intp)
        pool_row = self._pooled[np.unique(self._pools.pool, return_index=True)[1]]
        claim_row, alone = self._groups["row"].to_numpy()[self._loose], self._groups["alone"].to_numpy()[self._loose]
        is_oed = self._exposure.contracts.locations is not None
        return Labels(
            np.concatenate([self._row_zip[row], self._row_zip[pool_row], self._known.zip[self._loose]]),
            np.concatenate([item, first_item[pool_row], np.where(claim_row >= 0, first_item[claim_row], -1)]),
            np.concatenate(
                [
                    np.full(len(row), -1) if is_oed else payers.home,
                    np.full(len(pool_row), -1),
                    np.where(alone | (not is_oed), len(payers.rows) + np.arange(len(alone)), -1),
                ]
            ),
        )

    @property
    def homes(self) -> int:
        """How many are drawn singly."""
        return int(self._policies[self._single].sum())

    @cached_property
    def guessed(self) -> Mask:
        """The claims whose policy is not known."""
        return self._claim_row < 0

    def settled_value(self) -> Array:
        """By site: the value of the homes that are not drawn, because their claim is known."""
        rows = np.unique(self._groups["row"].to_numpy()[~self._loose])
        rows = rows[self._cohort[rows] >= 0]
        return sum_by(self.prior.book.cohorts.site[self._cohort[rows]], self._value[rows], len(self.prior.book.sites))

    def draw(self, draws: slice, shaken: Shaken, rng: np.random.Generator) -> Drawn:
        final, timing = self._known.final(draws, rng), self._timing
        own = ~self._loose
        reported = Reported(self._own_claims, final[:, own], timing[:, own])
        single, single_expected = self._payers.gross(self._homes.damage(shaken, rng), reported)
        pooled, pooled_expected = self._pools.payments(shaken, rng)
        loose = final[:, self._loose]
        gross = np.concatenate([single, pooled, loose * timing[:, None, self._loose]], axis=-1)
        return Drawn(gross, single_expected + pooled_expected + loose.sum(axis=1))

    @property
    def _exposure(self) -> Exposure:
        return self.cover.members[self.member].exposure

    @cached_property
    def _policies(self) -> Index:
        return self._exposure.rows["policies"].to_numpy()

    @cached_property
    def _value(self) -> Array:
        return self._exposure.rows.select(WHOLE_VALUE).to_series().to_numpy()

    @cached_property
    def _cohort(self) -> Index:
        return self.prior.book.row_cohort[self.first_row : self.first_row + len(self._policies)]

    @cached_property
    def _row_zip(self) -> Index:
        return self.prior.book.index(self._exposure.rows["zip"])

    @cached_property
    def _items(self) -> pl.DataFrame:
        items = self.cover.items.select("member", "row", "layer").with_row_index("item")
        return items.with_columns(kind=self.cover.classes, by_risk=self.cover.by_risk).filter(member=self.member)

    @cached_property
    def _first_item(self) -> Index:
        """Of each row; -1 if no layer covers it."""
        first, items = np.full(len(self._policies), -1), self._items.unique("row", keep="first")
        first[items["row"].to_numpy()] = items["item"].to_numpy()
        return first

    @cached_property
    def _kind(self) -> Index:
        """Each row's class under the treaties."""
        return np.where(self._first_item >= 0, self.cover.classes[self._first_item], -1)

    @cached_property
    def _single(self) -> Mask:
        """The rows whose homes must be drawn singly. A home off the map matters only to an account that it is in."""
        single = np.zeros(len(self._policies), dtype=bool)
        split = self._items.filter(pl.col("by_risk") | (pl.col("kind").n_unique().over("row") > 1))
        single[split["row"].to_numpy()] = True
        if self.prior.is_deterministic and self._exposure.contracts.locations is not None:
            single |= self._policies == 1  # a check of terms should not pass through the payout curves' rounding
        single &= self._cohort >= 0
        single[joint_rows(self._exposure.contracts)] = True
        return single

    @cached_property
    def _payers(self) -> Payers:
        rows = np.repeat(np.flatnonzero(self._single), self._policies[self._single])
        return Payers(
            self._exposure, rows, self.prior.book.cohorts, self._cohort[rows], self.windows, self.forecast_windows
        )

    @cached_property
    def _homes(self) -> Homes:
        return Homes(self.prior, self._payers.cohort)

    @cached_property
    def _pooled(self) -> Index:
        return np.flatnonzero(~self._single & (self._cohort >= 0) & (self._first_item >= 0))

    @cached_property
    def _pools(self) -> Pools:
        rows = self._pooled
        pool, _ = distinct(self.prior.book.cohorts.site[self._cohort[rows]], self._kind[rows])
        return Pools(
            self.prior,
            self.windows,
            self.forecast_windows,
            pool,
            self._cohort[rows],
            self._policies[rows].astype(float),
            self._value[rows],
        )

    @cached_property
    def _claim_row(self) -> Index:
        return RowFinder(self._exposure).by_id_or_place(self.claims) if len(self.claims) else np.zeros(0, dtype=np.intp)

    @cached_property
    def _groups(self) -> pl.DataFrame:
        """The claims, with those joined that no term tells apart.

        One whose policy is not known is a risk `alone`, in the scope that most of its ZIP's value has.
        """
        zips = self.prior.book.index(self.claims["zip"])
        row = np.where(self.guessed, self._usual_rows()[zips], self._claim_row)
        own = ~self.guessed & self._single[row] & (self._policies[row] == 1) & (self._first_item[row] >= 0)
        apart = self._single[row] | self.cover.by_risk[self._first_item[row]]
        claims = self.claims.with_columns(zip=zips, row=row, own=own, alone=self.guessed, felt=self.felt.sum(axis=0))
        key = (
            "zip",
            "open",
            "unvalued",
            "felt",
            pl.Series("key", np.where(apart, -2 - np.arange(len(row)), self._kind[row])),
        )
        return claims.group_by(key, maintain_order=True).agg(
            pl.first("row", "own", "alone", "loss"), pl.col("amount", "paid").sort().cum_sum().last(), count=pl.len()
        )

    def _usual_rows(self) -> Index:
        """For each ZIP, a row of the class that holds most of its value, or else most of the portfolio's."""
        rows = pl.DataFrame({"zip": self._row_zip, "kind": self._kind, "value": self._value}).with_row_index("row")
        usual = np.zeros(len(self.prior.book.zips), dtype=np.intp)
        if len(self.claims):
            usual[:] = rows.sort(pl.sum("value").over("kind").round(), "row")["row"][-1]
            best = rows.sort(pl.sum("value").over("zip", "kind").round(), "row").unique("zip", keep="last")
            usual[best["zip"].to_numpy()] = best["row"].to_numpy()
        return usual

    @cached_property
    def _loose(self) -> Mask:
        return ~self._groups["own"].to_numpy()

    @cached_property
    def _own_claims(self) -> pl.DataFrame:
        own = self._groups.filter("own")
        return own.select("amount", "loss", home=np.searchsorted(self._payers.rows, own["row"].to_numpy()))

    @cached_property
    def _known(self) -> ReportedRisks:
        columns = {
            name: self._groups[name].to_numpy() for name in ("zip", "amount", "paid", "open", "unvalued", "count")
        }
        return ReportedRisks(**columns, by_zip=self.reported)

    @cached_property
    def _timing(self) -> Array:
        """By shock and claim: its share. A claim goes to the shocks before its report as its ZIP's damage does."""
        shares = shock_shares(self.prior)[:, self._known.zip]
        shares = (shares + 1e-12) * (np.arange(len(shares))[:, None] < np.maximum(self._groups["felt"].to_numpy(), 1))
        return shares / shares.sum(axis=0)


def shock_shares(prior: Prior) -> Array:
    """By shock and ZIP: the share of the expected damage that each shock adds."""
    book, curve = prior.book, Compound.of(prior.curve)
    if len(curve.magnitudes) == 1:
        return np.ones((1, len(book.zips)))
    shifts, smallest = np.zeros((len(book.sites), 1)), prior.assumed.smallest_claim
    cohorts = book.cohorts.merged(shaking_step=0.05, terms_step=0.3)
    spans = [range(shock + 1) for shock in range(len(curve.magnitudes))]
    so_far = np.array(
        [book.by_zip(cohorts.moments(curve.during(span), shifts, smallest).ground_up[:, 0]) for span in spans]
    )
    return ratio(np.diff(so_far, axis=0, prepend=0).clip(0), so_far[-1])
