"""What open claims will come to, learnt from the claims that have left the same stage.

The first claims to move are the small and the nil ones. So a claim is set against those of its own size that
waited at least as long, and what they show counts in proportion to their share of the money.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import polars as pl

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.claims.stages import OPEN, Stage
from quakeloss.claims.sums import DAY_SECONDS, WAIT_DAYS
from quakeloss.reserving.feed import Feed
from quakeloss.schemas.assumptions import Assumptions

CLAIM_COV = 0.6  # of one claim's final amount about its expectation
_FAST_TRACK_DAYS = 7  # a claim closed within this never had a visit, and is unlike those still open
_FEW_CLAIMS, _FEW_SHARE = 10, 0.02  # taken to be still waiting at every age, so that no one claim decides an age
_LEAN = 0.17  # on the squared normal score
_LEAST_SD = 0.9  # of `slow_claims_sd`: the doubt that is left when nearly all the money has shown its growth

_Sums: TypeAlias = dict[str, Array]  # each column, by the band of `WAIT_DAYS`


class Factor(NamedTuple):
    """A lognormal factor, leaning upward: published totals have tripled, and seldom fallen by a tenth."""

    median: float
    sd: float

    def at(self, score: Array) -> Array:
        return self.median * np.exp(self.sd * (score + _LEAN * np.clip(score, -3, 3) ** 2))

    def power(self, share: float) -> "Factor":
        """The factor over a `share` of the way."""
        return Factor(self.median**share, self.sd * share)


def learn_growth(feed: Feed, assumed: Assumptions) -> Mapping[Stage, Factor]:
    """The final amount over the present one, for each open stage that has an amount."""
    from_first = Factor(assumed.development_median * feed.drift, assumed.development_sd).power(feed.youth)
    from_inspection = from_first.power(0.5)
    inspected = _learn(feed, Stage.INSPECTED, from_inspection, from_inspection, assumed)
    # Where claims open with no amount, one that has an amount has been looked at, even if no history shows it.
    reserved = _learn(feed, Stage.RESERVED, from_first.power(1 - _opened_unvalued(feed) / 2), inspected, assumed)
    from_payment = Factor(assumed.paid_growth_median, assumed.paid_growth_sd) if feed.paid_only else from_inspection
    part_paid = _learn(feed, Stage.PART_PAID, from_payment, inspected, assumed)
    return {Stage.RESERVED: reserved, Stage.INSPECTED: inspected, Stage.REOPENED: inspected, Stage.PART_PAID: part_paid}


def _opened_unvalued(feed: Feed) -> float:
    """The share with no amount among the newest tenth of the open claims."""
    rows = feed.summary.by_report
    days, newest_first = np.unique(-rows["day"].to_numpy(), return_inverse=True)
    stage, claims = rows["stage"].to_numpy(), rows["count"].to_numpy()
    count, notified = (sum_by(newest_first, claims * np.isin(stage, s), len(days)) for s in (OPEN, Stage.NOTIFIED))
    newest = np.clip(0.1 * count.sum() - (count.cumsum() - count), 0, count)
    return float(ratio(newest @ ratio(notified, count), newest.sum()))


def _learn(feed: Feed, stage: Stage, prior: Factor, onward: Factor, assumed: Assumptions) -> Factor:
    """Light and heavy claims are learnt apart, and averaged by the money that is waiting in each."""
    ended, waiting = feed.summary.ended, feed.summary.waiting
    waited = feed.timeline.now - feed.clock.days((waiting["day"].to_numpy() + 0.5) * DAY_SECONDS)
    band = np.searchsorted(WAIT_DAYS, waited.clip(0), "right") - 1

    def by_wait(rows: pl.DataFrame, wait: Index, heavy: bool) -> _Sums:
        chosen = np.where((rows["stage"].to_numpy() == stage) & (rows["heavy"].to_numpy() == heavy), wait, -1)
        return {name: sum_by(chosen, rows[name].to_numpy(), len(WAIT_DAYS)) for name in rows.columns}

    money, median, sd = np.zeros((3, 2))
    for heavy in (0, 1):
        left, held = by_wait(ended, ended["wait"].to_numpy(), bool(heavy)), by_wait(waiting, band, bool(heavy))
        money[heavy] = held["base"].sum()
        median[heavy], sd[heavy] = _project(left, held, prior, onward, assumed) if money[heavy] else prior
    if not money.any():
        return prior
    return Factor(float(np.average(median, weights=money)), float(np.average(sd, weights=money * median + 1e-9)))


def _project(ended: _Sums, waiting: _Sums, prior: Factor, onward: Factor, assumed: Assumptions) -> Factor:
    """A life table of money by the time spent in the stage (Aalen and Johansen 1978).

    Money that is waiting leaves at the later ages as money did before it, and grows as that did. What the table
    does not reach is `unshown`, and takes the growth of the slower claims, shrunk to the prior.
    """
    base, base_2, held = ended["base"], ended["base_2"], waiting["base"]
    onward_outcome = onward.median * ended["to_open"]
    outcome = ended["to_closed"] + onward_outcome
    money, claims = base.sum() + held.sum(), ended["count"].sum() + waiting["count"].sum()
    at_risk = (base + held)[::-1].cumsum()[::-1] - held / 2 + money * (_FEW_CLAIMS / claims + _FEW_SHARE)

    leaving, unshown = np.zeros(len(WAIT_DAYS)), 0.0
    for age, hazard in enumerate((base / at_risk).tolist()):
        # Money in its own band of age has, on average, half of that band to go.
        leaving[age] = hazard * (unshown + held[age] / held.sum() / 2)
        unshown += held[age] / held.sum() - leaving[age]

    fast_track = (np.append(WAIT_DAYS[1:], np.inf) <= _FAST_TRACK_DAYS) & (onward_outcome == 0)
    weight = (WAIT_DAYS + 1.0) * ~fast_track
    slower, credibility = _shrunk(weight, base, base_2, outcome, (base @ ~fast_track) / money, prior, assumed)
    growth = max(float(leaving @ ratio(outcome, base)) + unshown * slower.median, 1e-3)

    by_chance = CLAIM_COV * np.sqrt(leaving**2 @ ratio(base_2, base**2))
    # Money that moves on to another open stage takes that stage's doubt with it.
    moves_on = leaving @ ratio(onward_outcome, base)
    moves_on += unshown * slower.median * credibility * ratio(weight @ onward_outcome, weight @ outcome)
    sd = math.hypot(unshown * slower.median * slower.sd, by_chance, moves_on * onward.sd) / growth
    return Factor(float(growth), float(np.hypot(min(sd, 1), min(_LEAST_SD * assumed.slow_claims_sd, prior.sd))))


def _shrunk(
    weight: Array, base: Array, base_2: Array, outcome: Array, shown: float, prior: Factor, assumed: Assumptions
) -> tuple[Factor, float]:
    """A weighted ratio of sums, and its credibility: by its number of claims and by the share of the money `shown`."""
    if weight @ base <= 0:
        return prior, 0.0
    observed = float((weight @ outcome) / (weight @ base))
    noise = float(CLAIM_COV**2 * (weight**2 @ base_2) / (weight @ base) ** 2 + assumed.slow_claims_sd**2 / shown)
    # Evidence far from the prior says that the prior was too narrow.
    doubt = max(prior.sd**2, (np.log(max(observed / prior.median, 0.5)) / 2) ** 2 - noise, 1e-12)
    credibility = doubt / (doubt + noise)
    return Factor(prior.median + credibility * (observed - prior.median), np.sqrt(credibility * noise)), credibility
