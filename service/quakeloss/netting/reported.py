"""Known claims as single risks: whose each is, and what it comes to in each draw."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask, ratio
from quakeloss._lazy import cached_property
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.claims.stages import OPEN, Stage, assign_stages
from quakeloss.finance.groups import Groups
from quakeloss.portfolio.exposure import Exposure

# Each claim's latest valuation. `loss` is null unless the feed gave the ground-up amount.
REPORTED_SCHEMA = pl.Schema(
    {
        "zip": pl.String(),
        "policy_id": pl.String(),
        "insured_value": pl.Float64(),
        "loss": pl.Float64(),
        "amount": pl.Float64(),
        "paid": pl.Float64(),
        "open": pl.Boolean(),
        "unvalued": pl.Boolean(),  # open, with no amount that says anything
        "reported_at": pl.Datetime("us", "UTC"),
    }
)
# Assumed: the log standard deviation of one open claim's growth about its ZIP's. It moves loss between claims alone.
_OWN_GROWTH_SD = 0.4
# A ZIP's growth is shared by amounts. Assumed: a closed dollar counts for this much of an open one.
_CLOSED_WEIGHT = 0.025
_LEAST_UNPAID = 0.25  # of an open claim's amount: as much may still move, however much is paid


@dataclass(frozen=True, eq=False)
class ReportedRisks:
    """The forecast says what each ZIP's claims come to. Each keeps what it has paid, and they share the rest."""

    zip: Index  # of each claim
    amount: Array
    paid: Array
    open: Mask
    unvalued: Mask
    count: Array  # an entry may stand for several claims that no term tells apart
    by_zip: Array  # the forecast, by ZIP and draw

    def final(self, draws: slice, rng: np.random.Generator) -> Array:
        """By draw and claim."""
        if not len(self.zip):
            return np.zeros((draws.stop - draws.start, 0))
        groups, (fixed, weight, moves) = self._groups, self._shares
        weight = np.tile(weight, (draws.stop - draws.start, 1))
        sd = _OWN_GROWTH_SD / np.sqrt(self.count[moves])
        weight[:, moves] *= np.exp(sd * rng.standard_normal((len(weight), len(sd))))
        rest = np.maximum(self.by_zip[np.unique(self.zip), draws].T - groups.sum(fixed), 0)
        return fixed + weight * groups.spread(ratio(rest, groups.sum(weight)))

    @cached_property
    def _groups(self) -> Groups:
        return Groups.of(self.zip)

    @cached_property
    def _shares(self) -> tuple[Array, Array, Mask]:
        """What is fixed, the weight in the rest, and whether that has luck of its own."""
        valued = (self.amount > 0) & ~self.unvalued
        usual = float(ratio(self.amount[valued].sum(), self.count[valued].sum(), 1.0))
        unpaid = np.where(
            self.unvalued, usual * self.count, np.maximum(self.amount - self.paid, _LEAST_UNPAID * self.amount)
        )
        # The trace keeps a weight in a ZIP whose claims have all come to nothing so far.
        weight = np.where(self.open, unpaid, _CLOSED_WEIGHT * self.amount) + 1e-9
        return np.where(self.open, self.paid, self.amount), weight, self.open


def latest_valuations(evidence: EvidenceAsOf, exposure: Exposure) -> pl.DataFrame:
    """The claims that stand, as `REPORTED_SCHEMA` has them."""
    assert evidence.valuations is not None, "the store reads them wherever needs_parts holds"
    known = evidence.valuations.filter(pl.max_horizontal("valued_at", "reported_at") <= evidence.as_of)
    latest = assign_stages(known, ClaimPricer(exposure), evidence.summary.conventions).filter("last")
    stage = pl.col("stage")
    return (
        latest.filter(stage != int(Stage.WITHDRAWN))
        .select(
            *("zip", "policy_id", "insured_value", "reported_at"),
            loss=pl.when(pl.col("incurred").is_null(), stage != int(Stage.SUSPECT_OPEN)).then("loss"),
            amount="counted",
            paid="paid_to_date",
            open=stage.is_in(OPEN),
            unvalued=stage == int(Stage.NOTIFIED),
        )
        .select(REPORTED_SCHEMA.names())
    )
