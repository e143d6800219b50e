"""Reported claims as single risks: whose each is, which shock caused it, and what it comes to in each draw."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, Mask, ratio
from quakeloss._lazy import cached_property
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.pricing import ClaimPricer
from quakeloss.claims.stages import OPEN, Stage, assign_stages
from quakeloss.finance.groups import Groups
from quakeloss.hazard.sequence import possible_shocks
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.netting.limits import share_out
from quakeloss.portfolio.exposure import Exposure

# Each claim's latest valuation, in dollars.
REPORTED_SCHEMA = pl.Schema(
    {
        "zip": pl.String(),
        "policy_id": pl.String(),
        "insured_value": pl.Float64(),
        "loss": pl.Float64(),  # ground-up; null unless the feed gave that in place of the amount incurred
        "incurred": pl.Float64(),
        "paid": pl.Float64(),  # null where the feed does not say
        "deductible": pl.Float64(),
        "limit": pl.Float64(),
        "open": pl.Boolean(),
        "unvalued": pl.Boolean(),  # open, with no amount that says anything
        "shocks": pl.Int64(),  # a bit for each shock that may have caused it, the first shock's lowest
    }
)
# Judgement: the log standard deviation of one open claim's development about its ZIP's. It moves loss between claims.
_OWN_DEVELOPMENT_SD = 0.4
# A ZIP's development is shared by amounts. Judgement: a closed dollar counts for this much of an open one.
_CLOSED_WEIGHT = 0.025
_LEAST_UNPAID = 0.25  # of an open claim's amount: as much may still move, however much is paid
# Judgement: where totals may hold other claims too, the most of a ZIP's mean that its itemised ones are taken to
# explain is what they have settled, and this many times their weight in its development.
_MOST_DEVELOPMENT = 1.3


def latest_valuations(evidence: EvidenceAsOf, exposure: Exposure, shakemap: ShakeMap) -> pl.DataFrame:
    """The claims that stand, as `REPORTED_SCHEMA` has them."""
    assert evidence.valuations is not None, "the store reads them wherever needs_parts holds"
    so_far = evidence.valuations.filter(pl.max_horizontal("valued_at", "reported_at") <= evidence.as_of)
    stage = pl.col("stage")
    latest = assign_stages(so_far, ClaimPricer(exposure), evidence.summary.conventions)
    latest = latest.filter("last", stage != int(Stage.WITHDRAWN))
    possible = _shocks_of(latest, shakemap)
    return latest.with_columns(
        loss=pl.when(pl.col("incurred").is_null(), stage != int(Stage.SUSPECT_OPEN)).then("loss"),
        incurred="counted",
        open=stage.is_in(OPEN),
        unvalued=stage == int(Stage.NOTIFIED),
        shocks=pl.Series(possible @ (1 << np.arange(possible.shape[1])), dtype=pl.Int64),
    ).select(REPORTED_SCHEMA.names())


def _shocks_of(claims: pl.DataFrame, shakemap: ShakeMap) -> Mask:
    """By claim and shock: those that its date of loss allows, less any that came after it was reported."""
    possible = possible_shocks(claims["occurred_at"], shakemap)
    reported = claims.select(pl.min_horizontal("reported_at", "first_seen")).to_series()
    before = np.maximum.accumulate(possible_shocks(reported, shakemap)[:, ::-1], axis=1)[:, ::-1] & possible
    return np.where(before.any(axis=1, keepdims=True), before, possible)


def with_development_weights(claims: pl.DataFrame) -> pl.DataFrame:
    """Adds what each claim has `settled`, and its `weight` in the rest of its ZIP's ultimate loss."""
    incurred, paid, is_open = pl.col("incurred"), pl.col("paid").fill_null(0), pl.col("open")
    usual = incurred.filter(incurred > 0, ~pl.col("unvalued")).mean().fill_null(1)
    unpaid = pl.when("unvalued").then(usual).otherwise(pl.max_horizontal(incurred - paid, _LEAST_UNPAID * incurred))
    return claims.with_columns(
        settled=pl.when(is_open).then(paid).otherwise(incurred),
        # The trace keeps a weight in a ZIP whose claims have all come to nothing so far.
        weight=pl.when(is_open).then(unpaid).otherwise(_CLOSED_WEIGHT * incurred) + 1e-9,
    )


def split_reported(reported: Array, settled: Array, weight: Array, *, has_totals: bool) -> tuple[Array, Array]:
    """From the update's reported loss: what is outstanding on itemised claims, and the loss that they do not explain.

    All three are by ZIP and draw. `settled` and `weight` are the itemised claims', by ZIP.
    """
    rest = np.maximum(reported - settled[:, None], 0)
    explained = ratio(_MOST_DEVELOPMENT * weight, rest.mean(axis=1), 1.0).clip(max=1) if has_totals else 1.0
    outstanding = rest * np.where(weight > 0, explained, 0.0)[:, None]
    others = rest - outstanding
    # Totals may leave open which ZIP a loss is in. What one ZIP's claims have settled beyond its part is another's.
    beyond = np.maximum(settled[:, None] - reported, 0).sum(axis=0)
    return outstanding, others * (1 - ratio(beyond, others.sum(axis=0)).clip(max=1))


@dataclass(frozen=True, eq=False)
class Development:
    """The update says what each ZIP's claims come to. Each keeps what it has settled, and they share the rest."""

    claims: pl.DataFrame  # a row may stand for a `count` of claims that no term tells apart
    outstanding: Array  # on all the book's itemised claims, by ZIP and draw
    zip_weight: Array  # likewise, by ZIP
    shock_shares: Array  # of the expected damage, by shock and ZIP

    def expected(self, draws: slice) -> Array:
        """By draw: these claims' ultimate loss as the update has it, before any limit."""
        return self._column("settled").sum() + self._outstanding(draws).sum(axis=1)

    def ultimate(self, draws: slice, rng: np.random.Generator) -> Array:
        """By draw and claim. None passes its `ceiling`."""
        settled, is_open = self._column("settled"), self.claims["open"].to_numpy()
        weight = np.tile(self._column("weight"), (draws.stop - draws.start, 1))
        sd = _OWN_DEVELOPMENT_SD / np.sqrt(self._column("count")[is_open])
        weight[:, is_open] *= np.exp(sd * rng.standard_normal((len(weight), len(sd))))
        room = np.maximum(self._column("ceiling") - settled, 0)
        return settled + share_out(self._outstanding(draws), weight, room, self._zips)

    def timing(self, draws: int, rng: np.random.Generator) -> Array:
        """By shock, draw and claim: the share that is that shock's.

        A claim is one loss, with one retention. Where its shock is in doubt, each draw picks one.
        """
        timing = self.shock_probability[:, None].repeat(draws, axis=1)
        if len(doubtful := np.flatnonzero((self.shock_probability.max(axis=0) < 1) & (self._column("count") == 1))):
            passed = timing[..., doubtful].cumsum(axis=0) > rng.random((draws, len(doubtful))) * (1 - 1e-12)
            timing[..., doubtful] = np.diff(passed, axis=0, prepend=False)
        return timing

    @cached_property
    def shock_probability(self) -> Array:
        return shock_probability(self.claims, self.shock_shares)

    def _outstanding(self, draws: slice) -> Array:
        zips, share = self._part_of_zips
        return self.outstanding[zips, draws].T * share

    @cached_property
    def _part_of_zips(self) -> tuple[Index, Array]:
        zips = np.unique(self.claims["zip"].to_numpy())
        return zips, self._zips.sum(self._column("weight")) / self.zip_weight[zips]

    @cached_property
    def _zips(self) -> Groups:
        return Groups.of(self.claims["zip"].to_numpy())

    def _column(self, name: str) -> Array:
        return self.claims[name].to_numpy()


def shock_probability(claims: pl.DataFrame, shock_shares: Array) -> Array:
    """By shock and claim. Among the shocks that may have caused it, it goes by the damage that each did in its ZIP."""
    possible = claims["shocks"].to_numpy() >> np.arange(len(shock_shares))[:, None] & 1
    weight = (shock_shares[:, claims["zip"].to_numpy()] + 1e-12) * possible
    return weight / weight.sum(axis=0)
