"""How large the unreported claims will be, given the sizes of those reported."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from quakeloss._arrays import Array, Mask, ratio, sum_by
from quakeloss.portfolio.prior import Prior
from quakeloss.updating.spatial.development import Development
from quakeloss.updating.spatial.observations import Placed
from quakeloss.updating.spatial.timeline import Timeline
from quakeloss.updating.tally import SUSPECT, Kind, Tally

_VALUED = (Kind.FIRST, Kind.REVISED, Kind.PAID)
_CLAIM_COV = 1.2  # among claims' payments, until the claims show it
_FEW = 10
_TREND_FLOOR = 0.04


@dataclass(frozen=True)
class Sizes:
    """Claims too large to be believed teach nothing here."""

    tally: Tally
    placed: Placed
    development: Development
    prior: Prior

    @cached_property
    def cov(self) -> float:
        count, total, squares = (self.tally.total(name, _VALUED) for name in ("count", "counted", "counted_2"))
        observed = max(count * squares / total**2 - 1, 0) if total > 0.01 else 0
        return float(np.sqrt((observed * max(count - 1, 0) + _FEW * _CLAIM_COV**2) / (max(count - 1, 0) + _FEW)))

    @cached_property
    def by_zip(self) -> tuple[Array, Array]:
        """Each ZIP's number of valued claims, and their mean developed size."""
        rows, zips = self.tally.by_zip, len(self.placed.claims)
        group = np.where(np.isin(rows["kind"], _VALUED), self.placed.zip_index, -1)
        count = sum_by(group, rows["count"].to_numpy(), zips)
        return count, ratio(self.development.final(rows, lambda v: sum_by(group, v, zips), np.zeros(1))[:, 0], count)

    def local(self, model_size: Array) -> Array:
        """Each ZIP's size against the model's, over the same for all ZIPs, shrunk toward 1."""
        count, size = self.by_zip
        count = count * self.placed.in_field * (model_size > 0)
        relative = ratio(size * ratio(count @ model_size, count @ size), model_size, 1.0)
        weight = count * self.prior.assumed.local_sd**2 / 2
        return 1 + (relative - 1) * weight / (weight + self.cov**2)

    def early_and_late(self, timeline: Timeline, share: Array, z: Array) -> tuple[Array, Array]:
        """The mean size of reported and of unreported claims over that of all. `z` draws the development.

        Size falls as exp(-trend x the delay's normal score), whose mean on each side of today is a closed form.
        """
        trend, today = self._trend(timeline, share, z), ndtri(share)
        return ndtr(today + trend) / share, ndtr(-today - trend) / (1 - share)

    def level(self, expected_size: Array, cost: Array, z: Array) -> Array:
        """Draws of the event's claim size over the model's; `cost` is its log before any claim is seen."""
        rows, assumed, sampler = self.tally.by_zip, self.prior.assumed, self.prior.sampler
        kind, count = rows["kind"].to_numpy(), rows["count"].to_numpy()
        taught: Mask = self.placed.in_field[self.placed.zip_index] & ~np.isin(kind, SUSPECT)
        valued = count[taught & np.isin(kind, _VALUED)].sum()
        if not valued:
            return np.exp(cost)

        paid = self.development.final(rows, lambda values: np.array([values[taught].sum()]), z)[0]
        size = paid / (count * self.development.weights(kind))[taught].sum()
        noise = self.cov**2 / valued
        observed = np.log(np.maximum(ratio(size, expected_size, 1.0), 1e-9)) + noise / 2
        # As with development, evidence far from the prior says that the prior was too narrow.
        doubt = max(cost.var(), 0.15**2, ((observed.mean() - cost.mean()) / 2) ** 2 - noise)
        cost = cost + doubt / (doubt + noise) * (observed + np.sqrt(noise) * sampler.normal("size") - cost)
        unseen = assumed.late_size_sd * np.sqrt(valued / (valued + _FEW))
        return np.exp(cost + unseen * sampler.normal("late size"))

    def _trend(self, timeline: Timeline, share: Array, z: Array) -> Array:
        """Regress size on the normal score of the delay. That needs only ranks, and so no family of delays.

        Claims that pay nothing count here at zero, because they count in the share reported too.
        """
        rows, assumed = self.tally.by_date, self.prior.assumed
        valued, count = ~np.isin(rows["kind"], (*SUSPECT, Kind.UNRESERVED)), rows["count"].to_numpy()
        reported, weight = timeline.binned(count), timeline.binned(count * valued)
        mean, precision = np.full_like(share, assumed.size_trend), np.full_like(share, assumed.size_trend_sd**-2)
        if np.count_nonzero(weight) > 1:
            paid = self.development.final(rows, lambda values: timeline.binned(values * valued), z)
            rank = (reported.cumsum() - reported / 2) / reported.sum()
            score = ndtri(np.clip(rank[:, None] * share, 1e-12, 1 - 1e-12))
            score -= weight @ score / weight.sum()
            spread = weight @ score**2
            observed = -ratio((score * paid).sum(axis=0) * weight.sum(), paid.sum(axis=0) * spread)
            paying = max(timeline.binned(count * np.isin(rows["kind"], _VALUED)).sum(), 1e-9) / weight.sum()
            dispersion = (1 + self.cov**2) / paying - 1
            information = 1 / (ratio(dispersion, spread, np.inf) + _TREND_FLOOR**2)
            mean += (observed - mean) * information / (information + precision)
            precision += information
        return np.clip(mean + self.prior.sampler.normal("size trend") / np.sqrt(precision), -1, 1)
