"""Claims in dollars, under their policies' terms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.finance.payout import paying
from quakeloss.hazard.shakemap import Event
from quakeloss.portfolio.areas import with_areas
from quakeloss.portfolio.contracts.matching import PolicyFinder
from quakeloss.portfolio.contracts.structure import joint_rows
from quakeloss.portfolio.contracts.tables import ACCOUNT
from quakeloss.portfolio.exposure import TERM_COLUMNS, WHOLE_VALUE, Exposure, term_dollars
from quakeloss.portfolio.in_force import has_dates, in_force
from quakeloss.simulation.sites import large_risk_value, payout_table

_TERMS = {"deductible": 0.0, "limit": np.inf}  # and what their absence means
_USUAL_EXCESS = 0.2  # of the value: about how far a claim's loss passes its deductible (Wesson et al. 2004)
_LEAST_SHARE = 0.01  # so that a payment on a policy that should pay nothing implies no endless loss


@dataclass(frozen=True, eq=False)
class ClaimPricer:
    """A claim has its own terms, else its policy's, else the mean of its ZIP's, else the portfolio's."""

    exposure: Exposure

    def for_event(self, event: Event) -> "ClaimPricer":
        """With the policies that were in force. The last few are kept, with their look-up tables."""
        return self._by_event(event) if has_dates(self.exposure) else self

    def price(self, claims: pl.DataFrame) -> pl.DataFrame:
        """Adds, in dollars: `deductible`, `limit`, the ZIP's `largest` policy, the amount `stated` in the row,
        the `payment` that it comes to (never less than is paid already), and the `ground_up` loss behind that.

        A claim whose id names a site takes that site's `zip`, since its own may be a mailing address.
        """
        value, policy = pl.col("insured_value"), self._policies(claims)
        if policy is not None:
            claims = claims.with_columns(policy["zip"].fill_null(claims["zip"]))
        by_zip, overall = self._typical
        usual = claims.select("zip").join(by_zip, on="zip", how="left", maintain_order="left")
        usual = usual.with_columns(pl.col(name).fill_null(overall[name]) for name in overall)
        sources = {
            term: [term_dollars(term, value), value * usual[f"{term}_fraction"] + usual[f"{term}_dollars"]]
            for term in _TERMS
        }
        if policy is not None:
            for term in _TERMS:
                sources[term].insert(1, pl.lit(policy[term]))
        claims = claims.with_columns(usual["largest"], **{term: pl.coalesce(sources[term]) for term in _TERMS})

        # A claim has both amounts only where its coverages came in different forms.
        share, by_curve = self._shaped(claims, policy)
        payable = by_curve.fill_null(((pl.col("loss") - pl.col("deductible")) * share).clip(0, pl.col("limit")))
        stands, paid = pl.col("status") != "withdrawn", pl.col("paid").fill_null(0)
        payment = pl.max_horizontal(pl.sum_horizontal(payable, "incurred") * stands, paid)
        # An incurred amount of zero says only that the loss is not above the deductible.
        implied = payment / share.clip(_LEAST_SHARE, 1) + pl.col("deductible") * (payment > 0)
        # A payment shows that the loss was at least as large, except for what a step pays beyond the damage.
        beyond = (payable - pl.col("loss")).clip(0).fill_null(0) * stands
        ground_up = pl.max_horizontal(
            pl.coalesce(pl.sum_horizontal("loss", "incurred") + 0 * pl.col("loss"), implied) * stands, payment - beyond
        )
        claims = claims.with_columns(stated=pl.coalesce("incurred", "loss"), payment=payment, ground_up=ground_up)
        if policy is None:
            return claims
        # A building's part of its account's limit serves to price a loss, but one claim may use all of that limit.
        return claims.with_columns(limit=pl.coalesce(term_dollars("limit", value), policy["account_limit"], "limit"))

    def _policies(self, claims: pl.DataFrame) -> pl.DataFrame | None:
        """For each claim, its site's `row`, `zip` and terms in dollars, with nulls where its id names none.

        A claim for a whole policy has its sites' terms added up, and the largest's row. It is worth so many `sites`
        of that size.
        """
        if not claims["policy_id"].count() or not self.exposure.rows["policy_id"].count():
            return None
        found = self._finder.find(claims)
        found = found.hstack(self._finder.policies.select(pl.col(*_TERMS, "total", "largest").gather(found["policy"])))
        row, value = found["rows"].list.first(), pl.col("insured_value")
        site = self.exposure.rows.select("zip", *TERM_COLUMNS).select(pl.all().gather(row))
        return (
            found.hstack(site)
            .with_columns(claims["insured_value"], row=row)
            .select(
                *(
                    pl.when("whole").then(term).when(~pl.col("whole")).then(term_dollars(term, value).fill_null(absent))
                    for term, absent in _TERMS.items()
                ),
                pl.col("row").cast(pl.Int64).fill_null(-1),
                pl.col("zip").replace("", None),
                sites=pl.when("whole").then(pl.col("total") / pl.col("largest")).fill_nan(None).fill_null(1),
                account_limit=self._account_limit.gather(row),
            )
        )

    @cached_property
    def large_value(self) -> float:
        """The insured value past which a claim is on a large risk, and says nothing about the homes around it."""
        rows = self.exposure.rows.filter(pl.col("policies") > 0)
        return large_risk_value(rows.select(WHOLE_VALUE).to_series().to_numpy(), rows["policies"].to_numpy())

    def _shaped(self, claims: pl.DataFrame, policy: pl.DataFrame | None) -> tuple[pl.Expr, pl.Expr]:
        """The insurer's share of each claim, and what its policy's payout curve gives unless it has its own terms."""
        if not self.exposure.rows["payout"].count():
            return pl.lit(1.0), pl.lit(None, pl.Float64)
        row = np.full(len(claims), -1) if policy is None else policy["row"].to_numpy()
        sites = 1.0 if policy is None else policy["sites"].to_numpy()
        loss, terms = claims["loss"].to_numpy(), self._shaped_terms
        payable = np.where(row >= 0, terms.payable(row, loss / sites) * sites, terms.payable_in_zip(claims))
        no_terms = pl.all_horizontal(pl.col(TERM_COLUMNS).is_null())
        return pl.lit(pl.Series(self._shaped_terms.share(row, claims["zip"]))), pl.when(no_terms).then(
            pl.Series(payable, nan_to_null=True)
        )

    @cached_property
    def _by_event(self) -> Callable[[Event], "ClaimPricer"]:
        exposure = self.exposure
        return lru_cache(maxsize=2)(lambda event: ClaimPricer(in_force(exposure, event)))

    @cached_property
    def _finder(self) -> PolicyFinder:
        return PolicyFinder(self.exposure)

    @cached_property
    def _account_limit(self) -> pl.Series:
        """By row: the most that its account pays, if that has terms on the sum of several buildings; or else null."""
        rows, contracts = self.exposure.rows, self.exposure.contracts
        if contracts.locations is None:
            return pl.repeat(None, len(rows), dtype=pl.Float64, eager=True)
        limits = contracts.locations.select(*ACCOUNT, limit=rows["limit_dollars"].fill_null(np.inf) * rows["policies"])
        is_joint = pl.int_range(pl.len()).is_in(joint_rows(contracts).tolist())
        return limits.select(pl.when(is_joint).then(pl.sum("limit").over(ACCOUNT))).to_series()

    @cached_property
    def _shaped_terms(self) -> "ShapedTerms":
        return ShapedTerms(self.exposure)

    @cached_property
    def _typical(self) -> tuple[pl.DataFrame, dict[str, float]]:
        """Mean terms as a fraction of value plus dollars. One policy with no limit makes that mean infinite."""
        rows = with_areas(self.exposure.rows).filter(pl.col("policies") > 0)
        unlimited = pl.col("limit_fraction").is_null() & pl.col("limit_dollars").is_null()
        rows = rows.with_columns(limit_dollars=pl.when(unlimited).then(np.inf).otherwise("limit_dollars"))
        policies = rows["policies"].to_numpy()
        weighted = np.column_stack([rows.select(TERM_COLUMNS).fill_null(0).to_numpy(), np.ones(len(rows))])
        weighted *= policies[:, None]

        zips = rows.group_by("zip").agg(largest=(pl.col("insured_value") / pl.col("policies")).max()).sort("zip")
        totals = sum_by(rows["zip"].rank("dense").to_numpy().astype(np.intp) - 1, weighted, len(zips))
        by_zip = zips.hstack(pl.from_numpy(totals[:, :-1] / totals[:, -1:], schema=TERM_COLUMNS, orient="row"))
        means = totals[:, :-1].sum(axis=0) / max(policies.sum(), 1)
        overall = dict(zip(TERM_COLUMNS, means.tolist(), strict=True))
        return by_zip, overall | {"largest": max(zips["largest"], default=np.inf)}


@dataclass(frozen=True, eq=False)
class ShapedTerms:
    exposure: Exposure

    def payable(self, row: Index, loss: Array) -> Array:
        """By the policy's own payout curve; NaN where the row is -1 or has none."""
        (index, curves), value = self._curves, self._value[row]
        return np.where((row >= 0) & (index[row] > 0), value * paying(curves[index[row]])(ratio(loss, value)), np.nan)

    def payable_in_zip(self, claims: pl.DataFrame) -> Array:
        """By the curve that all the policies of the claim's ZIP share; NaN where they differ or have none.

        A mean share of the loss would serve for most terms, but not for steps.
        """
        (index, curves), value = self._curves, claims["insured_value"].to_numpy()
        shared = pl.DataFrame({"zip": self.exposure.rows["zip"], "curve": index}).unique().unique("zip", keep="none")
        curve = (
            claims["zip"].replace_strict(shared["zip"], shared["curve"], default=0, return_dtype=pl.Int64).to_numpy()
        )
        return np.where(curve > 0, value * paying(curves[curve])(ratio(claims["loss"].to_numpy(), value)), np.nan)

    def share(self, row: Index, zips: pl.Series) -> Array:
        """Of a usual claim's loss above the deductible, what is paid: on its policy, or else on average in its ZIP."""
        by_zip, overall = self._usual
        usual = zips.replace_strict(by_zip, default=overall, return_dtype=pl.Float64).to_numpy()
        return np.where(row >= 0, self._share[row], usual)

    @cached_property
    def _curves(self) -> tuple[Index, Array]:
        return payout_table(self.exposure.rows["payout"])

    @cached_property
    def _value(self) -> Array:
        rows = self.exposure.rows
        return ratio(rows.select(WHOLE_VALUE).to_series().to_numpy(), rows["policies"].to_numpy())

    @cached_property
    def _share(self) -> Array:
        """A limit is left out of it, since that applies by itself."""
        index, curves = self._curves
        x, y = curves[..., 0], curves[..., 1]
        start, full = np.where(y <= 1e-7, x, 0).max(axis=1), np.where(y >= y[:, -1:] - 1e-7, x, np.inf).min(axis=1)
        excess = np.clip(full - start, 0, _USUAL_EXCESS)
        return np.where(index > 0, ratio(paying(curves)(start + excess), excess)[index], 1.0)

    @cached_property
    def _usual(self) -> tuple[dict[str, float], float]:
        rows = self.exposure.rows
        zips, number = np.unique(rows["zip"].to_numpy(), return_inverse=True)
        policies = rows["policies"].to_numpy()
        shares, counts = (sum_by(number, values, len(zips)) for values in (self._share * policies, policies))
        return dict(zip(zips, ratio(shares, counts, 1.0).tolist(), strict=True)), float(
            ratio(shares.sum(), counts.sum(), 1.0)
        )
