"""One portfolio's rows and claims, set beside its cover."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask
from quakeloss._lazy import cached_property
from quakeloss.finance.hours import Occurrences
from quakeloss.netting.reported import with_development_weights
from quakeloss.portfolio.contracts.cover import Cover, Identified
from quakeloss.portfolio.contracts.matching import PolicyFinder
from quakeloss.portfolio.contracts.structure import joint_rows
from quakeloss.portfolio.exposure import WHOLE_VALUE, Exposure, term_dollars
from quakeloss.simulation.sites import SiteExposure

_FOUND = pl.Schema({"policy": pl.UInt32(), "rows": pl.List(pl.UInt32), "whole": pl.Boolean(), "polnumber": pl.String()})


@dataclass(frozen=True, eq=False)
class Holding:
    """The arrays are by row of the exposure."""

    cover: Cover
    member: int
    book: SiteExposure
    first_row: int  # of this portfolio, among the book's
    window_sets: Sequence[Occurrences]
    window_set: Index  # of each row, among those
    reported: pl.DataFrame  # follows REPORTED_SCHEMA
    expense: float  # which the treaties see on top of each payment, as a fraction of it

    @property
    def exposure(self) -> Exposure:
        return self.cover.members[self.member].exposure

    @cached_property
    def policies(self) -> Index:
        return self.exposure.rows["policies"].to_numpy()

    @cached_property
    def value(self) -> Array:
        return self.exposure.rows.select(WHOLE_VALUE).to_series().to_numpy()

    @cached_property
    def cohort(self) -> Index:
        """-1 off the map."""
        return self.book.row_cohort[self.first_row : self.first_row + len(self.policies)]

    @cached_property
    def zip(self) -> Index:
        return self.book.index(self.exposure.rows["zip"])

    @cached_property
    def joint(self) -> Mask:
        """The rows whose account has terms on the sum of several buildings."""
        joint = np.zeros(len(self.policies), dtype=bool)
        joint[joint_rows(self.exposure.contracts)] = True
        return joint

    @cached_property
    def items(self) -> pl.DataFrame:
        """Each `row` under each `layer`: its `item` in the cover, its `polnumber`, and how the treaties see it."""
        items = self.cover.items.select("member", "row", "layer", "polnumber").with_row_index("item")
        items = items.with_columns(kind=self.cover.classes, by_risk=self.cover.by_risk, retention=self.cover.retention)
        return items.filter(member=self.member).drop("member").cast(dict.fromkeys(("item", "row", "layer"), pl.Int64))

    @cached_property
    def first_item(self) -> Index:
        """-1 if no layer covers the row."""
        first, items = np.full(len(self.policies), -1), self.items.unique("row", keep="first")
        first[items["row"].to_numpy()] = items["item"].to_numpy()
        return first

    @cached_property
    def kind(self) -> Index:
        """A number shared by the rows that cede the same shares to the same treaties."""
        return np.where(self.first_item >= 0, self.cover.classes[self.first_item], -1)

    @cached_property
    def told_apart(self) -> Mask:
        """The rows that the treaties need building by building: for terms on risks, or for one of several layers."""
        apart = np.zeros(len(self.policies), dtype=bool)
        chosen = self.items.filter(pl.col("by_risk") | (pl.col("kind").n_unique().over("row") > 1))
        apart[chosen["row"].to_numpy()] = True
        return apart

    @cached_property
    def limit(self) -> Array:
        """Of the row's mean building, in one window."""
        limit = term_dollars("limit", pl.col("insured_value") / pl.col("policies")).fill_null(np.inf)
        return self.exposure.rows.select(limit).to_series().to_numpy()

    @cached_property
    def below_retentions(self) -> Mask:
        """The rows with no claim that can stay in pools, since their limits keep them out of every per-risk layer."""
        rows, retention = self.exposure.rows, np.full(len(self.policies), np.inf)
        items = self.items.select("row", pl.when(pl.n_unique("kind").over("row") == 1).then("retention").otherwise(0))
        np.minimum.at(retention, items["row"].to_numpy(), items["retention"].to_numpy())
        # The buildings of one row differ in value, so only a plain table's limit in dollars bounds them all.
        for_all = rows["limit_dollars"].fill_null(np.inf).to_numpy()
        limit = np.where(
            self.policies == 1, self.limit, for_all if self.exposure.contracts.locations is None else np.inf
        )
        windows = np.array([len(runs) for runs in self.window_sets])[self.window_set]
        has_no_claim = np.concatenate(self.unclaimed).all(axis=0)
        return has_no_claim & (limit * windows * (1 + self.expense) <= retention)

    @cached_property
    def usual_row(self) -> Index:
        """By ZIP, and lastly for the whole portfolio: a row of the kind that holds most of the value."""
        rows = pl.DataFrame({"zip": self.zip, "kind": self.kind, "value": self.value}).with_row_index("row")
        overall = rows.sort(pl.sum("value").over("kind").round(), "row")["row"][-1]
        best = rows.sort(pl.sum("value").over("zip", "kind").round(), "row").unique("zip", keep="last")
        usual = np.full(len(self.book.zips) + 1, overall)
        usual[best["zip"].to_numpy()] = best["row"].to_numpy()
        return usual

    @cached_property
    def claims(self) -> pl.DataFrame:
        """`reported`, with `zip` as a number, the `rows` that each claim is on, and how well those are `identified`.

        One that could be on any of several sites is given the next of them. One whose policy is not `found` is a risk
        by itself, and takes the scope of a usual `row` of its ZIP. The `ceiling` is the most that a claim can come to.
        """
        reported, rows = self.reported, pl.col("rows")
        found = PolicyFinder(self.exposure).find(reported, by_place=True) if len(reported) else _FOUND.to_frame()
        claims = reported.with_columns(zip=self.book.index(reported["zip"])).hstack(found)
        turn = pl.int_range(pl.len()).over("policy", rows.list.first(), "polnumber") % rows.list.len()
        claims = claims.with_columns(
            found=rows.is_not_null(),
            alike=self._covered_alike(claims),
            rows=pl.when("whole").then(rows).otherwise(rows.list.slice(turn, 1)).cast(pl.List(pl.Int64)),
            sure=pl.col("whole") | (rows.list.len() == 1),
            whole=pl.col("whole").fill_null(False),
        )
        zips = claims["zip"].to_numpy()
        usual = self.usual_row[zips] if len(claims) else zips
        row = claims["rows"].list.first().fill_null(pl.Series(usual)).to_numpy()
        own_value = pl.Series(self.value[row] / np.maximum(self.policies[row], 1)) * claims["found"]
        most = pl.min_horizontal("limit", pl.max_horizontal("insured_value", own_value))
        return with_development_weights(claims).with_columns(
            row=pl.Series(row),
            joint=pl.col("found") & pl.Series(self.joint[row]),
            ceiling=pl.max_horizontal("incurred", pl.when("whole").then("limit").otherwise(most)),
            identified=pl.when(pl.col("whole") | pl.col("alike"))
            .then(int(Identified.SITE))
            .when("found")
            .then(int(Identified.POLICY))
            .otherwise(int(Identified.NOTHING)),
        )

    def _covered_alike(self, claims: pl.DataFrame) -> pl.Series:
        """Whether all the rows that each claim could be on have the same cover. With no id, those are its ZIP's."""
        kinds = pl.DataFrame({"zip": self.zip, "kind": self.kind}).unique().unique("zip", keep="none")
        by_zip = claims["policy_id"].is_null() & claims["zip"].is_in(kinds["zip"].implode())
        kind = pl.element().replace_strict(np.arange(len(self.kind)), self.kind, return_dtype=pl.Int64)
        return (claims["rows"].list.eval(kind).list.n_unique() == 1).fill_null(by_zip) if len(claims) else by_zip

    @cached_property
    def unclaimed(self) -> list[Mask]:
        """For each set, by window and row: false for a single building that has a claim in that window, or may have."""
        return [self._unclaimed(windows) for windows in self.window_sets]

    def _unclaimed(self, windows: Occurrences) -> Mask:
        unclaimed = np.ones((len(windows), len(self.policies)), dtype=bool)
        sites = self.claims.filter("found").select("rows", "shocks").explode("rows").drop_nulls()
        row, shocks = sites["rows"].to_numpy(), sites["shocks"].to_numpy()
        for number, window in enumerate(windows):
            during = shocks & ((1 << window.stop) - (1 << window.start)) > 0
            unclaimed[number, row[during & (self.policies[row] == 1)]] = False
        return unclaimed
