"""Severity: what the amounts in a file say of the mean claim, and so of the claims that have no amount yet."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from quakeloss._arrays import Array, Mask, ratio, sum_by
from quakeloss.claims.stages import Stage
from quakeloss.reserving.development import Factor, unreserved_share
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.importance import log_student
from quakeloss.reserving.parameters import PARAMETERS, credible
from quakeloss.reserving.reported import ReportedClaims, Valuation
from quakeloss.reserving.settlement import fading, says_nothing
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.sampling import Sampler

_ASSESSED = (Stage.PAID, Stage.INSPECTED, Stage.REOPENED)
_UNPAID = (Stage.NIL, Stage.WITHDRAWN)
_ENDED = (Stage.PAID, Stage.NIL, Stage.WITHDRAWN)
_TRIED_SHARE = 0.25  # at least this share of the draws take a stage's amounts to say nothing


class Sample(NamedTuple):
    """One group of claims' evidence on the log of the mean payment over the model's. The arrays are by draw."""

    developed: Array  # what it points to, once developed and allowing for which claims it holds
    sd: Array
    as_stated: float  # the log of its mean amount over the model's
    says_nothing: Mask


@dataclass(frozen=True)
class Severity:
    samples: list[Sample]
    growth: Mapping[Stage, Array]
    says_nothing: Mapping[Stage, Mask]
    log_weight: Array  # of those accounts of the amounts, over the rate at which they were tried
    paying_share: float
    unvalued: Array  # the final amount of a claim with none yet, over the mean payment

    def log_likelihood(self, log_size: Array) -> Array:
        """`log_size` is the log of the mean payment over the model's."""
        total = self.log_weight
        for one in self.samples:
            real = log_student(one.developed - log_size, one.sd, 6)
            total = total + np.where(one.says_nothing, says_nothing(log_size - one.as_stated), real)
        return total

    def pooled(self, prior_sd: float) -> tuple[Array, Array]:
        """Roughly where `log_size` lies in each draw: a mean and a standard deviation."""
        precisions = [~one.says_nothing / one.sd**2 for one in self.samples]
        precision = sum(precisions, np.full(len(self.log_weight), prior_sd**-2))
        return sum(
            w * one.developed for w, one in zip(precisions, self.samples, strict=True)
        ) / precision, precision**-0.5

    def valuation(self, log_size: Array) -> Valuation:
        return Valuation(self.growth, self.says_nothing, self.unvalued * np.exp(log_size), self.paying_share)


def money_share(first: Array, order: Array | float) -> Array:
    """The share of the money in the `first` share of the claims, where log size rises by `order` with each standard
    deviation of a claim's turn.

    >>> round(float(money_share(0.3, 0.2)), 2)
    0.23
    """
    return ndtr(ndtri(first) - order)


def read_severity(
    feed: Feed,
    claims: ReportedClaims,
    reported: Array,
    growth: Mapping[Stage, Array],
    options: UpdateOptions,
    assumed: Assumptions,
    sampler: Sampler,
) -> Severity:
    """`reported` draws the number of claims so far, with any that the file does not list.

    Closed and inspected claims are one sample, which leans to the small ones. First reserves and part payments are two
    more, each of which may say nothing.
    """
    p, fitted = PARAMETERS, np.where(claims.used_in_fit, 0, -1)
    paying = _paying_share(feed, claims, assumed)
    assessed, unpaid = claims.total("count", _ASSESSED), claims.total("count", _UNPAID)
    done = np.clip(ratio(assessed, assessed + paying * (reported - assessed - unpaid).clip(0)), 1e-9, 1 - 1e-6)
    order = np.minimum(assumed.closing_order * np.exp(p.closing_order_sd * sampler.normal("closing order")), 1)
    ended = float(ratio(claims.total("count", _ENDED), assessed + unpaid))
    fast_track = (p.first_share * (1 - done) / done) ** 2  # the very first to close had no visit, and are far smaller
    money = money_share(done, order * ended) * np.exp(-ended * np.minimum(fast_track, 1.5))
    rest = (1 - money) / (1 - done)

    def sample(stages: tuple[Stage, ...], relative: Array, sd: Array, nothing: Mask) -> list[Sample]:
        count, model = claims.total("count", stages), claims.model_dollars @ (claims.used_in_fit & claims.at(stages))
        if not count or model <= 0:
            return []
        developed = sum(claims.grown(stage, growth[stage], fitted, 1)[0] for stage in stages)
        as_stated, sd = np.log(claims.total("counted", stages) / model), np.sqrt(claims.severity_cov**2 / count + sd**2)
        return [Sample(np.log(developed / model / relative), sd, as_stated, nothing)]

    sd = np.hypot(p.unvalued_sd * (1 - done), np.minimum(fast_track, p.first_share / done))
    samples = sample(_ASSESSED, money / done, sd, np.zeros(sampler.draws, dtype=bool))
    age, log_weight, nothing = float(feed.shocks.age(feed.now)), np.zeros(sampler.draws), {}
    for stage, chance, relative in (
        (Stage.RESERVED, p.placeholder_chance * (not options.placeholder), rest * paying),
        (Stage.PART_PAID, p.advance_chance * unreserved_share(feed, options) * (not options.placeholder), rest),
    ):
        chance = fading(chance, age) * bool(claims.total("count", [stage]))
        tried = max(chance, _TRIED_SHARE) * (chance > 0)
        nothing[stage] = sampler.uniform("says nothing", stage) < tried
        log_weight += np.log(np.where(nothing[stage], ratio(chance, tried, 1.0), (1 - chance) / (1 - tried)))
        few = p.first_share / 4 * ratio(reported, claims.total("count", [stage]))
        samples += sample((stage,), relative, np.hypot(p.stage_sd, few), nothing[stage])
    sd = p.unvalued_sd * np.sqrt(done)
    unvalued = paying * rest * np.exp(sd * sampler.normal("unvalued") - sd**2 / 2)
    return Severity(samples, growth, nothing, log_weight, paying, unvalued)


def _paying_share(feed: Feed, claims: ReportedClaims, assumed: Assumptions) -> float:
    """Of the claims with no amount. Nil claims close first, so the assumed share keeps some weight while many wait."""
    paid, unpaid = claims.total("count", _ASSESSED), claims.total("count", _UNPAID)
    ended = float(ratio(claims.total("count", _ENDED), paid + unpaid))
    closed, nil = (feed.totals.series[name] for name in ("claims_closed", "closed_without_payment"))
    if len(nil) and (known := float(closed.at(nil.last_day))) > paid + unpaid:
        paid, unpaid, ended = max(known - nil.last, 0), nil.last, 1.0
    worth = PARAMETERS.few_claims + PARAMETERS.nil_first * ended * max(feed.count - paid - unpaid, 0)
    return max(credible(float(ratio(paid, paid + unpaid)), paid + unpaid, 1 - assumed.nil_share, worth), 1e-6)


def draw_size_trend(
    feed: Feed, factors: Mapping[Stage, Factor], share: float, cov: float, assumed: Assumptions, sampler: Sampler
) -> Array:
    """The fall in log size with each standard deviation of a claim's delay, by regression on its rank in the feed.

    Where claims open with no amount, the newest that have one are the small ones, so the feed counts only in part.
    """
    rows = feed.summary.by_report.filter(dated=True, early=False)
    days, day = np.unique(rows["day"].to_numpy(), return_inverse=True)
    stage, count = rows["stage"].to_numpy(), rows["homes"].to_numpy()
    factor = np.zeros(len(Stage))
    factor[[Stage.PAID, *factors]] = [1, *(each.median for each in factors.values())]
    has_amount = (factor[stage] > 0) | np.isin(stage, (*_UNPAID, Stage.BELOW))
    reported, valued = sum_by(day, count, len(days)), sum_by(day, count * has_amount, len(days))
    money = sum_by(day, rows["counted"].to_numpy() * factor[stage], len(days))

    observed, information = 0.0, 0.0
    if np.count_nonzero(valued) > 1 and money.sum() > 0:
        score = ndtri(np.clip((reported.cumsum() - reported / 2) / reported.sum() * share, 1e-12, 1 - 1e-12))
        score -= valued @ score / valued.sum()
        spread = valued @ score**2
        observed = -float(ratio(score @ money * valued.sum(), money.sum() * spread))
        information = (valued.sum() / reported.sum()) ** 4 / float(
            ratio(cov**2, spread, np.inf) + PARAMETERS.trend_floor_sd**2
        )
    worth = assumed.size_trend_sd**-2
    mean, sd = credible(observed, information, assumed.size_trend, worth), (information + worth) ** -0.5
    return np.clip(mean + sd * sampler.normal("size trend"), -1, 1)
