"""The likelihood of published closings and amounts, given the ultimate of the claims that are reported by now."""

from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np
from scipy.special import logsumexp, softmax

from quakeloss._arrays import Array, Rows
from quakeloss._lazy import cached_property
from quakeloss.reserving.counts import ClaimCounts
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.series import HOUR
from quakeloss.reserving.settlement import Figure, Published, Settlement
from quakeloss.reserving.severity import money_share
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.options import UpdateOptions

_DATES_STEP, _MOST_DATES = 1.4, 5  # of each figure; closer dates say the same thing
_STEP = 0.075
_EDGES = np.arange(-9, 9, _STEP)  # the log of the ultimate's excess over what is paid, over the published amount
_FLATTER = 0.7  # the power of the likelihood that the draws are aimed by


class Aim(NamedTuple):
    """A distribution of the ultimate that is close to the totals' likelihood, to draw from."""

    floor: float
    unit: float
    probability: Array  # of each cell between `_EDGES`

    def quantile(self, uniform: Array) -> Array:
        return self.floor + self.unit * np.exp(np.interp(uniform, np.append(0, self.probability.cumsum()), _EDGES))

    def density(self, ultimate: Array) -> Array:
        excess = np.maximum(ultimate - self.floor, 1e-200)
        return np.pad(self.probability, 1)[np.searchsorted(_EDGES, np.log(excess / self.unit))] / _STEP / excess


@dataclass(frozen=True)
class PublishedTotals:
    feed: Feed
    counts: ClaimCounts
    trend: Array
    set_aside: float  # dollars on the file's claims that are not used in the fit, which the totals also hold
    assumed: Assumptions
    options: UpdateOptions

    def log_likelihoods(self, ultimate: Array, draws: Rows = slice(None)) -> Array:
        """By kind of feed and draw. Money that the file lists claim by claim has counted there already."""
        if not self._figures:
            return np.array([0, -np.inf, -np.inf, -np.inf])[:, None] + 0 * ultimate
        whole = np.maximum(ultimate + self.set_aside, 1e-9)
        figures = [
            one._replace(
                age=one.age[draws], ultimate=one.ultimate[draws] * (1 if one.figure == "claims_closed" else whole)
            )
            for one in self._figures
        ]
        kinds = np.array(Settlement(self.assumed).kinds(figures, self.options))
        return kinds - logsumexp(kinds, axis=0) * self.feed.listed_share if self.feed.listed else kinds

    def aim(self) -> Aim | None:
        """None where the totals show no money beyond the file's."""
        if self.feed.listed_share == 1:
            return None
        incurred, paid = (self.feed.totals.series[name].last for name in ("incurred", "paid"))
        floor, unit = (1 - PARAMETERS.rounding) * paid - self.set_aside, max(incurred, paid)
        excess = unit * np.exp(_EDGES[1:] - _STEP / 2)
        typical = np.argsort(self.counts.ultimate)[(np.linspace(0.05, 0.95, 5) * len(self.trend)).astype(int)]
        fits = self.log_likelihoods(np.tile(floor + excess, len(typical)), typical.repeat(len(excess)))
        fit = logsumexp(fits.reshape(-1, len(excess)), axis=0) + np.log(excess / (excess + paid))
        return Aim(floor, unit, softmax(_FLATTER * fit))

    def money_by(self, day: float) -> Array:
        """The share of the ultimate loss that is on the claims reported by `day`."""
        counts = self.counts
        share = (counts.reported_by(day) + counts.aside) / (counts.ultimate + counts.aside)
        return money_share(share.clip(1e-9, 1), -self.trend)

    @cached_property
    def _figures(self) -> list[Published]:
        """An amount's `ultimate` is the share of today's that was reported by then.

        Zeros are left out. A repeated publication counts once, at the latest date to which each draw's feed is live.
        """
        feed, counts, figures = self.feed, self.counts, []
        shares: dict[float, Array] = {}
        for name in get_args(Figure):
            series = feed.totals.series[name]
            counted = (series.days < feed.totals.last_move) | (series.days == series.last_day)
            series = series.where((series.values > 0) & counted).thinned(_DATES_STEP, _MOST_DATES)
            for day, value in zip(series.days.tolist(), series.values.tolist(), strict=True):
                reported = counts.reported_by(day) + counts.aside
                age = feed.shocks.age(np.minimum(day, counts.reporting.patterns.complete_to))
                if name == "claims_closed":
                    # Half an open claim keeps the log odds finite, but no more than would usually be open.
                    usual = value * np.exp(Settlement(self.assumed).centre(name, age))
                    ultimate = np.maximum(reported, value) if day <= feed.reports.last_day + HOUR else reported
                    ultimate = ultimate + 0.5 * usual / (usual + 0.5)
                else:
                    shares |= {at: self.money_by(at) for at in (day, feed.now) if at not in shares}
                    ultimate = shares[day] / shares[feed.now]
                figures.append(
                    Published(name, day, value, age, ultimate, float(np.median(reported)), float(np.median(age)))
                )
        return figures
