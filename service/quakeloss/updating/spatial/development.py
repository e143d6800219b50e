"""What open claims will come to, learnt from how settled ones moved since their earlier valuations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import expit, logit

from quakeloss._arrays import Array
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.updating.tally import CLOSED, GROWN, GROWTH, OPEN, Kind, Tally

_CLAIM_COV = 0.4  # of one claim's final amount about its expectation, until settled claims show it
_FEW = 10  # what a starting value is worth, in claims
_LEAST_CONVERSION = 0.05


class Normal(NamedTuple):
    mean: float
    sd: float


@dataclass(frozen=True)
class Development:
    """One standard normal `z` moves every kind of open claim, and the open samples, together."""

    growth: Mapping[Kind, Normal]  # log of the final amount over the present one
    conversion: Mapping[Kind, Normal]  # logit of what a claim with no payment comes to, in mean claims
    mean_claim: float
    claim_cov: float

    def weights(self, kind: Array) -> Array:
        """How many paying claims each claim of these kinds stands for."""
        table = np.ones(len(Kind))
        table[[Kind.NIL, Kind.WITHDRAWN]] = 0
        for unpaid, conversion in self.conversion.items():
            table[unpaid] = expit(conversion.mean)
        return table[kind.astype(int)]

    def final(self, rows: pl.DataFrame, add: Callable[[Array], Array], z: Array) -> Array:
        """Expected final payments by group and draw. `add` sums values of the tally's `rows` by group."""
        kind, grown = rows["kind"].to_numpy(), rows.select(GROWN).to_numpy()
        fixed = np.isin(kind, (*CLOSED, Kind.SUSPECT_OPEN))
        total = add(grown[:, GROWTH == 1][:, 0] * fixed)[:, None] + np.zeros_like(z)
        for valued, (mean, sd) in self.growth.items():
            factor = np.exp(mean + sd * z)
            basis = np.stack([np.interp(factor, GROWTH, unit) for unit in np.eye(len(GROWTH))])
            total += np.stack([add(column * (kind == valued)) for column in grown.T], axis=1) @ basis
        for unpaid, (mean, sd) in self.conversion.items():
            count = add(rows["count"].to_numpy() * (kind == unpaid))
            total += np.outer(count, self.mean_claim * expit(mean + sd * z))
        return total

    def variance(self, by_zip: pl.DataFrame) -> Array:
        """Of each row's final payments, from its claims' separate fortunes."""
        kind, weight = by_zip["kind"].to_numpy(), self.weights(by_zip["kind"].to_numpy())
        valued = by_zip["counted_2"].to_numpy() * self.claim_cov**2
        unpaid = by_zip["count"].to_numpy() * weight * (2 - weight) * self.mean_claim**2
        return np.where(np.isin(kind, list(self.conversion)), unpaid, valued) * np.isin(kind, OPEN)


def learn_development(tally: Tally, model_claim: float, assumed: Assumptions) -> Development:
    """`model_claim` is the prior's mean payment per claim."""
    settled = {row["kind"]: row for row in tally.settled.iter_rows(named=True)}
    paying = (Kind.FIRST, Kind.REVISED, Kind.PAID)
    mean_claim = (tally.total("counted", paying) + _FEW * model_claim) / (tally.total("count", paying) + _FEW)

    first = Normal(np.log(assumed.development_median), assumed.development_sd)
    growth = {
        Kind.FIRST: _growth(first, settled.get(Kind.FIRST), assumed),
        # A claim that has been revalued is taken to be half way there.
        Kind.REVISED: _growth(Normal(first.mean / 2, first.sd / np.sqrt(2)), settled.get(Kind.REVISED), assumed),
    }
    # A few claims with no amount are ones that will pay nothing. Many are ones not yet looked at.
    unreserved = tally.total("count", [Kind.UNRESERVED]) / max(tally.total("count", OPEN), 1)
    expected = {Kind.BELOW: 0.0, Kind.UNRESERVED: 1 - assumed.nil_share / max(unreserved, 1e-9)}
    conversion = {kind: _conversion(share, settled.get(kind), mean_claim) for kind, share in expected.items()}
    return Development(growth, conversion, mean_claim, _claim_cov(settled.get(Kind.FIRST)))


def _growth(prior: Normal, settled: Mapping[str, float] | None, assumed: Assumptions) -> Normal:
    if settled is None:
        return prior
    observed = np.log(max(settled["final"] / settled["base"], GROWTH[0]))
    noise = _claim_cov(settled) ** 2 * settled["base_2"] / settled["base"] ** 2 + assumed.slow_claims_sd**2
    # Evidence far from the prior says that the prior was too narrow.
    doubt = max(prior.sd**2, ((observed - prior.mean) / 2) ** 2 - noise)
    weight = doubt / (doubt + noise)
    return Normal(prior.mean + weight * (observed - prior.mean), np.sqrt(weight * noise))


def _claim_cov(settled: Mapping[str, float] | None) -> float:
    if settled is None or settled["final"] <= 0:
        return _CLAIM_COV
    factor = settled["final"] / settled["base"]
    residual = settled["final_2"] - 2 * factor * settled["product"] + factor**2 * settled["base_2"]
    observed = max(residual, 0) / (factor**2 * settled["base_2"])
    return np.sqrt((observed * (settled["count"] - 1) + _FEW * _CLAIM_COV**2) / (settled["count"] - 1 + _FEW))


def _conversion(expected: float, settled: Mapping[str, float] | None, mean_claim: float) -> Normal:
    count, paid = (settled["count"], settled["final"] / max(mean_claim, 1)) if settled else (0, 0)
    share = np.clip((paid + _FEW * max(expected, _LEAST_CONVERSION)) / (count + _FEW), 0.002, 0.95)
    return Normal(logit(share), np.hypot(0.3, 1 / np.sqrt(1 + count * share * (1 - share) / 2)))
