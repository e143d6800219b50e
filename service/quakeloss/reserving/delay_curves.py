"""Delay curves: the share of all reports, or of all payments, that has come by each day after the event."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammainc, ndtr, xlogy

from quakeloss._arrays import Array, Index

# Lognormal, Weibull and log-logistic. Of the published earthquakes none has the last one's tail; the hurricanes do.
_FAMILY_CHANCES = np.array([0.45, 0.4, 0.15])
_MEDIAN_SCORES = np.linspace(-4.5, 4.5, 46)  # the grid of curves, in standard deviations of the prior
_SPREAD_SCORES = np.linspace(-3, 3, 11)
_MEDIAN_FREEDOM = 10  # a Student t: some events are far quicker or slower than any seen so far
_LAST_DAYS = np.array([0.5, 1, 2, 3, 4.5, 6, 8, 11, 15, 20, 28, 40])  # steps over which an entry lag thins reports
_UNTESTED_BINS = 4  # a curve of three parameters fits so many bins whatever they hold
_MISDATED = 1e-4  # share of dates that may be anywhere, whatever the curve


class Pace(NamedTuple):
    """What is believed of a curve before any date is seen. The doubts are standard deviations of logarithms."""

    median_days: float
    median_sd: float
    spread: float  # standard deviation of the log delay
    spread_sd: float


class Lags(NamedTuple):
    """Possible gamma distributions of the days between a report and its entry, with their chances."""

    mean_days: Array
    shape: Array
    chance: Array

    def entered(self, days: Array) -> Array:
        """The share of claims that are keyed in within `days`, with a first axis for the lags."""
        mean, shape = (values.reshape(-1, *[1] * days.ndim) for values in (self.mean_days, self.shape))
        return gammainc(shape, np.maximum(days, 0) * shape / np.maximum(mean, 1e-9))


NO_LAG = Lags(np.zeros(1), np.ones(1), np.ones(1))


@dataclass(frozen=True)
class Curves:
    family: Index
    log_median: Array
    spread: Array

    def share_by(self, days: Array | float) -> Array:
        """The last axis is the curves'. Each family has its median at x = 0, and unit variance in x."""
        x = (np.log(np.maximum(days, 1e-9)) - self.log_median) / self.spread
        weibull = -np.expm1(-np.log(2) * np.exp(np.minimum(x * np.pi / np.sqrt(6), 5)))
        return np.choose(self.family, [ndtr(x), weibull, expit(x * np.pi / np.sqrt(3))])

    def slowed(self, factor: Array) -> "Curves":
        return Curves(self.family, self.log_median + np.log(factor), self.spread)

    def take(self, chosen: Index) -> "Curves":
        return Curves(self.family[chosen], self.log_median[chosen], self.spread[chosen])


@dataclass(frozen=True)
class Fit:
    """The arrays have a row for each lag and a column for each curve."""

    curves: Curves
    seen: Array  # share of the final number that is in the counts
    chance: Array

    def draw(self, uniform: Array) -> tuple[Curves, Array, Index]:
        """Curves, their shares seen, and their lags. Drawn in order of share, so a small change moves them little."""
        order = np.argsort(self.seen, axis=None, kind="stable")
        cumulative = self.chance.ravel()[order].cumsum()
        cell = order[np.minimum(np.searchsorted(cumulative, uniform * cumulative[-1]), len(order) - 1)]
        lag, curve = np.divmod(cell, self.seen.shape[1])
        return self.curves.take(curve), self.seen.ravel()[cell], lag


def fit_curves(
    edges: Array, counts: Array, pace: Pace, weight: float, lags: Lags = NO_LAG, now: float = 0, earning: float = 0
) -> Fit:
    """Weigh a grid of curves by `counts` between `edges`, which say nothing of what comes after the last edge.

    No curve fits a real event throughout, so the counts are worth at most `weight`, and less if they fit badly.
    Each bin that keeps to the curve earns them `earning` times as much again. `now` is when the feed was last
    added to, if that is after the last edge.
    """
    grid = np.meshgrid(np.arange(float(len(_FAMILY_CHANCES))), _MEDIAN_SCORES, _SPREAD_SCORES, indexing="ij")
    family, median, spread = grid[0].ravel().astype(np.intp), grid[1].ravel(), grid[2].ravel()
    curves = Curves(
        family, np.log(pace.median_days) + pace.median_sd * median, pace.spread * np.exp(pace.spread_sd * spread)
    )
    log_chance = (
        log_student(median, _MEDIAN_FREEDOM) - spread**2 / 2 + np.log(np.outer(lags.chance, _FAMILY_CHANCES[family]))
    )

    now = max(now, edges[-1])
    steps = np.union1d(edges, np.clip(now - _LAST_DAYS, 0, edges[-1])) if lags.mean_days.any() else edges
    entered = lags.entered(now - (steps[1:] + steps[:-1]) / 2)
    in_bin = np.searchsorted(edges, steps[1:]) - 1 == np.arange(len(counts))[:, None]
    expected = (entered[:, None] * in_bin) @ np.diff(curves.share_by(steps[:, None]), axis=0)
    seen = np.clip(expected.sum(axis=1), 1e-12, 1 - 1e-9)
    if (total := counts.sum()) > 0 and len(counts) > 1:
        fit = counts @ np.log(expected / seen[:, None] + _MISDATED * np.diff(edges)[:, None] / edges[-1])
        dispersion = 2 * (xlogy(counts, counts / total).sum() - fit.max()) / max(len(counts) - 3, 1)
        weight *= 1 + earning * max(len(counts) - _UNTESTED_BINS, 0) / max(dispersion, 1)
        log_chance += fit * min(weight / (weight + total), 1 / max(dispersion, 1))
    chance = np.exp(log_chance - log_chance.max())
    return Fit(curves, seen, chance / chance.sum())


def log_student(x: Array, freedom: float) -> Array:
    """The log density of Student's t, less a constant."""
    return -(freedom + 1) / 2 * np.log1p(x**2 / freedom)


def heavy_tailed(uniform: Array) -> Array:
    """Quantiles of Student's t with four degrees of freedom (Shaw 2006), without its farthest thousandth."""
    clipped = np.clip(uniform, 5e-4, 1 - 5e-4)
    root = np.sqrt(4 * clipped * (1 - clipped))
    return np.sign(clipped - 0.5) * 2 * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
