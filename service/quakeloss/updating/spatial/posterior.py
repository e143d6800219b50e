"""What the evidence says of the event: the share reported, the claim rates, and development."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Mask, ratio
from quakeloss.portfolio.forecast import sum_blocks
from quakeloss.portfolio.prior import Prior
from quakeloss.updating.findings import Findings
from quakeloss.updating.spatial.delay import Reporting, draw_reporting, median_share, share_from_dates
from quakeloss.updating.spatial.development import Development, learn_development
from quakeloss.updating.spatial.field import Counts, Field
from quakeloss.updating.spatial.observations import Placed, sample_counts
from quakeloss.updating.spatial.size import Sizes
from quakeloss.updating.spatial.timeline import Timeline, read_timeline
from quakeloss.updating.tally import Kind
from quakeloss.vulnerability.flat import TYPICAL_SCALE


class Tables(NamedTuple):
    """Laid out like `Response.table`, with stray claims added."""

    claims: Array
    paid: Array
    paid_variance: Array
    retained: Array  # the part of claims' losses that is not paid
    unclaimed: Array


class Rates(NamedTuple):
    """By draw."""

    share: Array  # of claims that have been reported
    factor: Array  # on the field's claim rates


@dataclass(frozen=True)
class Posterior:
    prior: Prior
    findings: Findings
    origin: datetime | None

    @cached_property
    def timeline(self) -> Timeline | None:
        """None where the feed has said nothing about claims."""
        if not self.findings.complete_to and self.findings.tally.by_zip.is_empty():
            return None
        timeline = read_timeline(self.findings, self.origin)
        return timeline if timeline.horizon > 0 else None

    @cached_property
    def development(self) -> Development:
        book, expected = self.prior.book, self.prior.response.expected
        typical = TYPICAL_SCALE * ratio(book.insured_value.sum(), book.policies.sum())
        # The small terms decide only where the model expects no claim at all.
        model_claim = (expected.insured.sum() + 1e-3 * typical) / (expected.claims.sum() + 1e-3)
        return learn_development(self.findings.tally, model_claim, self.prior.assumed)

    @cached_property
    def placed(self) -> Placed:
        return Placed.of(self.findings.tally, self.development, self.prior)

    @cached_property
    def sizes(self) -> Sizes:
        return Sizes(self.findings.tally, self.placed, self.development, self.prior)

    @cached_property
    def site_claims(self) -> Array:
        return self.placed.at_sites(self.prior)

    @cached_property
    def tables(self) -> Tables:
        sites, table = self.prior.book.sites, self.prior.response.table
        strays = self._stray_rate * sites.policies[:, None]
        size = np.minimum(self.development.mean_claim, sites.largest_limit[:, None])
        modelled = self._modelled[:, None]
        return Tables(
            claims=(table.claims + strays) * modelled,
            paid=(table.insured + strays * size) * modelled,
            paid_variance=(table.insured_variance + 2 * strays * size**2) * modelled,
            retained=np.maximum(table.ground_up - table.unclaimed - table.insured, 0) * modelled,
            unclaimed=table.unclaimed,
        )

    @cached_property
    def field(self) -> Field:
        """Fitted at the median share. Fitting the share with it would give a joint mode that is biased."""
        if self.timeline is None:
            return Field(self.prior, self._samples)
        table = self.tables.claims * np.median(self._reporting.share)
        return Field(self.prior, [*self._samples, Counts(self.site_claims, table, np.zeros((len(table), 2)))])

    @cached_property
    def rates(self) -> Rates:
        """Each draw of the field is rescaled to a drawn total of claims, and takes the share that goes with it.

        The two are paired by rank. With few claims the field's own total is about right, and the factor is
        near 1; with many, the factor keeps the reported rate where the claims put it.
        """
        if self.timeline is None:
            return Rates(np.zeros(self.prior.sampler.draws), np.ones(self.prior.sampler.draws))
        fitted = self._claim_counts(self.field)
        pairing = np.argsort(self._reporting.claims, kind="stable")[fitted.argsort(kind="stable").argsort()]
        return Rates(self._reporting.share[pairing], ratio(self._reporting.claims[pairing], fitted))

    @cached_property
    def _modelled(self) -> Mask:
        """With samples alone no claim is a stray, and every site follows the model."""
        return self.placed.in_field[self.prior.book.sites.zip] | (self.timeline is None)

    @cached_property
    def _samples(self) -> list[Counts]:
        return sample_counts(self.findings.samples, self.prior, self.development.growth[Kind.FIRST])

    @cached_property
    def _share_from_dates(self) -> Array:
        assert self.timeline is not None
        counts = self.timeline.binned(self.findings.tally.by_date["count"].to_numpy())
        return share_from_dates(self.timeline.edges, counts, self.prior.assumed)

    @cached_property
    def _stray_rate(self) -> float:
        return self.placed.stray_rate(self.prior, median_share(self._share_from_dates)) if self.timeline else 0.0

    @cached_property
    def _reporting(self) -> Reporting:
        prior = self.prior
        policies = prior.book.sites.policies[self._modelled].sum()
        if self._samples:
            before = self._claim_counts(Field(prior, self._samples))
        else:
            expected = prior.response.expected.claims
            before = prior.claim_counts * ratio(expected[self._modelled].sum(), expected.sum())
            before += self._stray_rate * policies
        return draw_reporting(self._share_from_dates, self.site_claims.sum(), before, policies, prior.sampler)

    def _claim_counts(self, field: Field) -> Array:
        at, everywhere = self.prior.response.at, np.zeros(len(self.prior.book.sites), dtype=np.intp)
        shape = 1, 1, self.prior.sampler.draws
        return sum_blocks(everywhere, shape, lambda sites: at([self.tables.claims], sites, field.departures(sites)))[
            0, 0
        ]
