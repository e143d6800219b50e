"""The update's stages, in order. docs/method.md states the model that they work out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from quakeloss._arrays import Array, ratio, sum_by
from quakeloss._pacing import checkpoint
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.stages import CLOSED, OPEN
from quakeloss.errors import OptionError
from quakeloss.hazard.shakemap import ShakeMap
from quakeloss.reserving import importance
from quakeloss.reserving.account import Account, account_of
from quakeloss.reserving.allocation import Allocation
from quakeloss.reserving.expectation import Expectation, from_draws
from quakeloss.reserving.feed import Feed, Shocks, read_feed
from quakeloss.reserving.field import Counts, Field
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.posterior import Posterior
from quakeloss.reserving.programme import SURPRISES, Lesson, Resampled, learnt, lesson
from quakeloss.reserving.reported import ReportedClaims, place_claims
from quakeloss.reserving.samples import Surveyed, sample_counts
from quakeloss.reserving.survey import pool
from quakeloss.reserving.taylor import SampleUpdate
from quakeloss.reserving.ultimate import UltimateDraws, proposals_for, propose
from quakeloss.reserving.unlisted import place_unlisted
from quakeloss.reserving.unmodelled import LargeRisks
from quakeloss.reserving.warnings import conflict_notices, feed_notices, place_notices
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import Options, UpdateOptions
from quakeloss.simulation.draws import SiteDraws
from quakeloss.simulation.prior import Prior
from quakeloss.vulnerability.cumulative import Compound


@dataclass(frozen=True)
class Update:
    """One portfolio's ultimate loss, given its evidence."""

    prior: Prior
    draws: SiteDraws  # the prior itself, where the evidence has nothing to say
    notices: Sequence[Notice] = ()
    log_evidence: float = 0.0  # how well this prior foretold the claims, for comparing models
    posterior: Posterior | None = None  # where there is a feed of claims, as is the next
    account: Account | None = None

    @property
    def is_informed(self) -> bool:
        return self.draws is not self.prior


class _Weighed(NamedTuple):
    """A feed, and the ultimates that it allows."""

    feed: Feed
    claims: ReportedClaims
    before: Array  # draws of the expected loss on the homes that are used in the fit
    expectation: Expectation
    proposals: UltimateDraws


class _Book(NamedTuple):
    """One portfolio, with only its own evidence."""

    prior: Prior
    evidence: EvidenceAsOf
    samples: Sequence[Counts]
    believed: Prior | Surveyed  # the prior, given any samples of homes
    weighed: _Weighed | None  # None where there is no feed of claims


def update_portfolios(
    priors: Sequence[Prior], evidence: Sequence[EvidenceAsOf], shakemap: ShakeMap, options: Options
) -> list[Update]:
    """Each portfolio is weighed with its own samples, claims and totals, and then with what the others' say."""
    if not isinstance(options, UpdateOptions) or priors[0].is_deterministic or not any(one.as_of for one in evidence):
        return [Update(prior, prior) for prior in priors]
    if options.method != "spatial":
        if len(priors) > 1:
            raise OptionError(f"The method {options.method} is for one portfolio. Several need method=spatial.")
        return [_by_sampling(priors[0], evidence[0], options)]
    books = [_weigh(prior, own, shakemap, options) for prior, own in zip(priors, evidence, strict=True)]
    lessons = {number: _lesson(book.weighed) for number, book in enumerate(books) if book.weighed and len(books) > 1}
    return [
        _conclude(book, [lessons[other] for other in lessons if other != number], shakemap, options)
        for number, book in enumerate(books)
    ]


def _weigh(prior: Prior, evidence: EvidenceAsOf, shakemap: ShakeMap, options: UpdateOptions) -> _Book:
    checkpoint()
    samples = sample_counts(evidence.samples, prior)
    believed = Surveyed(prior, Field(prior, samples)) if samples else prior
    feed = read_feed(evidence, shakemap.event.event_time, _shocks(shakemap, prior), options, prior)
    if feed is None:
        return _Book(prior, evidence, samples, believed, None)
    claims = place_claims(feed, prior)
    before, background = _in_field(believed.expected_insured, claims, prior)
    expectation = from_draws(before, background, claims.model_claim, prior.assumed, is_measured=bool(samples))
    proposals = propose(feed, claims, expectation, options, prior.assumed, proposals_for(prior.sampler))
    return _Book(prior, evidence, samples, believed, _Weighed(feed, claims, before, expectation, proposals))


def _conclude(book: _Book, others: Sequence[Lesson], shakemap: ShakeMap, options: UpdateOptions) -> Update:
    """Each draw keeps the rank that it had in the prior, so portfolios that were shaken together stay correlated."""
    prior, evidence, samples, believed, weighed = book
    if not (weighed or samples or others):
        return Update(prior, prior)
    ranks = (prior.expected_insured.argsort(kind="stable").argsort() + 0.5) / prior.sampler.draws
    from_others = learnt(others, float(prior.response.expected.claims.sum()), weighed.feed.count if weighed else 0)
    if weighed is None:
        expected = believed.expected_insured
        draws = Resampled(believed, importance.resample(expected, from_others(_surprise(expected, expected)), ranks))
        return Update(
            prior, draws, [*place_notices(None, evidence.samples, prior), *conflict_notices(prior, draws.total)]
        )

    feed, claims, before, _, proposals = weighed
    ultimate = proposals.resampled(ranks, from_others(_surprise(proposals.total, before)))
    unlisted, share = place_unlisted(feed, claims, ultimate, prior), 1 / (1 + ultimate.ibnr_per_reported)
    allocation = Allocation(prior, claims, unlisted, ultimate.valuation.paying_share, share, samples)
    large_risks = LargeRisks(prior, claims, ratio(ultimate.total, before.mean(), 1.0), share)
    posterior = Posterior(prior, feed, claims, ultimate, allocation, unlisted, large_risks)
    account = account_of(feed, ultimate, options)
    notices = [
        *feed_notices(feed, ultimate, account, options, has_origin=shakemap.event.event_time is not None),
        *place_notices(posterior, evidence.samples, prior),
        *conflict_notices(prior, posterior.total),
    ]
    return Update(
        prior, posterior, notices, importance.log_mean(proposals.log_weight) + _fit(claims, prior), posterior, account
    )


def _by_sampling(prior: Prior, evidence: EvidenceAsOf, options: UpdateOptions) -> Update:
    """Taylor et al.'s method, or the classical one."""
    survey = pool(evidence.samples, prior.book, evidence.summary)
    if not survey.size.any():
        return Update(prior, prior)
    sampled = SampleUpdate(prior, survey, options.prior_weight if options.method == "taylor" else None)
    message = (
        "This method takes claims for a random sample of homes. They are not one: undamaged "
        "homes make no claim, so the loss may be overstated several times. Use method=spatial."
    )
    has_claims = bool(evidence.summary.total("count", OPEN + CLOSED))
    return Update(prior, sampled, sampled.notices() + [Notice("claims_as_sample", message)] * has_claims)


def _shocks(shakemap: ShakeMap, prior: Prior) -> Shocks:
    """Each shock is expected to bring claims in proportion to the damage that it adds."""
    if len(times := shakemap.times) < 2:
        return Shocks()
    curve, shifts = Compound.of(prior.curve), np.zeros((len(prior.book.sites), 1))
    cohorts, smallest = prior.book.cohorts.merged(shaking_step=0.05, terms_step=0.3), prior.assumed.smallest_claim
    so_far = [cohorts.moments(curve.during(range(n + 1)), shifts, smallest).ground_up.sum() for n in range(len(times))]
    days = np.array([(time - times[0]).total_seconds() / 86_400 for time in times])
    return Shocks(days, ratio(np.diff(so_far, prepend=0).clip(0), max(so_far), 1 / len(times)))


def _in_field(whole: Array, claims: ReportedClaims, prior: Prior) -> tuple[Array, float]:
    """The part of the believed total that is at homes in the field, and the dollars that they claim whatever it is."""
    sites, expected = prior.book.sites, prior.response.expected.insured
    homes = claims.in_field[sites.zip] & ~sites.large
    background = prior.assumed.stray_rate * sites.policies[homes].sum() * claims.model_claim
    return np.maximum(whole * ratio(expected[homes].sum(), expected.sum()), 1e-6), background


def _surprise(loss: Array, before: Array) -> Array:
    return np.log((loss + 1e-9) / (np.median(before) + 1e-9))


def _lesson(weighed: _Weighed) -> Lesson:
    feed, claims, before, expectation, proposals = weighed
    log_prior = expectation.log_density(SURPRISES + np.log(np.median(before)), np.zeros(1))
    return lesson(
        _surprise(proposals.total, before),
        proposals.log_weight,
        log_prior,
        before.mean() / claims.model_claim,
        feed.count,
    )


def _fit(claims: ReportedClaims, prior: Prior) -> float:
    """How well the model's pattern between ZIPs fits the claims'; tempered, as neighbours are not independent."""
    book, worth = prior.book, PARAMETERS.pattern_weight
    seen = sum_by(claims.zip, claims["count"] * claims.homes, len(book.zips))
    expected = book.by_zip(prior.response.expected.claims * ~book.sites.large)
    chance = 0.99 * ratio(expected, expected.sum()) + 0.01 / len(expected)
    return float(xlogy(seen, chance).sum() * worth / (worth + seen.sum()))
