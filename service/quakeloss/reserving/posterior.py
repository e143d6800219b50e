"""From the event-wide terms to draws of the ultimate loss, for any grouping of ZIPs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, distinct, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss._pacing import checkpoint
from quakeloss.claims.stages import CLOSED, OPEN, PAYING, Stage
from quakeloss.reserving.allocation import Allocation, Weights
from quakeloss.reserving.cash_flow import CashFlow
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.reported import ReportedClaims, claims_by_zip
from quakeloss.reserving.ultimate import UltimateDraws
from quakeloss.reserving.unlisted import Unlisted
from quakeloss.reserving.unmodelled import Ibnr, LargeRisks, strays
from quakeloss.simulation.draws import Conditional, Losses, blocks, by_blocks
from quakeloss.simulation.prior import Prior
from quakeloss.simulation.sampling import draw_claims, draw_sum

_LEAST_UNSETTLED = 0.25  # of an open claim's variance, however much of it is paid
_LOCAL_CLAIMS = 10  # with this many claims of its own, a group has half of `local_sd`'s variance


class Outcome(NamedTuple):
    losses: Losses
    known: Array  # expected final dollars on the claims in the feed, by group
    ibnr: Ibnr


@dataclass(frozen=True)
class Posterior:
    """`SiteDraws`. Given a draw of the event-wide terms, what is left is the luck of single claims."""

    prior: Prior
    feed: Feed
    known: ReportedClaims
    ultimate: UltimateDraws
    allocation: Allocation
    unlisted: Unlisted
    others: LargeRisks

    @cached_property
    def outcome(self) -> Outcome:
        return self._outcome(np.zeros(len(self.prior.book.zips), dtype=np.intp), 1)

    @property
    def total(self) -> Losses:
        return self.outcome.losses

    def losses(self, group: Index, groups: int) -> Losses:
        return self._outcome(group, groups).losses

    def ibnr_by_site(self) -> Array:
        return by_blocks(len(self.prior.book.sites), self.prior.sampler.draws, self._ibnr)

    def _ibnr(self, sites: slice) -> Array:
        share = ratio(self.allocation.weights(sites).insured, Weights(*self.allocation.whole).insured)
        return share * self._claims * self._size + self.others.expectations(sites)[1]

    def by_site(self) -> tuple[Array, Array, Array]:
        """Each site's expected claims to come, the dollars on them, and its homes with no claim so far."""
        whole, sites, parts = Weights(*self.allocation.whole), len(self.prior.book.sites), []
        for block in blocks(sites, self.prior.sampler.draws):
            checkpoint()
            weights, others = self.allocation.weights(block), self.others.expectations(block)
            claims = ratio(weights.claims, whole.claims) * self._claims + others[0]
            dollars = ratio(weights.insured, whole.insured) * self._claims * self._size + others[1]
            parts.append([claims.mean(axis=1), dollars.mean(axis=1)])
        claims, dollars = np.hstack([np.zeros((2, 0)), *parts])
        return claims, dollars, self.allocation.silent + self.others.silent

    def cash_flow(self) -> CashFlow:
        to_report = self.outcome.ibnr.claims[0] / self.ultimate.paying_share
        return CashFlow(
            self.feed, self.ultimate, self.total.insured.values[0], to_report, self.prior.assumed, self.prior.sampler
        )

    def reported_by_zip(self) -> tuple[Array, Array] | None:
        """The claims so far, and as many spread as the map would have them. None where their ZIPs are unknown."""
        if not (reported := claims_by_zip(self.feed, self.prior)).any() and self.feed.totals:
            return None
        expected = self.prior.book.by_zip(self.prior.response.expected.claims)
        return reported, expected * ratio(reported.sum(), expected.sum())

    def reported(self, group: Index, groups: int) -> Array:
        """Draws of what `ibnr` leaves out, by group: the claims in the feed, and strays."""
        return (
            self._known(group, groups)[0].values
            + strays(self.known, self.ultimate, self.prior, group, groups).insured.values
        )

    def _outcome(self, group: Index, groups: int) -> Outcome:
        known, uninsured, claims = self._known(group, groups)
        ibnr = self._in_field(group, groups).plus(strays(self.known, self.ultimate, self.prior, group, groups))
        ibnr = ibnr.plus(self.others.ibnr(group, groups))
        insured = known + ibnr.insured
        ground_up = insured + Conditional.certain(uninsured + ibnr.uninsured * self.prior.cost_factor())
        losses = Losses(insured.draws(), ground_up.draws(), (claims + ibnr.claims).mean(axis=1))
        return Outcome(losses, known.mean.mean(axis=1), ibnr)

    def _known(self, group: Index, groups: int) -> tuple[Conditional, Array, Array]:
        """The claims reported so far: their payments, the rest of their losses, and the number that pay."""
        listed, uninsured, claims = self._develop(group[self.known.zip], groups)
        if not self.feed.totals:
            return listed, uninsured, claims
        count = sum_by(group, self.unlisted.count, groups)[:, None] * self.ultimate.valuation.paying_share
        known = listed + self._unlisted(group, groups, count)
        if groups == 1 and not group.any():  # the luck of the file's open claims must not undo a payment
            known = replace(known, values=np.maximum(known.values, self.feed.paid))
        return known, uninsured + count * self._retained, claims + count

    def _unlisted(self, group: Index, groups: int, count: Array) -> Conditional:
        """Totals fix each area's payments. Within an area, the field says how its dollars may be shared."""
        unlisted, dollars = self.unlisted, self.ultimate.unlisted
        if groups == 1 and not group.any():
            return Conditional.certain(dollars[None])
        cell, first = distinct(unlisted.area, group)
        area, weight = unlisted.area[first], sum_by(cell, unlisted.count + 1e-9, len(first))[:, None]
        if len(first) > len(np.unique(area)):
            by_field = self.allocation.shares(cell[self.prior.book.sites.zip], len(first)).damage
            weight = 1e-9 * weight + by_field
        share = ratio(weight, sum_by(area, weight, len(unlisted.paid))[area])
        paid_share = np.minimum(ratio(dollars, unlisted.paid.sum()), 1)
        paid = sum_by(group[first], share * unlisted.paid[area, None], groups) * paid_share
        unpaid_share = sum_by(group[first], share * unlisted.unpaid_share[area, None], groups)
        unpaid = unpaid_share * (dollars - unlisted.paid.sum() * paid_share)
        variance = (
            unpaid**2
            * (1 - unpaid_share).clip(0)
            * (self.known.severity_cov**2 / (count + 1) + self.prior.assumed.local_sd**2)
        )
        drawn = draw_sum(self.prior.sampler.stream("unlisted claims"), unpaid, variance)
        return Conditional.certain(paid) + Conditional(drawn, unpaid, variance)

    def _develop(self, row_group: Index, groups: int) -> tuple[Conditional, Array, Array]:
        known, valuation = self.known, self.ultimate.valuation

        def total(values: Array, stages: tuple[Stage, ...]) -> Array:
            return sum_by(np.where(known.at(stages), row_group, -1), values, groups)[:, None]

        closed, still_open = (
            known.final(valuation, np.where(known.at(stages), row_group, -1), groups) for stages in (CLOSED, OPEN)
        )
        paid, paying = total(known["paid"], OPEN), known.paying(valuation.paying_share)
        unpaid = np.maximum(still_open - paid, 0)
        unvalued = Stage.NOTIFIED, Stage.BELOW
        valued = tuple(stage for stage in OPEN if stage not in unvalued)
        # An unvalued claim may pay nothing at all, or anything that the others do.
        lottery = (1 + known.severity_cov**2) * ratio(known["count"], paying, 1.0) - 1
        worth = np.where(known.at([Stage.BELOW]), ratio(paying, known["count"]), valuation.unvalued.mean())
        variance = total(ratio((known.model_dollars * worth) ** 2, known["count"]) * lottery, unvalued)
        variance = (
            variance
            + total(
                known["counted_2"] * ratio(known["counted"] - known["paid"], known["counted"]).clip(_LEAST_UNSETTLED),
                valued,
            )
            * PARAMETERS.development_cov**2
        )
        variance = np.where(unpaid > 0, variance, 0)
        drawn = draw_sum(
            self.prior.sampler.stream("open claims"), unpaid, variance, total(known["ceiling"], OPEN) - paid
        )

        # The model already covers the losses under the deductible, reported or not.
        uninsured = total(known["uninsured"], PAYING) + total(
            known["deductible"] * valuation.paying_share, (Stage.NOTIFIED,)
        )
        return (
            Conditional.certain(closed + paid) + Conditional(drawn, unpaid, variance),
            uninsured,
            total(paying, tuple(Stage)),
        )

    def _in_field(self, group: Index, groups: int) -> Ibnr:
        sites, allocation = self.prior.book.sites, self.allocation
        of_site, whole = np.where(allocation.sites, group[sites.zip], -1), groups == 1 and not group.any()
        share = Weights(*np.ones((len(Weights._fields), 1, 1))) if whole else allocation.shares(of_site, groups)
        claims, mean = self._claims * share.claims, self._claims * self._size * share.insured
        silent, seen = (sum_by(of_site, values, groups)[:, None] for values in (allocation.silent, allocation.seen))
        # Where a group has claims of its own, its speed and sizes may also differ from the event's.
        local = (
            self.prior.assumed.local_sd**2
            * (1 - share.insured)
            / np.maximum(np.bincount(group + 1, minlength=groups + 1)[1:, None], 1)
        )
        variance = ratio(mean**2, claims) * (1 - ratio(claims, silent).clip(0, 1) + self.known.severity_cov**2)
        variance += mean**2 * np.maximum(local, 0) * seen / (seen + _LOCAL_CLAIMS)
        paid = draw_claims(
            self.prior.sampler.stream("claims"),
            policies=np.maximum(silent, claims),
            claims=claims,
            mean=mean,
            variance=variance,
            largest_limit=sites.largest_limit_by(of_site, groups)[:, None],
        )
        return Ibnr(Conditional(paid, mean, variance), self._uninsured * share.uninsured, claims)

    @cached_property
    def _claims(self) -> Array:
        """To come in the field and be paid, and no more than there are homes for."""
        homes = np.inf if self.known.outgrown else np.floor(self.allocation.silent.sum())
        return np.minimum(self.ultimate.ibnr_count * self.ultimate.paying_share, homes)

    @cached_property
    def _size(self) -> Array:
        """Their mean. Where the homes run out it rises to keep the dollars, until the feed shows its own sizes."""
        sites, homes, few = self.prior.book.sites, self.allocation.sites, PARAMETERS.few_claims
        usual = ratio(self.ultimate.ibnr, self.ultimate.ibnr_count * self.ultimate.paying_share)
        whole_home = ratio(np.minimum(sites.value, sites.most_payable) @ homes, sites.policies @ homes)
        rise = (np.minimum(ratio(self.ultimate.ibnr, self._claims), whole_home) - usual).clip(0)
        size = usual + rise * few / (few + self.feed.count)
        return np.minimum(size, sites.largest_limit[homes].max(initial=0))

    @cached_property
    def _retained(self) -> Array:
        """The part of a claim's loss that is not paid, in each draw."""
        return self._by_model[0]

    @cached_property
    def _uninsured(self) -> Array:
        return self._retained * self._claims + self._by_model[1]

    @cached_property
    def _by_model(self) -> tuple[Array, Array]:
        return self.allocation.uninsured(self.allocation.seen.sum() + self._claims)
