"""How long claims wait between their report and their first valuation."""

import numpy as np

from quakeloss._arrays import Array
from quakeloss.claims.summary import ClaimSummary
from quakeloss.claims.sums import DAY_SECONDS
from quakeloss.reserving.delay_curves import Lags
from quakeloss.schemas.assumptions import Assumptions

_MEANS = np.array([0.5, 1, 1.5, 2.2, 3, 4, 5.5, 7.5, 10, 14, 20])
_SHAPES = np.array([1.3, 3.5])
_USUAL_DAYS, _USUAL_SD = 4.0, 0.8  # of the mean lag, where there is one
_MOST_CLAIMS = 400  # what the entries are worth, since no lag is exactly gamma
_ODD_ENTRIES = 0.01  # share that may have any lag at all
_PROMPT_SHARE = 0.03  # valued within a minute of the report, which no department with a lag manages
_NEGLIGIBLE = 1e-3


def stated_lag(days: float) -> Lags:
    return Lags(np.array([days]), np.array([2.0]), np.ones(1))


def possible_lags(summary: ClaimSummary, zero: float, now: float, dates_only: bool, assumed: Assumptions) -> Lags:
    """A claim was keyed in between the entries before its own and its first valuation, and is seen only if by `now`.

    So weekly extracts are not taken for a lag, and a single extract says nothing either way. `zero` is the
    event's time in seconds, and `now` is in days after it.
    """
    mean, shape = (
        np.append(first, axis.ravel()) for first, axis in zip((0, 1), np.meshgrid(_MEANS, _SHAPES), strict=True)
    )
    usual = np.exp(-((np.log(mean[1:] / _USUAL_DAYS) / _USUAL_SD) ** 2) / 2)
    lags = Lags(mean, shape, np.append(1 - assumed.entry_lag_chance, assumed.entry_lag_chance * usual / usual.sum()))
    log_chance = np.log(lags.chance + 1e-12) + _log_likelihood(summary, lags, zero, now, dates_only)
    chance = np.exp(log_chance - log_chance.max())
    kept = chance > _NEGLIGIBLE
    return Lags(mean[kept], shape[kept], chance[kept] / chance[kept].sum())


def _log_likelihood(summary: ClaimSummary, lags: Lags, zero: float, now: float, dates_only: bool) -> Array:
    rows = summary.by_entry
    count, prompt = rows["count"].to_numpy(), rows["prompt"].to_numpy().sum()
    if not len(rows):
        return np.zeros(1)
    if summary.done("changed") < 0.01 * count.sum() and prompt > _PROMPT_SHARE * count.sum():
        # One extract that dates each claim by its last change: the others were revalued, not entered late.
        return np.where(lags.mean_days > 0, -np.inf, 0)

    reported = rows["report_day"].to_numpy() + (rows["report_time"].to_numpy() / count - zero) / DAY_SECONDS
    days = rows.group_by("entry_day").max().sort("entry_day")
    ends = (days["most_second"].to_numpy() - zero) / DAY_SECONDS
    position = np.searchsorted(days["entry_day"].to_numpy(), rows["entry_day"].to_numpy())
    # A date with no time may be any moment of its day.
    since = np.append(-np.inf, ends)[position] - reported - dates_only
    until = ends[position] - reported + 1e-3
    chance = (lags.entered(until) - lags.entered(since)) / np.maximum(
        lags.entered(np.maximum(now - reported, until)), 1e-12
    )
    return np.log(chance + _ODD_ENTRIES * 0.1) @ count * _MOST_CLAIMS / (_MOST_CLAIMS + count.sum())
