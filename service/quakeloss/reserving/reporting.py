"""The reporting pattern: what share of the ultimate number of claims has been reported by each day.

Each draw is one possible pattern, together with one possible kind of feed: stale or not, closed claims only or all,
with or without an entry lag, closed weekends or a filing deadline. The counts by date weigh them all at once.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, gammaln, logit, ndtr, softmax

from quakeloss._arrays import Array, Index, Mask
from quakeloss._lazy import cached_property
from quakeloss.claims.stages import OPEN
from quakeloss.reserving import importance
from quakeloss.reserving.entry_lag import Lags, entered, possible_lags
from quakeloss.reserving.feed import Feed, likeliest_deadline
from quakeloss.reserving.importance import sometimes_nothing
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.reserving.series import Series
from quakeloss.reserving.settlement import Settlement, binomial
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.options import UpdateOptions
from quakeloss.simulation.sampling import Sampler

_TRIED_SHARE = 0.2  # of the first draws try each rare kind of feed, whatever its probability
_LAG_STEPS = np.array([1, 2, 4, 7, 12, 20, 35, 60])  # days before the latest count at which a lag is worked out
_LEAST_GAP, _MOST_GAP = 0.25, 14.0  # days from an extract to a late `as_of`
_NEVER = 1e5  # days


class Patterns(NamedTuple):
    """The last axis of each array is the draw. Times are in days since the first shock."""

    opening: Array  # before which no claim is taken
    median: Array  # of the main wave's delay
    spread: Array
    skew: Array
    wave_share: Array  # of the claims that come in a late wave
    wave_median: Array
    smoothness: Array  # the number of claims that the dates are worth
    shock_days: Array  # by shock
    shock_shares: Array  # by shock
    deadline: Array
    hurried: Array  # share of the claims due after the deadline that come just before it
    leak: Array  # share of the others that are taken after it all the same
    weekend: Array  # share of a weekend's reports that wait for Monday
    lag_days: Array  # mean time from a report until the claim is in the feed
    lag_shape: Array
    closed_only: Mask
    complete_to: Array

    def take(self, chosen: Index) -> "Patterns":
        taken: list[Any] = [values[..., chosen] for values in self]
        return Patterns(*taken)

    def share_by(self, days: Array) -> Array:
        """The share of the ultimate number that is reported by `days`, whose last axis is the draw or has length 1."""
        share = self._without_deadline(days)
        if (self.deadline >= _NEVER).all():
            return share
        at_deadline = self._without_deadline(self.deadline)
        hurried, kept = (1 - at_deadline) * self.hurried, self.leak * (1 - self.hurried)
        surge = np.exp(np.minimum(days - self.deadline, 0) / PARAMETERS.surge_days) * np.minimum(
            days / self.deadline, 1
        )
        share = np.minimum(share, at_deadline) + hurried * surge + kept * np.maximum(share - at_deadline, 0)
        return share / (at_deadline + hurried + kept * (1 - at_deadline))

    def _without_deadline(self, days: Array) -> Array:
        share = np.zeros(1)
        for start, weight in zip(self.shock_days, self.shock_shares, strict=True):
            log_delay = np.log(np.maximum(days - start - self.opening, 1e-12))
            score, skew = (log_delay - np.log(self.median)) / self.spread, self.skew + 1e-9
            main = ndtr(np.expm1(np.minimum(skew * score, 30)) / skew) * (days > start + self.opening)
            wave = ndtr((log_delay - np.log(self.wave_median)) / PARAMETERS.wave_spread)
            share = share + weight * (main + self.wave_share * (wave - main))
        return share


@dataclass(frozen=True)
class Reporting:
    """Equally likely draws, given the counts by date."""

    patterns: Patterns
    seen: Array  # share of the ultimate number that the latest count holds
    by_curve: Array  # the same by the pattern alone, without the doubt that no dates remove

    def take(self, chosen: Index) -> "Reporting":
        return Reporting(self.patterns.take(chosen), self.seen[chosen], self.by_curve[chosen])


def draw_reporting(feed: Feed, options: UpdateOptions, assumed: Assumptions, sampler: Sampler) -> Reporting:
    """The patterns that fit the counts, with every order of magnitude of the ultimate number alike."""
    model = ReportingModel(feed, options, assumed)
    scores, log_weight, by_curve = importance.adapt(model.weigh, model.unknowns, sampler.seed)
    chosen = importance.resample(by_curve, log_weight, sampler.uniform("pattern"))
    patterns, by_curve = model.patterns(scores)[0].take(chosen), by_curve[chosen].clip(1e-12, 1 - 1e-9)
    # What is still to come strays from the curve as the past did, and by `share_sd` more.
    sd = np.sqrt(assumed.share_sd**2 + np.minimum(1 / (patterns.smoothness * (1 - by_curve)), 1))
    seen = expit(logit(by_curve) - sd * importance.student_quantile(sampler.uniform("odds")).clip(-6, 6))
    return Reporting(patterns, seen * bool(len(feed.reports)), by_curve * bool(len(feed.reports)))


def dirichlet_multinomial(counts: Array, shares: Array, worth: Array) -> Array:
    """The log likelihood of `counts` by period, less a constant, where the true shares stray from `shares` as
    those of a sample of `worth` claims would. `shares` is by period and draw, and adds up to 1 in each draw.
    """
    used = counts > 0
    expected = worth * shares[used]
    each = gammaln(counts[used, None] + expected) - gammaln(expected)
    return each.sum(axis=0) - gammaln(counts.sum() + worth) + gammaln(worth)


@dataclass(frozen=True)
class ReportingModel:
    """The prior, as a function of standard normal scores, and the likelihood of the counts by date."""

    feed: Feed
    options: UpdateOptions
    assumed: Assumptions

    @property
    def unknowns(self) -> int:
        shocks = len(self.feed.shocks.days)
        return 15 + shocks * (shocks > 1)

    def patterns(self, scores: Array) -> tuple[Patterns, Array]:
        """Also the log of each draw's prior probability over the rate at which such draws are tried."""
        feed, options, assumed, p = self.feed, self.options, self.assumed, PARAMETERS
        opening, pace, spread, skew, wave, wave_time, smoothness, *rest = scores
        stale, age, closed_only, lag, weekend, deadline, hurried, leak, *shocks = rest
        shares = softmax(
            np.log(feed.shocks.shares + 1e-12)[:, None] + p.shock_share_sd * np.array(shocks or [0 * pace]), 0
        )
        median = assumed.delay_median_days * np.exp(assumed.delay_median_sd * pace)

        is_stale, stale_odds = _kind(stale, sum(self._stale_chances))
        stopped, stopped_odds = self._stopped(age)
        closed_chance = p.closed_only_chance if options.feed is None else float(options.feed == "closed_only")
        is_closed_only, closed_odds = _kind(closed_only, closed_chance * bool(feed.listed))
        stated = options.weekends_closed
        held = 1 - ndtr(-weekend) / p.weekends_chance if stated is None else np.full(len(pace), float(stated))
        last_day = feed.deadline or likeliest_deadline(feed.daily, feed.now)
        has_deadline, deadline_odds = _kind(deadline, 1.0 if feed.deadline else p.deadline_chance * bool(last_day))
        which = np.searchsorted(self._lags.probability.cumsum()[:-1], ndtr(lag))
        surge, unwatched = assumed.deadline_surge, feed.without_history / p.unwatched_weight + 1 / p.most_dates_weight
        patterns = Patterns(
            opening=p.opening_days * np.exp(p.opening_sd * opening),
            median=median,
            spread=assumed.delay_spread * np.exp(assumed.delay_spread_sd * spread),
            skew=np.clip(p.skew + p.skew_sd * skew, -0.2, 0.4),
            wave_share=np.minimum(assumed.late_wave * sometimes_nothing(wave, assumed.late_wave_sd), 0.6),
            wave_median=median * p.wave_delay * np.exp(p.wave_delay_sd * wave_time),
            smoothness=1 / (np.exp(-p.dates_weight_sd * smoothness) / max(assumed.dates_weight, 0.1) + unwatched),
            shock_days=np.broadcast_to(feed.shocks.days[:, None], shares.shape),
            shock_shares=shares,
            deadline=np.where(has_deadline, last_day or _NEVER, _NEVER),
            hurried=expit(logit(np.clip(surge, 1e-9, 1 - 1e-9)) + hurried),
            leak=expit(logit(p.deadline_leak) + p.deadline_leak_sd * leak),
            weekend=np.clip(1.5 * held, 0, 0.95) * bool(len(feed.dated)),
            lag_days=np.where(
                is_closed_only, p.closing_lag_days * np.exp(p.closing_lag_sd * lag), self._lags.mean_days[which]
            ),
            lag_shape=np.where(is_closed_only, 1.0, self._lags.shape[which]),
            closed_only=is_closed_only,
            complete_to=np.where(is_stale, stopped, feed.now),
        )
        return patterns, stale_odds + is_stale * stopped_odds + closed_odds + deadline_odds

    def weigh(self, scores: Array) -> tuple[Array, Array]:
        """Each draw's log likelihood, and the share of its ultimate number that the latest count holds.

        By the chain rule: first the counts in `reports`, and then how the dated claims fall within its periods.
        """
        feed, (patterns, log_weight) = self.feed, self.patterns(scores)
        reported = patterns.share_by(self._working_days(patterns))
        in_feed = self._thinned(reported, patterns)
        counted = in_feed if not len(feed.totals.series["claims_reported"]) or not feed.listed else reported
        log_weight += self._fit(feed.reports, counted, patterns) + self._closed_share(patterns)
        log_weight += self._silence(patterns)
        if len(feed.dated) and feed.reports is not feed.dated:
            log_weight += self._fit(self._fine, in_feed, patterns) - self._fit(self._coarse, in_feed, patterns)
        return log_weight, counted[np.searchsorted(self._days, feed.reports.last_day)]

    @cached_property
    def _lags(self) -> Lags:
        return possible_lags(self.feed, self.options.entry_lag_days, self.assumed)

    @cached_property
    def _fine(self) -> Series:
        """The dated claims, up to the last of them: other sources speak for the time after it."""
        dated = self.feed.dated
        return dated.where(np.arange(len(dated)) <= np.argmax(dated.values))

    @cached_property
    def _coarse(self) -> Series:
        """Those, at the nearest ends of their periods to the dates of the other sources."""
        ends = np.searchsorted(self._fine.days, self.feed.reports.days - 0.5).clip(max=len(self._fine) - 1)
        return self._fine.where(np.union1d(ends, [len(self._fine) - 1]))

    @cached_property
    def _days(self) -> Array:
        """Every day on which a share is needed."""
        feed = self.feed
        steps = feed.reports.last_day - _LAG_STEPS[feed.reports.last_day > _LAG_STEPS]
        has_steps = len(feed.dated) or not (feed.listed or self.options.entry_lag_days)
        return np.unique(np.concatenate([feed.reports.days, feed.dated.days, [] if has_steps else steps, [feed.now]]))

    @property
    def _stale_chances(self) -> tuple[float, float]:
        """That the feed stopped at some time, and that a file was merely extracted a little before its date."""
        feed, p = self.feed, PARAMETERS
        if self.options.complete_to is not None or feed.now <= max(feed.last_sign, p.youngest_days):
            return 0.0, 0.0
        is_doubtful = not feed.declared_complete or 0 < feed.last_sign < feed.now - 365 < 4 * feed.last_sign + 14
        return p.undeclared_chance if is_doubtful else p.stale_chance, p.late_as_of_chance * bool(len(feed.dated))

    def _stopped(self, score: Array) -> tuple[Array, Array]:
        """The day on which a stale feed stopped, tried most often just after its last sign of life; and its log odds.

        The day is log-uniform, or for a late `as_of` the gap is.
        """
        now, youngest, (stale, late) = self.feed.now, PARAMETERS.youngest_days, self._stale_chances
        if not stale:
            return np.full(len(score), now), np.zeros(len(score))
        start, uniform = max(self.feed.last_sign, youngest), ndtr(score).clip(1e-9)
        day = start * (now / start) ** (uniform**3)
        gap = now - day + _LEAST_GAP
        density = stale / day / np.log(now / youngest) + late * (gap < _MOST_GAP) / gap / np.log(_MOST_GAP / _LEAST_GAP)
        return day, np.log(density / (stale + late) * day * 3 * uniform**2 * np.log(now / start))

    def _working_days(self, patterns: Patterns) -> Array:
        """`_days` as each draw has them: none after the feed stopped, and less any weekend that is still held back."""
        days = np.minimum(self._days[:, None], patterns.complete_to)
        return days - patterns.weekend * np.minimum(self._weekend_behind(days), days)

    def _weekend_behind(self, days: Array) -> Array:
        """The days of a weekend that have passed, and that Monday has not yet made up."""
        since_saturday = self.feed.clock.since_saturday(days)
        return np.minimum(since_saturday, 2) * np.clip(3 - since_saturday, 0, 1)

    def _silence(self, patterns: Patterns) -> Array:
        """The log likelihood of no sign of life up to the day on which the feed stopped, closed weekends aside."""
        weekend = self._weekend_behind(patterns.complete_to) * (patterns.weekend > 0)
        gap = patterns.complete_to - self.feed.last_sign - weekend
        return self.feed.activity.log_silence(gap, patterns.lag_days * ~patterns.closed_only)

    def _thinned(self, reported: Array, patterns: Patterns) -> Array:
        """Of the ultimate number, the share that was reported by each day and is in the feed by now."""
        if not (lagged := np.flatnonzero(patterns.lag_days)).size:
            return reported
        end = np.minimum(patterns.complete_to[lagged], self.feed.dated.last_day or self.feed.reports.last_day)
        days = np.minimum(np.append(0, self._days)[:, None], end)
        share = entered(end - (days[1:] + days[:-1]) / 2, patterns.lag_days[lagged], patterns.lag_shape[lagged])
        in_feed = reported.copy()
        in_feed[:, lagged] = (np.diff(reported[:, lagged], axis=0, prepend=0) * share).cumsum(axis=0)
        return in_feed

    def _fit(self, counts: Series, shares: Array, patterns: Patterns) -> Array:
        if len(counts) < 2:
            return np.zeros(1)
        shares = np.diff(shares[np.searchsorted(self._days, counts.days)], axis=0, prepend=0).clip(1e-300)
        shares = shares / shares.sum(axis=0) + PARAMETERS.misdated_share / len(counts)
        return dirichlet_multinomial(np.diff(counts.values, prepend=0), shares, patterns.smoothness)

    def _closed_share(self, patterns: Patterns) -> Array:
        """The file's share of open claims tells how old it is, and whether the open ones are left out."""
        if not self.feed.listed:
            return np.zeros(1)
        days, settling, leaked = self._open_likelihoods
        return np.where(patterns.closed_only, leaked, np.interp(np.log(patterns.complete_to), np.log(days), settling))

    @cached_property
    def _open_likelihoods(self) -> tuple[Array, Array, Array]:
        """Days to which the file may be complete; the log likelihood on each; and that of a file of closed claims."""
        feed, p = self.feed, PARAMETERS
        last = feed.dated.last_day or feed.now
        days = np.geomspace(min(max(feed.last_sign, p.youngest_days), last), last, 12)
        settling = Settlement(self.assumed).open_count(
            feed.summary.total("count", OPEN), feed.listed, feed.shocks.age(days)
        )
        leak = np.array([logit(p.closed_only_leak)])
        return days, settling, binomial(feed.summary.total("once_open"), feed.listed, leak, p.closed_only_leak_sd, 30)


def _kind(score: Array, probability: float) -> tuple[Mask, Array]:
    """Which draws are of a kind of feed, and the log of their prior probability over the rate of trying them."""
    if probability in (0, 1):
        return np.full(len(score), bool(probability)), np.zeros(len(score))
    chosen = ndtr(score) > 1 - _TRIED_SHARE
    return chosen, np.log(np.where(chosen, probability / _TRIED_SHARE, (1 - probability) / (1 - _TRIED_SHARE)))
