"""How long claims wait between their report and their first valuation."""

from typing import NamedTuple

import numpy as np
from scipy.special import gamma

from quakeloss._arrays import Array
from quakeloss.claims.sums import DAY_SECONDS
from quakeloss.reserving.feed import Feed
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.schemas.assumptions import Assumptions

_MEANS, _SHAPES = np.geomspace(0.5, 20, 19), np.array([1.1, 1.5, 2.0])
_ODD_ENTRY = 1e-3  # the likelihood of an entry that fits no lag
_PROMPT_SHARE = 0.03  # valued within a minute of the report, which no department with a lag manages


class Lags(NamedTuple):
    """Weibull distributions of the wait, in order of their mean, with their probabilities."""

    mean_days: Array
    shape: Array
    probability: Array


def entered(days: Array, mean_days: Array, shape: Array) -> Array:
    """The share of claims that are in the feed within `days` of their report."""
    return -np.expm1(-((np.maximum(days, 1e-6) * gamma(1 + 1 / shape) / np.maximum(mean_days, 1e-9)) ** shape))


def possible_lags(feed: Feed, stated_days: float | None, assumed: Assumptions) -> Lags:
    """A claim was keyed in between the entries before its own and its first valuation, and by the last entry of all.

    So weekly extracts are not taken for a lag, and a single extract says nothing either way. Only report dates can
    be thinned by a lag: a count by any other date already includes it.
    """
    if stated_days is not None or not len(feed.dated):
        return Lags(np.array([stated_days or 0.0]), _SHAPES[1:2], np.ones(1))
    mean, shape = np.append(0, _MEANS.repeat(len(_SHAPES))), np.append(1, np.tile(_SHAPES, len(_MEANS)))
    usual = np.exp(-((np.log(mean[1:] / PARAMETERS.entry_lag_days) / PARAMETERS.entry_lag_sd) ** 2) / 2)
    prior = np.append(1 - assumed.entry_lag_chance, assumed.entry_lag_chance * usual / usual.sum())
    log_chance = np.log(prior + 1e-12) + _log_likelihood(feed, mean[:, None], shape[:, None])
    chance = np.exp(log_chance - log_chance.max())
    return Lags(mean, shape, chance / chance.sum())


def _log_likelihood(feed: Feed, mean: Array, shape: Array) -> Array:
    rows, zero = feed.summary.by_entry, feed.clock.zero
    count, prompt = rows["count"].to_numpy(), rows["prompt"].to_numpy().sum()
    if not len(rows):
        return np.zeros(1)
    if feed.summary.done("changed") < 0.01 * count.sum() and prompt > _PROMPT_SHARE * count.sum():
        # One extract that dates each claim by its last change: the others were revalued, not entered late.
        return np.where(mean[:, 0] > 0, -np.inf, 0)

    time_of_day = rows["report_time"].to_numpy() / count
    reported = rows["report_day"].to_numpy() + (time_of_day - zero) / DAY_SECONDS
    days = rows.group_by("entry_day").max().sort("entry_day")
    ends = (days["most_second"].to_numpy() - zero) / DAY_SECONDS
    position = np.searchsorted(days["entry_day"].to_numpy(), rows["entry_day"].to_numpy())
    since = np.append(-np.inf, ends)[position] - reported - (time_of_day == 0)  # a bare date is any time of its day
    until = ends[position] - reported + 1e-3
    chance = entered(until, mean, shape) - entered(since, mean, shape) * (since > 0)
    chance /= np.maximum(entered(ends[-1] - reported + 1e-3, mean, shape), 1e-12)
    return np.log(chance + _ODD_ENTRY) @ count * PARAMETERS.entries_weight / (PARAMETERS.entries_weight + count.sum())
