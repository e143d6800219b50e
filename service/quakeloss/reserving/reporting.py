"""How many more claims will be reported for each one in the feed, going by the report dates alone."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from quakeloss._arrays import Array, Index
from quakeloss.reserving.delay_curves import Curves, Fit, Pace, fit_curves, heavy_tailed
from quakeloss.reserving.timeline import Timeline
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.schemas.notices import Notice
from quakeloss.simulation.sampling import Sampler

WEEKLY_SD = 0.2  # how a week's reports stray from any smooth curve, as a log standard deviation
_TAIL_DOUBT, _FAR_TAIL = 0.7, 2.5  # for each unit of the log odds of being reported, up to the second
_EARNING = 2.0  # only a feed that was seen to unfold earns it: one extract's dates may have been filled in afterwards
_LOOK_BACK_DAYS, _LOOK_BACK_SHARE = 7.0, 0.25  # the feed is checked against its forecast of the longer time ago
_SURPRISING = 2.0  # standard deviations
_MOST_WIDENING = 2.0
STRAGGLER_DAYS, _STRAGGLERS_SD = 21.0, 0.7  # how long reports go on after a deadline, at their latest rate
_FASTEST_SURGE = 3.0  # the last days before a deadline, against the days just past
# An empty feed may not have started yet, whatever the damage. That chance falls by e in so many days.
_BLIND_CHANCE, _BLIND_DAYS = 0.3, 3.0
_UNSEEN = 1e7  # claims to come for each one seen, in such a feed
_LEAST_ENTERED = 0.2  # a day's reports are scaled up for the entry lag by no more than its inverse


@dataclass(frozen=True)
class Reporting:
    """Joint draws."""

    more: Array  # claims still to come, for each one in the feed
    fitted: Array  # the same by the curve alone, with no doubt added
    curves: Curves  # when they will come
    lag_days: Array

    def take(self, chosen: Index) -> "Reporting":
        return Reporting(self.more[chosen], self.fitted[chosen], self.curves.take(chosen), self.lag_days[chosen])


def draw_reporting(timeline: Timeline, widening: float, assumed: Assumptions, sampler: Sampler) -> Reporting:
    """The odds of being unreported come from the fitted curves, with a doubt on top that no number of dates removes."""
    edges, counts = timeline.bins(timeline.surge)
    curves, seen, lag = _fit(timeline, edges, counts, assumed).draw(sampler.uniform("share"))
    curves, seen = at_true_age(timeline, curves, seen, sampler)
    # The last few percent lie in a tail that the dates have not yet shown, so the doubt rises with the share.
    tail = np.hypot(1, _TAIL_DOUBT * np.clip(logit(np.median(seen)), 0, _FAR_TAIL))
    doubt = np.exp(assumed.share_sd * widening * tail * heavy_tailed(sampler.uniform("odds")))

    # All are shares of the claims that would come if there were no deadline.
    known = seen * (timeline.total + 1) / (counts.sum() + 1)
    unseen, by_now = (1 - seen) * doubt, curves.share_by(timeline.now)
    ahead = (1 - by_now) * doubt
    if timeline.deadline is not None:
        lost = (1 - curves.share_by(timeline.deadline)) * doubt * _missing_the_deadline(assumed, sampler)
        unseen, ahead = unseen - lost, np.maximum(ahead - lost, 0)
    # Claims that came after the last checkpoint are no longer to come, but they cannot have been all the rest.
    more = np.maximum(seen + unseen - known, ahead / 2) / known
    if timeline.deadline is not None and timeline.now > timeline.surge:
        more = np.minimum(more, _room_before_deadline(timeline)) + _awaiting_entry(timeline)[lag]
        more += _past_the_deadline(timeline) * np.exp(_STRAGGLERS_SD * sampler.normal("stragglers"))
    fitted = more / doubt if timeline.now < timeline.surge else more
    if not timeline.total:
        blind = sampler.uniform("blind") < _BLIND_CHANCE * np.exp(-timeline.now / _BLIND_DAYS)
        more = np.where(blind, _UNSEEN, more)
    return Reporting(more, fitted, curves, timeline.lags.mean_days[lag])


def at_true_age(timeline: Timeline, curves: Curves, seen: Array, sampler: Sampler) -> tuple[Curves, Array]:
    """Where the feed's age is in doubt, every order of magnitude up to the stated age is alike."""
    if timeline.youngest is None:
        return curves, seen
    curves = curves.slowed((timeline.now / timeline.least_age) ** sampler.uniform("age"))
    return curves, curves.share_by(timeline.now).clip(1e-12, 1 - 1e-9)


def check_forecast(timeline: Timeline, assumed: Assumptions) -> tuple[float, list[Notice]]:
    """Set the latest reports against what the earlier ones foretold. Gives a factor on the doubt, and a warning."""
    until = min(timeline.surge, timeline.times[-1])
    edges, counts = timeline.bins(until - max(_LOOK_BACK_DAYS, _LOOK_BACK_SHARE * until))
    whole_edges, whole_counts = timeline.bins(until)
    if counts.sum() < 20 or edges[-1] >= whole_edges[-1]:
        return 1.0, []
    fit = _fit(timeline, edges, counts, assumed)
    by_the_end = fit_curves(whole_edges, 0 * whole_counts, _pace(assumed), 0, timeline.lags, timeline.now).seen
    foretold = np.log(counts.sum() * np.maximum(by_the_end / fit.seen - 1, 0) + 1)
    mean = (fit.chance * foretold).sum()
    came = whole_counts.sum() - counts.sum()
    sd = np.sqrt((fit.chance * (foretold - mean) ** 2).sum() + WEEKLY_SD**2 + 1 / np.exp(mean))
    surprise = abs(np.log(came + 1) - mean) / sd
    if surprise <= _SURPRISING:
        return 1.0, []
    message = (
        f"{came:,.0f} claims were reported from day {edges[-1]:.0f} to day {whole_edges[-1]:.0f}, where the days "
        f"before foretold about {np.expm1(mean):,.0f}. The feed has left its own forecast, so the bounds are wider."
    )
    return float(min(surprise / _SURPRISING, _MOST_WIDENING)), [Notice("left_forecast", message)]


def _pace(assumed: Assumptions) -> Pace:
    return Pace(assumed.delay_median_days, assumed.delay_median_sd, assumed.delay_spread, assumed.delay_spread_sd)


def _fit(timeline: Timeline, edges: Array, counts: Array, assumed: Assumptions) -> Fit:
    return fit_curves(
        edges, counts, _pace(assumed), assumed.dates_weight, timeline.lags, timeline.now, _EARNING * timeline.watched
    )


def _missing_the_deadline(assumed: Assumptions, sampler: Sampler) -> Array:
    """The share of late claims that are never made, and not hurried in: uniform, and as wide as its mean allows."""
    mean = 1 - assumed.deadline_surge
    return mean + min(mean, 1 - mean) * (2 * sampler.uniform("surge") - 1)


def _room_before_deadline(timeline: Timeline) -> float:
    """The most claims that the days left could bring, for each one in the feed."""
    assert timeline.deadline is not None
    days = min(_LOOK_BACK_DAYS, timeline.now)
    recent = _came_since(timeline, timeline.now - days)
    return float(_FASTEST_SURGE * (recent + 1) / days * max(timeline.deadline - timeline.now, 0) / (timeline.total + 1))


def _past_the_deadline(timeline: Timeline) -> float:
    """Claims that keep coming after the deadline, as Kaikoura's did, will go on for a while. For each in the feed."""
    assert timeline.deadline is not None
    start = max(timeline.deadline + 1, timeline.now - _LOOK_BACK_DAYS)
    if start >= timeline.now:
        return 0.0
    return _came_since(timeline, start) / max(timeline.now - start, 1) * STRAGGLER_DAYS / (timeline.total + 1)


def _came_since(timeline: Timeline, day: float) -> float:
    return timeline.total - float(np.interp(day, np.append(0, timeline.times), np.append(0, timeline.so_far)))


def _awaiting_entry(timeline: Timeline) -> Array:
    """Claims that are reported but not keyed in, for each one in the feed, by lag."""
    middles = (timeline.times + np.append(0, timeline.times[:-1])) / 2
    entered = np.maximum(timeline.lags.entered(timeline.now - middles), _LEAST_ENTERED)
    return (1 / entered - 1) @ np.diff(timeline.so_far, prepend=0) / (timeline.total + 1)
