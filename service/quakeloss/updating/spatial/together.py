"""Several books under one earthquake: each keeps its own claims, and learns from the others'."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from scipy.spatial.distance import cdist

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.portfolio.forecast import Draws, Losses
from quakeloss.portfolio.prior import Prior
from quakeloss.schemas.notices import Notice
from quakeloss.schemas.options import UpdateOptions
from quakeloss.updating.findings import Findings
from quakeloss.updating.spatial.field import Counts
from quakeloss.updating.spatial.losses import Projection
from quakeloss.updating.spatial.samples import Surveyed, cost_sd
from quakeloss.updating.spatial.update import SpatialUpdate, update

_NEAR = 1 / 3  # of `range_km`: a site this near one of another book's takes its claims as its own evidence
_OTHER_BOOK_SD = 0.15  # how one book's loss may differ from another's under the same shaking and terms
_SMALL_SHARE = 0.1  # a book with more than this share of another's claims has little to learn from it


@dataclass(frozen=True)
class Aligned:
    """A `Forecast` whose draws are put in another order, so that they can be added to other books'."""

    source: SpatialUpdate | Prior
    order: Index

    @property
    def total(self) -> Losses:
        return self._ordered(self.source.total)

    def losses(self, group: Index, groups: int) -> Losses:
        return self._ordered(self.source.losses(group, groups))

    def to_come(self, sites: slice) -> Array:
        return self.source.to_come(sites)[:, self.order]

    def reported(self, group: Index, groups: int) -> Array:
        return self.source.reported(group, groups)[:, self.order]

    def notices(self) -> list[Notice]:
        return self.source.notices() if isinstance(self.source, SpatialUpdate) else []

    def _ordered(self, losses: Losses) -> Losses:
        insured, ground_up = (
            Draws(part.values[:, self.order], part.mean, part.variance) for part in (losses.insured, losses.ground_up)
        )
        return replace(losses, insured=insured, ground_up=ground_up)


def update_together(
    books: Sequence[tuple[Prior, Findings]], origin: datetime | None, options: UpdateOptions
) -> list[Aligned]:
    """Each book's event-wide terms take the same rank in a draw, so no doubt that they share is averaged away.

    That is exact for two halves of one book, and errs on the wide side for books far apart.
    """
    alone = [update(prior, findings, origin, options) for prior, findings in books]
    projections = [own.projection if own else None for own in alone]
    aligned = []
    for index, (prior, findings) in enumerate(books):
        others = [other for position, other in enumerate(projections) if other and position != index]
        borrowed = _borrow(prior, others, projections[index])
        informed = update(prior, findings, origin, options, borrowed) if borrowed else alone[index]
        aligned.append(_align(informed or prior, prior))
    return aligned


def _align(forecast: SpatialUpdate | Prior, prior: Prior) -> Aligned:
    inner = forecast.forecast if isinstance(forecast, SpatialUpdate) else forecast
    if not isinstance(inner, Surveyed | Prior):
        return Aligned(forecast, np.arange(prior.sampler.draws))
    ranks = prior.sampler.uniform("event level").argsort().argsort()
    return Aligned(forecast, inner.expected_insured.argsort(kind="stable")[ranks])


def _borrow(prior: Prior, others: Sequence[Projection], own: Projection | None) -> list[Counts]:
    """The other books' claims as counts at this one's nearest sites, scaled to say what they do of the dollars."""
    seen = sum(other.pattern.seen.sum() for other in others)
    own_share = (own.pattern.seen.sum() if own else 0) / max(seen, 1)
    if seen < 1 or own_share > _SMALL_SHARE or not len(prior.book.sites):
        return []
    sites, counts = prior.book.sites, []
    for other in others:
        pattern, outlook, theirs = other.pattern, other.outlook, other.prior
        distance = cdist(theirs.book.sites.position_km, sites.position_km)
        nearest, near = distance.argmin(axis=1), distance.min(axis=1) < _NEAR * prior.assumed.range_km
        # Claims far from this book still say how wrong the model is, but not how this book was shaken.
        table = np.where(near[:, None], theirs.response.table.claims, theirs.response.expected.claims[:, None])
        table = (table + theirs.assumed.stray_rate * theirs.book.sites.policies[:, None]) * pattern.sites[:, None]
        per_dollar = ratio(pattern.seen.sum(), np.median(outlook.total)) * other.known.model_claim
        far = 1 - ratio(pattern.seen @ near, pattern.seen.sum())
        doubt = np.sqrt(
            np.log(outlook.total).var() + _OTHER_BOOK_SD**2 + far * np.log(theirs.claim_counts + 1).var() / 2
        )
        doubt /= np.sqrt(max(1 - own_share / _SMALL_SHARE, 0.01))
        counts.append(
            Counts(
                sum_by(nearest, pattern.seen * pattern.trust, len(sites)),
                sum_by(nearest, table, len(sites)) * pattern.trust * per_dollar * np.exp(-(cost_sd(prior) ** 2) / 2),
                np.tile([cost_sd(prior), -doubt], (len(sites), 1)),
            )
        )
    return counts
