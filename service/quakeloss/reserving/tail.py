"""What comes after a feed looks finished: a late wave of claims, late growth, and reopened claims.

These doubts do not shrink with the number of claims. They are lopsided, and fall only with time.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from quakeloss._arrays import Array, ratio
from quakeloss.claims.stages import CLOSED, OPEN, Stage
from quakeloss.reserving.feed import Feed
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.simulation.sampling import Sampler

_MOST = 1.5  # Irma's incurred loss, the worst in the record, rose by this much after day 117
_NONE = 0.35  # chance of no surprise of each kind
_UNTESTED_SD = 0.8  # more doubt about late growth where reserves have no history, as in Irma's and Ian's totals
_AFTER_DEADLINE = 0.5  # of the wave: Kaikoura's count still rose after its deadline, and Christchurch's did not
_REOPENING_SD, _REOPENING_SPREAD = 0.5, 0.8  # doubt about `reopening_days`, and the log spread among claims
_FEW_CLOSED = 30  # claims that are taken to have had their chance to reopen, and not to have done so
_USUAL_ADDED = 0.3  # of a mean claim, added by a reopening, until the feed shows it
_MOST_REOPENED = 0.5  # Florida's Citizens reopened 37% of its Irma claims


class Late(NamedTuple):
    """Draws, each as a fraction of what it adds to."""

    wave: Array
    on_closed: Array
    on_open: Array


def draw_late(feed: Feed, assumed: Assumptions, sampler: Sampler) -> Late:
    def surprise(median: float, sd: float, name: str) -> Array:
        """Lognormal, less its lowest part, so that some events have no surprise at all."""
        lognormal, none = np.exp(sd * sampler.normal(name)), np.exp(sd * ndtri(_NONE))
        return (
            feed.youth * np.clip(median * (lognormal - none) / max(1 - none, 1e-9), 0, _MOST)
            if sd
            else np.full(sampler.draws, feed.youth * median)
        )

    wave = surprise(assumed.late_wave, assumed.late_wave_sd, "late wave")
    if feed.timeline.deadline is not None:
        wave *= _AFTER_DEADLINE
    growth = surprise(assumed.late_growth, assumed.late_growth_sd + _UNTESTED_SD * _untested(feed), "late growth")
    added, still_to_reopen = _reopening(feed, assumed, sampler)
    return Late(wave, growth + added * still_to_reopen, growth + added)


def _untested(feed: Feed) -> float:
    """The share of open money that is at first reserves, so far as no history shows how this insurer's amounts move."""
    summary = feed.summary
    first, still_open = summary.total("counted", [Stage.RESERVED]), summary.total("counted", OPEN)
    return float(ratio(first, still_open) * _FEW_CLOSED / (_FEW_CLOSED + summary.done("changed")))


def _reopening(feed: Feed, assumed: Assumptions, sampler: Sampler) -> tuple[Array, Array]:
    """What reopening adds to a claim in all, and the share of that still ahead for the claims now closed."""
    summary, reopened = feed.summary, feed.summary.done("reopened")
    if not reopened:
        return np.zeros(sampler.draws), np.zeros(sampler.draws)
    closed, days = summary.by_day["closed"].to_numpy(), feed.clock.days(summary.by_day["most_second"])
    scores = np.linspace(-4, 4, 33)
    waits = np.log(assumed.reopening_days) + _REOPENING_SD * scores[:, None]
    had_the_chance = ndtr((np.log(np.maximum(feed.timeline.now - days, 1e-3)) - waits) / _REOPENING_SPREAD) @ closed
    exposed = np.interp(sampler.normal("reopening"), scores, had_the_chance)

    # The first reopening or two may be corrections, so they count for less than one each.
    share = np.minimum(reopened**2 / (reopened + 2) / (exposed + _FEW_CLOSED), _MOST_REOPENED)
    mean_claim = max(summary.total("counted", CLOSED) / max(summary.total("count", CLOSED), 1), 1)
    each = (summary.done("added_after_closing") / mean_claim + 10 * _USUAL_ADDED) / (reopened + 10)
    return share * np.clip(each, 0, 1), 1 - exposed / max(closed.sum(), 1)
