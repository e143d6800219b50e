"""What was expected of the ultimate loss before the claims: the update's prior."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from quakeloss._arrays import Array
from quakeloss.reserving.importance import log_student
from quakeloss.reserving.parameters import PARAMETERS
from quakeloss.schemas.assumptions import Assumptions

_STEP, _SMOOTHING = 0.01, 0.25  # in logarithms; and the width of the kernel, as a share of the draws' own


@dataclass(frozen=True)
class Expectation:
    """A joint density of the log ultimate loss and the log of the mean payment over `ReportedClaims.model_claim`."""

    log_density: Callable[[Array, Array], Array]
    claims: float  # a rough number of them, and
    size_sd: float  # a rough doubt about their size: both only aim the sampler


def from_draws(
    losses: Array, background: float, mean_claim: float, assumed: Assumptions, *, is_measured: bool
) -> Expectation:
    """From the map's draws of the expected loss, which are `is_measured` if samples of homes have gone into them.

    Of a surprise in the size of claims, `cost_share` moves the total, and the rest means fewer and larger claims, or
    more and smaller ones. Samples fix the total whatever the size. If the map is wrong, there are also the
    `background` dollars of the claims that come whatever the shaking.
    """
    logs = np.log(np.maximum(losses, 1e-6))
    of_total, cost_share = _smoothed(logs, background, assumed, is_measured), 0.0 if is_measured else assumed.cost_share

    def log_density(log_total: Array, log_size: Array) -> Array:
        return of_total(log_total - cost_share * log_size) + log_student(log_size, assumed.claim_size_sd, 5)

    return Expectation(log_density, float(np.exp(np.median(logs))) / mean_claim, assumed.claim_size_sd)


def _smoothed(logs: Array, background: float, assumed: Assumptions, is_measured: bool) -> Callable[[Array], Array]:
    """The draws' log density, with some weight on a much wider one of the same median, so claims can overrule it."""
    lower, median, upper = np.quantile(logs, [0.16, 0.5, 0.84])
    sd = max((upper - lower) / 2, 0.05)
    grid = np.arange(logs.min() - 3 * sd - 1, logs.max() + 3 * sd + 1, _STEP)
    counts = np.bincount(np.rint((logs - grid[0]) / _STEP).astype(int), minlength=len(grid))
    density = gaussian_filter1d(counts / (len(logs) * _STEP), _SMOOTHING * sd / _STEP)
    core = partial(np.interp, xp=grid, fp=density, left=0, right=0)
    centre = np.log(np.exp(median) + background)
    # A narrow prior may be as wrong as any other, but narrow evidence seldom is.
    widths = np.maximum([PARAMETERS.wrong_prior_low_sd, PARAMETERS.wrong_prior_high_sd], sd)
    low, high = np.minimum(widths, 2 * sd) if is_measured else widths

    def log_density(log_total: Array) -> Array:
        off = log_total - centre
        wide = np.exp(np.where(off < 0, log_student(off, low, 3), log_student(off, high, 6)))
        return np.log((1 - assumed.wrong_prior_chance) * core(log_total) + assumed.wrong_prior_chance * wide + 1e-300)

    return log_density
