"""The stages of the update, in order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from scipy.special import logsumexp, xlogy

from quakeloss._arrays import Array, ratio, sum_by
from quakeloss._pacing import checkpoint
from quakeloss.claims.as_of import EvidenceAsOf
from quakeloss.claims.stages import CLOSED, OPEN
from quakeloss.errors import OptionError
from quakeloss.reserving.allocation import Allocation
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.field import Counts, Field
from quakeloss.reserving.posterior import Posterior
from quakeloss.reserving.programme import aligned, borrow
from quakeloss.reserving.reading import read_feed
from quakeloss.reserving.reported import ReportedClaims, place_claims
from quakeloss.reserving.reporting import check_forecast, draw_reporting
from quakeloss.reserving.samples import Surveyed, sample_counts
from quakeloss.reserving.survey import pool
from quakeloss.reserving.taylor import SampleUpdate
from quakeloss.reserving.ultimate import UltimateDraws, from_claims, from_payments, resample
from quakeloss.reserving.unmodelled import OtherSites
from quakeloss.reserving.warnings import conflict_notices, place_notices
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import Options, UpdateOptions
from quakeloss.simulation.draws import SiteDraws
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sampling import Sampler

_FUTURES = 16_000  # weighed against the prior, or twice the draws if that is more
_SPREAD_CLAIMS = 20  # what each area's total is worth to the pattern between ZIPs
_PATTERN_CLAIMS = 15  # what the pattern is worth when models are compared: neighbours are not independent


@dataclass(frozen=True)
class Update:
    """One portfolio's ultimate loss, given its evidence."""

    prior: Prior
    draws: SiteDraws  # the prior itself, where the evidence has nothing to say
    notices: Sequence[Notice] = ()
    log_evidence: float = 0.0  # how well this prior foretold the claims, for comparing models
    posterior: Posterior | None = None  # the account of the claims, where there is a feed of them

    @property
    def is_informed(self) -> bool:
        return self.draws is not self.prior


def update_portfolios(
    priors: Sequence[Prior], evidence: Sequence[EvidenceAsOf], origin: datetime | None, options: Options
) -> list[Update]:
    """Each portfolio keeps its own claims, and learns from the others'. `origin` is the time of the event."""
    books = list(zip(priors, evidence, strict=True))
    if not isinstance(options, UpdateOptions) or priors[0].is_deterministic or not any(one.as_of for one in evidence):
        return [Update(prior, prior) for prior in priors]
    if options.method != "spatial":
        if len(books) > 1:
            raise OptionError(f"The method {options.method} is for one portfolio. Several need method=spatial.")
        return [_by_sampling(*books[0], options)]
    alone = [_update(prior, own, origin, options) for prior, own in books]
    if len(books) == 1:
        return alone
    updates = []
    for (prior, own), first in zip(books, alone, strict=True):
        others = [other.posterior for other in alone if other.posterior and other is not first]
        borrowed = borrow(prior, others, first.posterior)
        informed = _update(prior, own, origin, options, borrowed) if borrowed else first
        updates.append(replace(informed, draws=aligned(informed.draws, prior)))
    return updates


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


def _update(
    prior: Prior,
    evidence: EvidenceAsOf,
    origin: datetime | None,
    options: UpdateOptions,
    borrowed: Sequence[Counts] = (),
) -> Update:
    """`borrowed` are other books' claims, which act as samples do."""
    checkpoint()
    feed = read_feed(evidence, prior, origin, options)
    samples = [*sample_counts(evidence.samples, prior), *borrowed]
    believed = Surveyed(prior, Field(prior, samples)) if samples else prior
    if feed is None:
        if not samples:
            return Update(prior, prior)
        notices = [*place_notices(None, evidence.samples, prior), *conflict_notices(prior, believed.total)]
        return Update(prior, believed, notices)

    known = place_claims(feed, prior)
    before = _in_field(believed.expected_insured, known, prior)
    widening, surprises = check_forecast(feed.timeline, prior.assumed)
    ultimate, log_evidence = _weigh(feed, known, before, widening, bool(samples), prior)

    share = 1 / (1 + ultimate.reporting.more)
    paying = known.paying(ultimate.paying_share)
    allocation = Allocation(prior, known, paying, share, samples, _trust(feed, known))
    unseen = np.zeros(len(prior.book.zips), dtype=bool) if feed.area is None else feed.area < 0
    others = OtherSites(prior, known, unseen, ratio(ultimate.total, before.mean(), 1.0), share)
    posterior = Posterior(prior, feed, known, ultimate, allocation, others)
    notices = [*feed.notices, *surprises, *place_notices(known, evidence.samples, prior)]
    notices += conflict_notices(prior, posterior.total)
    return Update(prior, posterior, notices, log_evidence + _fit(allocation), posterior)


def _weigh(
    feed: Feed, known: ReportedClaims, before: Array, widening: float, informed: bool, prior: Prior
) -> tuple[UltimateDraws, float]:
    """Draw many futures from the feed alone, and keep each in proportion to how well it agrees with `before`."""
    assumed, futures = prior.assumed, Sampler(prior.sampler.seed, max(_FUTURES, 2 * prior.sampler.draws))
    reporting, log_evidence = draw_reporting(feed.timeline, widening, assumed, futures), 0.0
    if feed.payments is None:
        ultimate, log_weight = from_claims(feed, known, reporting, before, informed, assumed, futures)
    else:
        if feed.counted is not None:
            counted = place_claims(feed.counted, prior)
            earlier, log_evidence = _weigh(feed.counted, counted, before, widening, informed, prior)
            before, informed = earlier.total, True
        ultimate, log_weight = from_payments(feed, known, reporting, before, informed, assumed, futures)
    log_evidence += float(logsumexp(log_weight) - np.log(futures.draws))
    return resample(ultimate, log_weight, prior.sampler.uniform("event level")), log_evidence


def _in_field(whole: Array, known: ReportedClaims, prior: Prior) -> Array:
    """The part of the believed total that is at homes in the field, with the claims that come whatever the shaking."""
    sites, expected = prior.book.sites, prior.response.expected.insured
    homes = known.in_field[sites.zip] & ~sites.large
    strays = prior.assumed.stray_rate * sites.policies[homes].sum() * known.model_claim
    return whole * ratio(expected[homes].sum(), expected.sum()) + strays


def _trust(feed: Feed, known: ReportedClaims) -> float:
    if feed.located or feed.area is None:
        return 1.0
    return min(_SPREAD_CLAIMS * len(np.unique(feed.area[known.zip])) / max(known["count"].sum(), 1), 1.0)


def _fit(allocation: Allocation) -> float:
    """How well the model's pattern between ZIPs fits the claims': a tempered multinomial log likelihood."""
    book, known = allocation.prior.book, allocation.known
    if allocation.trust < 1:
        return 0.0
    seen = sum_by(known.zip, known["count"] * known.homes, len(book.zips))
    expected = book.by_zip(allocation.prior.response.expected.claims * ~book.sites.large)
    chance = 0.99 * ratio(expected, expected.sum()) + 0.01 / len(expected)
    return float(xlogy(seen, chance).sum() * _PATTERN_CLAIMS / (_PATTERN_CLAIMS + seen.sum()))
