"""Where the claims still to come are. The event's total is settled first, and this shares it out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quakeloss._arrays import Array, Index, Mask, ratio, sum_by
from quakeloss._lazy import cached_property
from quakeloss.claims.stages import CLOSED, OPEN, VALUED
from quakeloss.reserving.field import Counts, Field
from quakeloss.reserving.reported import ReportedClaims
from quakeloss.reserving.unlisted import Unlisted
from quakeloss.reserving.unmodelled import ibnr_probability
from quakeloss.simulation.draws import sum_blocks
from quakeloss.simulation.prior import Prior

_SHIFTS = np.arange(-6, 4.1, 0.5)  # of the whole event, in standard deviations
_LOCAL_SCORES, _LOCAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(3)


class Weights(NamedTuple):
    """By site or group, and draw. Only their proportions matter."""

    claims: Array  # still to come
    insured: Array  # on those claims
    uninsured: Array  # all losses that no policy pays, at homes with no claim yet
    damage: Array  # all insured loss, reported or not


@dataclass(frozen=True)
class Allocation:
    """The field of shifts, fitted to the claims so far. It costs more than the total does, so it waits to be asked."""

    prior: Prior
    known: ReportedClaims
    unlisted: Unlisted
    paying_share: float  # of the claims with no amount
    share: Array  # of claims that are in the feed, by draw
    samples: Sequence[Counts]

    @cached_property
    def sites(self) -> Mask:
        sites = self.prior.book.sites
        return self.known.in_field[sites.zip] & ~sites.large

    @cached_property
    def seen(self) -> Array:
        """Each site's claims so far that will be paid."""
        return self._at_sites(self.known.paying(self.paying_share), self.unlisted.count * self.paying_share)

    @cached_property
    def silent(self) -> Array:
        """The homes with no claim so far."""
        claimed = self._at_sites(self.known["count"] * self.known.at(OPEN + CLOSED), self.unlisted.count)
        claimed *= not self.known.outgrown
        return np.maximum(self.prior.book.sites.policies - claimed, 0) * self.sites

    def shares(self, site_group: Index, groups: int) -> Weights:
        """Each group's share of the field's homes' total."""
        shape = len(Weights._fields), groups, self.prior.sampler.draws
        return Weights(*ratio(sum_blocks(site_group, shape, self.weights), self.whole))

    @cached_property
    def whole(self) -> Array:
        everywhere = np.zeros(len(self.sites), dtype=np.intp)
        return sum_blocks(everywhere, (len(Weights._fields), 1, self.prior.sampler.draws), self.weights)

    def weights(self, block: slice) -> Weights:
        columns = self.prior.book.sites.policies, self.silent, self._local_size, self.sites
        policies, silent, size, in_field = (values[block, None].astype(np.float32) for values in columns)
        claims, paid, retained, unclaimed = self.prior.response.at(self._tables, block, self._field.departures(block))
        claims += 1e-12
        # The field was fitted at the median share. A lower one means more claims, until a site runs out of homes.
        share = np.minimum(self.share, 1 - 1e-6).astype(np.float32)
        chance = np.minimum(claims / policies * (np.median(share) / share), 0.999)
        count = silent * ibnr_probability(chance, share)
        unclaimed *= (silent - count) / np.maximum(policies - claims, 1e-3 * policies)
        scale = count / claims
        return Weights(count, paid * scale * size, retained * scale + unclaimed, paid * size * in_field)

    def uninsured(self, claims: Array) -> tuple[Array, Array]:
        """With this many `claims` in all: the part of each one's loss that is not paid, and all unclaimed losses.

        Both are read off the model at the shift of the whole event that gives that many.
        """
        local = np.sqrt(1 - self.prior.correlation.event_variance) * _LOCAL_SCORES
        shifts = np.broadcast_to((_SHIFTS[:, None] + local).ravel(), (len(self.sites), _SHIFTS.size * local.size))
        count, _, retained, unclaimed = (
            table.sum(axis=0).reshape(len(_SHIFTS), -1) @ (_LOCAL_WEIGHTS / _LOCAL_WEIGHTS.sum())
            for table in self.prior.response.at(self._tables, slice(None), shifts)
        )
        count = np.maximum.accumulate(count)
        each = np.interp(claims, count, ratio(retained, count))
        return each, np.interp(claims, np.append(0, count), np.append(unclaimed[0] * (count[0] <= 0), unclaimed))

    def _at_sites(self, claims: Array, unlisted: Array) -> Array:
        """A claim is known only by its ZIP, so a ZIP of several sites shares its claims as the prior would."""
        book, known = self.prior.book, self.known
        weight = (self.prior.response.expected.claims + self._strays) * self.sites
        by_zip = sum_by(known.zip, claims * known.used_in_fit, len(book.zips)) + unlisted
        return ratio(by_zip, book.by_zip(weight))[book.sites.zip] * weight

    @cached_property
    def _strays(self) -> Array:
        return self.prior.assumed.stray_rate * self.prior.book.sites.policies

    @cached_property
    def _tables(self) -> list[Array]:
        """Claims, payments, the rest of the claims' losses, and unclaimed losses, laid out like `Response.table`."""
        table, strays = self.prior.response.table, self._strays[:, None]
        size = np.minimum(self.known.model_claim, self.prior.book.sites.largest_limit[:, None])
        retained = np.maximum(table.ground_up - table.unclaimed - table.insured, 0)
        tables = table.claims + strays, table.insured + strays * size, retained, table.unclaimed
        return [values * self.sites[:, None] for values in tables]

    @cached_property
    def _field(self) -> Field:
        table = self._tables[0] * np.median(self.share) * self.unlisted.trust
        return Field(
            self.prior, [*self.samples, Counts(self.seen * self.unlisted.trust, table, np.zeros((len(table), 2)))]
        )

    @cached_property
    def _local_size(self) -> Array:
        """Each ZIP's claim size against the model's, over the same for all ZIPs, shrunk toward 1."""
        known, book = self.known, self.prior.book
        rows = np.where(known.used_in_fit & known.at(VALUED), known.zip, -1)
        count, money, model = (
            sum_by(rows, values, len(book.zips)) for values in (known["count"], known["counted"], known.model_dollars)
        )
        relative = ratio(money * ratio(model.sum(), money.sum()), model, 1.0)
        weight = count * self.prior.assumed.local_sd**2 / 2
        return (1 + (relative - 1) * weight / (weight + known.severity_cov**2))[book.sites.zip]
