"""The stages of the update, in order."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.special import logsumexp, xlogy

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.portfolio.forecast import Losses
from quakeloss.portfolio.prior import Prior
from quakeloss.portfolio.sampling import Sampler
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.updating.findings import Findings
from quakeloss.updating.spatial.apart import OtherSites
from quakeloss.updating.spatial.feed import Feed
from quakeloss.updating.spatial.field import Counts, Field
from quakeloss.updating.spatial.known import Known, place_claims
from quakeloss.updating.spatial.losses import Projection
from quakeloss.updating.spatial.outlook import Outlook, from_claims, from_payments, resample
from quakeloss.updating.spatial.reading import read_feed
from quakeloss.updating.spatial.reporting import check_forecast, draw_reporting
from quakeloss.updating.spatial.samples import Surveyed, sample_counts
from quakeloss.updating.spatial.warnings import conflict_notices, place_notices
from quakeloss.updating.spatial.where import Pattern

_FUTURES = 16_000  # weighed against the prior, or twice the draws if that is more
_SPREAD_CLAIMS = 20  # what each area's total is worth to the pattern between ZIPs
_PATTERN_CLAIMS = 15  # what the pattern is worth when models are compared: neighbours are not independent


@dataclass(frozen=True)
class SpatialUpdate:
    """A `Forecast`, with what was noticed on the way."""

    forecast: Projection | Surveyed  # the second where there are samples and no claims
    found: tuple[Notice, ...]
    log_evidence: float  # how well this prior foretold the claims, for comparing models

    @property
    def projection(self) -> Projection | None:
        return self.forecast if isinstance(self.forecast, Projection) else None

    @property
    def total(self) -> Losses:
        return self.forecast.total

    def losses(self, group: Index, groups: int) -> Losses:
        return self.forecast.losses(group, groups)

    def to_come(self, sites: slice) -> Array:
        return self.forecast.to_come(sites)

    def reported(self, group: Index, groups: int) -> Array:
        return self.forecast.reported(group, groups)

    def notices(self) -> list[Notice]:
        return [*self.found, *conflict_notices(self.forecast.prior, self.total)]


def update(
    prior: Prior, findings: Findings, origin: datetime | None, options: UpdateOptions, borrowed: Sequence[Counts] = ()
) -> SpatialUpdate | None:
    """None where the evidence has nothing to say. `borrowed` are other books' claims, which act as samples do."""
    if findings.as_of is None and findings.samples.is_empty() and not borrowed:
        return None
    feed = read_feed(findings, prior, origin, options)
    samples = [*sample_counts(findings.samples, prior), *borrowed]
    believed = Surveyed(prior, Field(prior, samples)) if samples else prior
    if feed is None:
        found = tuple(place_notices(None, findings.samples, prior))
        return SpatialUpdate(believed, found, 0.0) if isinstance(believed, Surveyed) else None

    known = place_claims(feed, prior)
    before = _in_field(believed.expected_insured, known, prior)
    widening, surprises = check_forecast(feed.timeline, prior.assumed)
    outlook, log_evidence = _weigh(feed, known, before, widening, bool(samples), prior)

    share = 1 / (1 + outlook.reporting.more)
    paying = known.paying(outlook.paying_share)
    pattern = Pattern(prior, known, paying, share, samples, _trust(feed, known))
    unseen = np.zeros(len(prior.book.zips), dtype=bool) if feed.area is None else feed.area < 0
    others = OtherSites(prior, known, unseen, ratio(outlook.total, before.mean(), 1.0), share)
    notices = *feed.notices, *surprises, *place_notices(known, findings.samples, prior)
    return SpatialUpdate(
        Projection(prior, feed, known, outlook, pattern, others), notices, log_evidence + _fit(pattern)
    )


def _weigh(
    feed: Feed, known: Known, before: Array, widening: float, informed: bool, prior: Prior
) -> tuple[Outlook, float]:
    """Draw many futures from the feed alone, and keep each in proportion to how well it agrees with `before`."""
    assumed, futures = prior.assumed, Sampler(prior.sampler.seed, max(_FUTURES, 2 * prior.sampler.draws))
    reporting, log_evidence = draw_reporting(feed.timeline, widening, assumed, futures), 0.0
    if feed.payments is None:
        outlook, log_weight = from_claims(feed, known, reporting, before, informed, assumed, futures)
    else:
        if feed.counted is not None:
            counted = place_claims(feed.counted, prior)
            earlier, log_evidence = _weigh(feed.counted, counted, before, widening, informed, prior)
            before, informed = earlier.total, True
        outlook, log_weight = from_payments(feed, known, reporting, before, informed, assumed, futures)
    log_evidence += float(logsumexp(log_weight) - np.log(futures.draws))
    return resample(outlook, log_weight, prior.sampler.uniform("event level")), log_evidence


def _in_field(whole: Array, known: Known, prior: Prior) -> Array:
    """The part of the believed total that is at homes in the field, with the claims that come whatever the shaking."""
    sites, expected = prior.book.sites, prior.response.expected.insured
    homes = known.in_field[sites.zip] & ~sites.large
    strays = prior.assumed.stray_rate * sites.policies[homes].sum() * known.model_claim
    return whole * ratio(expected[homes].sum(), expected.sum()) + strays


def _trust(feed: Feed, known: Known) -> float:
    if feed.located or feed.area is None:
        return 1.0
    return min(_SPREAD_CLAIMS * len(np.unique(feed.area[known.zip])) / max(known["count"].sum(), 1), 1.0)


def _fit(pattern: Pattern) -> float:
    """How well the model's pattern between ZIPs fits the claims': a tempered multinomial log likelihood."""
    book, known = pattern.prior.book, pattern.known
    if pattern.trust < 1:
        return 0.0
    seen = sum_by(known.zip, known["count"] * known.homes, len(book.zips))
    expected = book.by_zip(pattern.prior.response.expected.claims * ~book.sites.large)
    chance = 0.99 * ratio(expected, expected.sum()) + 0.01 / len(expected)
    return float(xlogy(seen, chance).sum() * _PATTERN_CLAIMS / (_PATTERN_CLAIMS + seen.sum()))
