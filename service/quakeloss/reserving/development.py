"""IBNER: what the claims that have an amount will come to.

Each open stage has a development factor, learnt from this insurer's claims that have left the same stage. On top of
it comes a tail, for growth after claims look settled, which only time rules out.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from quakeloss._arrays import Array, ratio
from quakeloss.claims.stages import CLOSED, OPEN, Stage
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.importance import sometimes_nothing
from quakeloss.reserving.parameters import PARAMETERS, credible
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.sampling import Sampler


class Factor(NamedTuple):
    """A lognormal factor, leaning upward."""

    median: float
    sd: float

    def at(self, score: Array) -> Array:
        return self.median * np.exp(self.sd * (score + PARAMETERS.development_lean * np.clip(score, -3, 3) ** 2))

    def power(self, share: float) -> "Factor":
        """The factor over a `share` of the way."""
        return Factor(self.median**share, self.sd * share)


def tail_remaining(age: Array | float, assumed: Assumptions) -> Array:
    """1 at the event, and falling to 0 as the time for late surprises passes."""
    return 0.5 ** (np.asarray(age) / assumed.late_half_life_days)


def development_factors(feed: Feed, age: float, options: UpdateOptions, assumed: Assumptions) -> Mapping[Stage, Factor]:
    """The final amount over the present one, for each open stage that has an amount."""
    count = {stage: feed.summary.total("count", [stage]) for stage in OPEN}
    first = Factor(assumed.development_median, assumed.development_sd).power(float(tail_remaining(age, assumed)))
    inspected = _learnt(feed, Stage.INSPECTED, first.power(0.5), first.power(0.5), assumed)
    # Where claims open with no amount, one that has an amount has been looked at, even if no history shows it.
    unvalued = float(ratio(count[Stage.NOTIFIED], sum(count.values()) + PARAMETERS.few_claims))
    reserved = _learnt(feed, Stage.RESERVED, first.power(1 - math.sqrt(unvalued) / 2), inspected, assumed)
    # A claim that is paid up to its incurred amount is nearly settled, unless the feed has no reserves.
    share, settled = unreserved_share(feed, options), first.power(0.5)
    unreserved = Factor(assumed.paid_growth_median, assumed.paid_growth_sd).power(share)
    from_payment = Factor(unreserved.median * settled.median ** (1 - share), unreserved.sd + settled.sd * (1 - share))
    part_paid = _learnt(feed, Stage.PART_PAID, from_payment, inspected, assumed)
    return {Stage.RESERVED: reserved, Stage.INSPECTED: inspected, Stage.REOPENED: inspected, Stage.PART_PAID: part_paid}


def unreserved_share(feed: Feed, options: UpdateOptions) -> float:
    """Of the open claims that have an amount, the share that shows payments and no reserve."""
    if options.feed is not None:
        return float(options.feed == "paid_only")
    part_paid, reserved = (
        feed.summary.total("count", s) for s in ([Stage.PART_PAID], (Stage.RESERVED, Stage.INSPECTED))
    )
    return float(ratio(part_paid, part_paid + reserved))


def draw_growth(
    feed: Feed, factors: Mapping[Stage, Factor], age: Array, assumed: Assumptions, sampler: Sampler
) -> dict[Stage, Array]:
    """Draws of each stage's development, with the tail and with reopenings. `age` is the feed's in each draw."""
    p, summary = PARAMETERS, feed.summary
    first_reserves = ratio(summary.total("counted", [Stage.RESERVED]), summary.total("counted", OPEN))
    sd = assumed.late_growth_sd + p.untested_sd * float(first_reserves) * feed.without_history
    tail = assumed.late_growth * sometimes_nothing(sampler.normal("tail"), sd)
    tail = tail_remaining(age, assumed) * np.minimum(tail, p.most_late_growth)
    added, still_ahead = _reopening(feed, assumed, sampler)
    score = sampler.normal("development")
    growth = {stage: factor.at(score) * (1 + tail + added) for stage, factor in factors.items()}
    return growth | {Stage.PAID: 1 + tail + added * still_ahead}


def _learnt(feed: Feed, stage: Stage, prior: Factor, onward: Factor, assumed: Assumptions) -> Factor:
    """Light and heavy claims are learnt apart, and averaged by the money that is waiting in each.

    A claim that moved on to another open stage has the factor `onward` still to come.
    """
    moves = feed.summary.moves.filter(stage=stage)
    if not (waiting := moves["waiting"].to_numpy()).any():
        return prior
    each = np.array([_credible_factor(row, prior, onward, assumed) for row in moves.iter_rows(named=True)])
    median = float(np.average(each[:, 0], weights=waiting))
    return Factor(median, float(np.average(each[:, 1], weights=waiting * each[:, 0])))


def _credible_factor(moves: Mapping[str, float], prior: Factor, onward: Factor, assumed: Assumptions) -> Factor:
    """A chain-ladder ratio, credible by its number of claims and by the share of the money that has shown it.

    The claims that wait longest are the most like those still waiting, so the ratio's sums are weighted by the wait.
    """
    if moves["before"] <= 0:
        return prior
    observed = (moves["closed_at"] + onward.median * moves["open_at"]) / moves["before"]
    shown = moves["moved"] / (moves["moved"] + moves["waiting"])
    slow_sd = assumed.slow_claims_sd * (1 + PARAMETERS.large_factor_room * math.log(max(observed, 1)))
    noise = PARAMETERS.development_cov**2 * moves["before_2"] / moves["before"] ** 2 + slow_sd**2 / shown
    # Evidence far from the prior says that the prior was too narrow.
    variance = max(prior.sd**2, (math.log(max(observed / prior.median, 0.5)) / 2) ** 2 - noise, 1e-12)
    weight = variance / (variance + noise)
    still_open = weight * float(ratio(onward.median * moves["open_at"], observed * moves["before"]))
    median = max(prior.median + weight * (observed - prior.median), 1e-3)
    return Factor(median, math.hypot(math.sqrt(weight * noise), still_open * onward.sd))


def _reopening(feed: Feed, assumed: Assumptions, sampler: Sampler) -> tuple[Array, Array]:
    """What reopening adds to a claim in all, and the share of that still ahead for the claims now closed."""
    p, summary = PARAMETERS, feed.summary
    if not (reopened := summary.done("reopened")):
        return np.zeros(1), np.zeros(1)
    closed, days = summary.by_day["closed"].to_numpy(), feed.clock.days(summary.by_day["most_second"])
    scores = np.linspace(-4, 4, 33)
    waits = np.log(assumed.reopening_days) + p.reopening_sd * scores[:, None]
    had_the_chance = ndtr((np.log(np.maximum(feed.now - days, 1e-3)) - waits) / p.reopening_spread) @ closed
    exposed = np.interp(sampler.normal("reopening"), scores, had_the_chance)

    # The first reopening or two may be corrections, so they count for less than one each.
    share = np.minimum(reopened**2 / (reopened + 2) / (exposed + p.history_weight), p.most_reopened)
    mean_claim = max(summary.total("counted", CLOSED) / max(summary.total("count", CLOSED), 1), 1)
    cost = credible(
        summary.done("added_after_closing") / mean_claim / reopened, reopened, p.reopening_cost, p.few_claims
    )
    return share * np.clip(cost, 0, 1), 1 - exposed / max(closed.sum(), 1)
