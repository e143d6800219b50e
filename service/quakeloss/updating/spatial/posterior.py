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
        (fitted,) = self._totals(self.field, self.tables.claims)
        # Samples tie the number of claims to their size, and only `_claims_before` holds that tie.
        partner = self._claims_before if self._samples else fitted
        pairing = np.argsort(self._reporting.claims, kind="stable")[partner.argsort(kind="stable").argsort()]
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
        reported, sampler = self.site_claims.sum(), self.prior.sampler
        return draw_reporting(self._share_from_dates, reported, self._claims_before, self._policies, sampler)

    @property
    def _policies(self) -> float:
        return self.prior.book.sites.policies[self._modelled].sum()

    @cached_property
    def _claims_before(self) -> Array:
        """Draws of the final number of claims, before the number reported is known."""
        prior, expected = self.prior, self.prior.response.expected.claims
        if not self._samples:
            modelled = prior.claim_counts * ratio(expected[self._modelled].sum(), expected.sum())
            return modelled + self._stray_rate * self._policies

        # Samples fix number times size, so claims that prove larger than the model's must also be fewer.
        assert self.timeline is not None
        field, sd = Field(prior, self._samples), prior.assumed.cost_sd
        claims, paid = self._totals(field, self.tables.claims, self.tables.paid)
        share = np.full(len(claims), median_share(self._share_from_dates))
        early, _ = self.sizes.early_and_late(self.timeline, share, field.development)
        cost = sd * field.cost - sd**2 / 2
        surprise = np.log(self.sizes.level(ratio(paid, claims) * early, cost, field.development)) - cost
        slope = ratio(np.cov(np.log(claims + 1e-9), cost)[0, 1], cost.var())
        return claims * np.exp(np.clip(slope, -1, 0) * surprise)

    def _totals(self, field: Field, *tables: Array) -> Array:
        """One row of draws for each table."""
        at, everywhere = self.prior.response.at, np.zeros(len(self.prior.book.sites), dtype=np.intp)
        shape = len(tables), 1, self.prior.sampler.draws
        return sum_blocks(everywhere, shape, lambda sites: at(tables, sites, field.departures(sites)))[:, 0]
