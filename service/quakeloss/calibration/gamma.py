"""Wesson et al. (2004): a gamma distribution for each ZIP, and its parameters regressed on shaking."""

from collections.abc import Callable

import numpy as np
import scipy
from scipy.special import gammaincc, gammainccinv, gammaln

from quakeloss._arrays import Array
from quakeloss.vulnerability.wesson import Regression

_GOLDEN = (np.sqrt(5) - 1) / 2


def fit_gamma(share: Array, mean: Array, mean_log: Array, threshold: Array | float) -> tuple[Array, Array]:
    """Shape and scale of greatest likelihood, among those that put the observed `share` above the threshold.

    `mean` and `mean_log` are of the losses above it. The constraint leaves one unknown, the shape.
    """
    share = np.clip(share, 1e-9, 1 - 1e-6)

    def scale(shape: Array) -> Array:
        return threshold / gammainccinv(shape, share)

    def likelihood(log_shape: Array) -> Array:
        a = np.exp(log_shape)
        b = scale(a)
        return (a - 1) * mean_log - mean / b - a * np.log(b) - gammaln(a)

    shape = np.exp(_greatest(likelihood, np.log(share / 8), np.full_like(share, np.log(50))))
    return shape, scale(shape)


def fit_zip(
    losses: Array, policies: float, threshold: float, resamples: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Shapes and scales: first of the losses themselves, then of each bootstrap resample of the policies."""
    counts = np.maximum(rng.binomial(int(policies), len(losses) / policies, resamples), 1)
    both = np.stack([losses, np.log(losses)])
    means = [both.mean(axis=1), *(both[:, rng.integers(len(losses), size=count)].mean(axis=1) for count in counts)]
    mean, mean_log = np.transpose(means)
    return fit_gamma(np.r_[len(losses), counts] / policies, mean, mean_log, threshold)


def shape_for(share: Array, scale: float, threshold: Array) -> Array:
    """The shape that puts `share` above the threshold, for ZIPs with too few claims to fix a scale too."""

    def closeness(log_shape: Array) -> Array:
        return -np.abs(gammaincc(np.exp(log_shape), threshold / scale) - share)

    return np.exp(_greatest(closeness, np.full_like(share, -14), np.full_like(share, 1.5))) * (share > 0)


def regress(measure: str, shaking: Array, shape: Array, scale: Array, observed: tuple[float, float]) -> Regression:
    """Eq. 2 and the quadratic scale, on bin means and in linear space. Fewer bins fit fewer parameters."""
    top, known = shaking.max(), np.isfinite(scale)
    fixed_delta = 3.0 if measure == "mmi" else 1.0

    def parameters(free: Array) -> tuple[float, float, float]:
        """`free` holds the logs of the shape at the top bin, of the exponent there, and perhaps of delta."""
        at_top, exponent, delta = (*np.exp(free).tolist(), fixed_delta)[:3]
        return at_top * np.exp(1 + exponent), 1 / (exponent * top**delta), delta

    def misfit(free: Array) -> Array:
        return Regression(measure, *parameters(free), 0, 0, 0).shape(shaking) - shape

    count = 3 if np.count_nonzero(shape) >= 5 else 2
    start = np.log([shape.max(), 1.5, fixed_delta])[:count]
    best = scipy.optimize.least_squares(misfit, start, bounds=([-20, -3, -1.2][:count], [5, 3, 2][:count]))
    terms = np.polynomial.polynomial.polyfit(shaking[known], scale[known], min(2, max(known.sum() - 2, 0)))
    p0, p1, p2 = np.pad(terms, (0, 3 - len(terms))).tolist()
    return Regression(measure, *parameters(best.x), p0, p1, p2, observed)


def _greatest(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Golden-section search on many intervals at once."""
    inner = high - _GOLDEN * (high - low)
    height = function(inner)
    for _ in range(28):
        other = low + high - inner
        other_height = function(other)
        better, leftward = other_height > height, other < inner
        dropped = np.where(better, inner, other)
        low, high = np.where(better == leftward, low, dropped), np.where(better == leftward, dropped, high)
        inner, height = np.where(better, other, inner), np.maximum(height, other_height)
    return inner
