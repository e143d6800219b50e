"""When the rest will come: new claims and payments between chosen days, from the same patterns as the ultimate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from quakeloss._arrays import Array, ratio
from quakeloss._lazy import cached_property
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.settlement import Published, Settlement
from quakeloss.reserving.severity import money_share
from quakeloss.reserving.ultimate import UltimateDraws
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.simulation.sampling import Sampler, draw_sum

_DATES_STEP, _MOST_DATES = 1.15, 8  # of the payments so far
_WAITS = 5
_RECENT = 0.8  # the latest pace of reports is measured from this share of the feed's age, or the count before it


@dataclass(frozen=True)
class CashFlow:
    feed: Feed
    ultimate: UltimateDraws
    final: Array  # draws of the ultimate loss
    to_report: Array  # draws of the number of claims still to enter the feed, nil ones included
    assumed: Assumptions
    sampler: Sampler

    def new_claims(self, days: Array) -> Array:
        """Draws of the number that enter the feed between each two of `days`, by period and draw.

        Each period strays from the pattern as much as the periods so far have.
        """
        share, rng = np.diff(self._share_of_the_rest(days), axis=0).clip(0), self.sampler.stream("weekly claims")
        so_far = np.maximum(self.ultimate.reported, 1)
        shape = np.maximum(self.ultimate.reporting.patterns.smoothness * share * self.to_report / so_far, 1)
        return rng.poisson(self.to_report * share * rng.gamma(shape) / shape).astype(float)

    def payments(self, days: Array) -> Array:
        """Draws of the dollars paid between each two of `days`, by the settlement process given the payments so far."""
        feed, rng = self.feed, self.sampler.stream("weekly payments")
        paid = feed.payments.where(feed.payments.days <= days[0] + 1).thinned(_DATES_STEP, _MOST_DATES)
        count, known = float(np.median(self.ultimate.reported)), []
        for day, value in zip(paid.days.tolist(), paid.values.tolist(), strict=True):
            # Nothing paid by now says that payments are slow; nothing paid long ago says no more.
            if value > 0 or day == paid.last_day:
                on_reported = self._on_reported(np.array([day]))[0]
                least = on_reported.mean() / (4 * count + 200)
                age = feed.shocks.age(np.array([day]))
                whole = np.maximum(on_reported, max(value, least))
                known.append(Published("paid", day, max(value, least), age, whole, count, float(age[0])))
        ages = _caught_up(np.maximum.accumulate(feed.shocks.age(days))) + 1e-3 * np.arange(len(days))
        shares = Settlement(self.assumed).paid_shares(known, ages, rng, self.sampler.draws)
        path = np.maximum.accumulate(shares * self._on_reported(days), axis=0)
        unpaid = np.maximum(self.final - (feed.paid if paid.last_day >= days[0] - 1 else path[0]), 0)
        mean = np.diff(path, axis=0) * np.minimum(ratio(unpaid, path[-1] - path[0]), 1)
        size = ratio(self.final, (self.ultimate.reported + self.to_report) * self.ultimate.paying_share)
        return draw_sum(rng, mean, mean * size * (1 + PARAMETERS.severity_cov**2) / 2, unpaid)

    def _share_of_the_rest(self, days: Array) -> Array:
        patterns = self.ultimate.reporting.patterns
        entered = np.mean([patterns.share_by(np.append(self._now, days)[:, None] - lag) for lag in self._lags], axis=0)
        share = ratio(entered[1:] - entered[0], 1 - entered[0]).clip(0, 1)
        # A deadline hurries the claims in whatever their pace so far.
        deadline_ahead = (patterns.deadline > self._now) & (self.feed.deadline is not None)
        return 1 - (1 - share) ** np.where(deadline_ahead, 1, self._pace)

    @cached_property
    def _lags(self) -> Array:
        """Equally likely waits from a report to its entry, by draw. With one wait for all, none would enter early."""
        patterns = self.ultimate.reporting.patterns
        if not patterns.lag_days.any():
            return patterns.lag_days[None]
        shapes, which = np.unique(patterns.lag_shape, return_inverse=True)
        waits = gammaincinv(shapes, (np.arange(_WAITS)[:, None] + 0.5) / _WAITS)
        return (waits / waits.mean(axis=0))[:, which] * patterns.lag_days

    @cached_property
    def _pace(self) -> Array:
        """The rate at which the rest are reported, over the pattern's. It moves their dates, and not their number.

        It is the latest period's claims over those that the draw implies, as far as that period is short and complete.
        """
        patterns, now, reports = self.ultimate.reporting.patterns, float(self._now[0]), self.feed.reports
        fade = 1 + (self.feed.shocks.age(now) / PARAMETERS.early_pace_days) ** 2
        usual = PARAMETERS.early_pace ** (bool(reports.last) / fade)
        if not len(earlier := reports.where(reports.days <= _RECENT * min(now, reports.last_day))):
            return np.full(len(self.to_report), usual)
        since, until = earlier.last_day, min(now, reports.last_day)
        before, after, by_now = (patterns.share_by(np.array([day])) for day in (since, until, now))
        came, few = np.interp(until, reports.days, reports.values) - earlier.last, PARAMETERS.few_claims
        due = self.to_report * ratio(after - before, 1 - by_now)
        held_back = np.minimum((patterns.lag_days + 2 * patterns.weekend) / (until - since), 1)
        return usual ** (1 - since / now) * ((came + few) / (due + few)) ** (since / now * (1 - held_back))

    def _on_reported(self, days: Array) -> Array:
        """The ultimate of the claims that are reported by each day."""
        patterns, now = self.ultimate.reporting.patterns, self._now
        by_now = self.ultimate.reported
        earlier = by_now * ratio(patterns.share_by(days[:, None]), patterns.share_by(now))
        count = np.where(days[:, None] < now, earlier, by_now + self.to_report * self._share_of_the_rest(days))
        share = np.clip(ratio(count, by_now + self.to_report), 1e-9, 1)
        # A file of closed claims hides the open ones, which are reported all the same.
        share = np.where(patterns.closed_only, np.maximum(share, patterns.share_by(days[:, None])), share)
        return self.final * money_share(share, -self.ultimate.trend)

    @cached_property
    def _now(self) -> Array:
        return np.median(self.ultimate.reporting.patterns.complete_to, keepdims=True)


def _caught_up(ages: Array) -> Array:
    """The ages at which the settlement pattern is read, from today's on. Log time runs faster for a while.

    >>> _caught_up(np.array([45.0, 46.0])).round(1).tolist()
    [45.0, 46.4]
    """
    gained = PARAMETERS.catch_up * np.arctan((ages / PARAMETERS.catch_up_days) ** 2)
    return ages * np.exp(gained - gained[0])
