"""Several books under one earthquake: each keeps its own claims, and learns from the others'."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from quakeloss._arrays import Array, Index, ratio, sum_by
from quakeloss.reserving.field import Counts
from quakeloss.reserving.posterior import Posterior
from quakeloss.reserving.samples import Surveyed, cost_sd
from quakeloss.simulation.draws import Draws, Losses, SiteDraws
from quakeloss.simulation.prior import Prior

_NEAR = 1 / 3  # of `range_km`: a site this near one of another book's takes its claims as its own evidence
_OTHER_BOOK_SD = 0.15  # how one book's loss may differ from another's under the same shaking and terms
_SMALL_SHARE = 0.1  # a book with more than this share of another's claims has little to learn from it


@dataclass(frozen=True)
class _Reordered:
    source: SiteDraws
    order: Index

    @property
    def total(self) -> Losses:
        return self._ordered(self.source.total)

    def losses(self, group: Index, groups: int) -> Losses:
        return self._ordered(self.source.losses(group, groups))

    def ibnr_by_site(self) -> Array:
        return self.source.ibnr_by_site()[:, self.order]

    def reported(self, group: Index, groups: int) -> Array:
        return self.source.reported(group, groups)[:, self.order]

    def _ordered(self, losses: Losses) -> Losses:
        insured, ground_up = (
            Draws(part.values[:, self.order], part.mean, part.variance) for part in (losses.insured, losses.ground_up)
        )
        return replace(losses, insured=insured, ground_up=ground_up)


def aligned(draws: SiteDraws, prior: Prior) -> SiteDraws:
    """In an order in which each book's event-wide terms take the same rank, so no shared doubt is averaged away.

    That is exact for two halves of one book, and errs on the wide side for books far apart.
    """
    if not isinstance(draws, Surveyed | Prior):
        return draws
    ranks = prior.sampler.uniform("event level").argsort().argsort()
    return _Reordered(draws, draws.expected_insured.argsort(kind="stable")[ranks])


def borrow(prior: Prior, others: Sequence[Posterior], own: Posterior | None) -> list[Counts]:
    """The other books' claims as counts at this one's nearest sites, scaled to say what they do of the dollars."""
    seen = sum(other.allocation.seen.sum() for other in others)
    own_share = (own.allocation.seen.sum() if own else 0) / max(seen, 1)
    if seen < 1 or own_share > _SMALL_SHARE or not len(prior.book.sites):
        return []
    sites, counts = prior.book.sites, []
    for other in others:
        allocation, ultimate, theirs = other.allocation, other.ultimate, other.prior
        distance = cdist(theirs.book.sites.position_km, sites.position_km)
        nearest, near = distance.argmin(axis=1), distance.min(axis=1) < _NEAR * prior.assumed.range_km
        # Claims far from this book still say how wrong the model is, but not how this book was shaken.
        table = np.where(near[:, None], theirs.response.table.claims, theirs.response.expected.claims[:, None])
        table = (table + theirs.assumed.stray_rate * theirs.book.sites.policies[:, None]) * allocation.sites[:, None]
        per_dollar = ratio(allocation.seen.sum(), np.median(ultimate.total)) * other.known.model_claim
        far = 1 - ratio(allocation.seen @ near, allocation.seen.sum())
        doubt = np.sqrt(
            np.log(ultimate.total).var() + _OTHER_BOOK_SD**2 + far * np.log(theirs.claim_counts + 1).var() / 2
        )
        doubt /= np.sqrt(max(1 - own_share / _SMALL_SHARE, 0.01))
        counts.append(
            Counts(
                sum_by(nearest, allocation.seen * allocation.trust, len(sites)),
                sum_by(nearest, table, len(sites)) * allocation.trust * per_dollar * np.exp(-(cost_sd(prior) ** 2) / 2),
                np.tile([cost_sd(prior), -doubt], (len(sites), 1)),
            )
        )
    return counts
