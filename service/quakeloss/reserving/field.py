"""The sites' departures from the map, given counts: a Laplace approximation about the most likely ones.

The unknowns are event plus field at the knots, each site's nugget, and two event-wide standard normals for
cost and development. The nuggets are eliminated by hand, so only the knots enter a dense solve.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.special import xlogy

from quakeloss._arrays import Array, ratio, sum_by
from quakeloss.simulation.prior import Prior

_FACTORS = 2
_HUBER = 2.0  # a nugget past this many standard deviations pulls no harder, so one odd ZIP cannot move the rest
_MOST_STEPS = 30
_MOST_KEPT = 10_000_000


@dataclass(frozen=True)
class Counts:
    """At each site, a Poisson count whose mean is `table` at the departure, times exp(`loads` @ factors)."""

    observed: Array
    table: Array
    loads: Array


class _Point(NamedTuple):
    shared: Array  # the knots, then the factors
    nugget: Array


class _Curvature(NamedTuple):
    site: Array  # of the log likelihood in each site's departure
    cross: Array  # between that and the factors
    nugget: Array  # of the log posterior in each nugget
    upper: Array  # Cholesky factor of the posterior precision of `shared`


class Field:
    def __init__(self, prior: Prior, counts: Sequence[Counts]) -> None:
        self._prior, self._counts, self._knot = prior, counts, prior.correlation.knot
        self._kept: dict[tuple[int, int], Array] = {}
        self._precision = _prior_precision(prior)
        point, self._curvature = self._climb()
        self.mode = point.shared[self._knot] + point.nugget

        sampler = prior.sampler
        size, upper = len(point.shared), self._curvature.upper.astype(np.float32)
        noise = np.hstack(
            [sampler.halves("posterior field", size), np.eye(size, _FACTORS, _FACTORS - size, np.float32)]
        )
        noise[-_FACTORS:, :-_FACTORS] = 0  # the factors are stratified, not mirrored, so they are added after
        solved = solve_triangular(upper, noise, check_finite=False)
        self._offsets = sampler.mirrored(np.ascontiguousarray(solved[:, :-_FACTORS]))
        self._offsets += solved[:, -_FACTORS:] @ np.array(
            [sampler.normal("cost"), sampler.normal("development")], np.float32
        )
        self.cost, self.development = point.shared[-_FACTORS:, None] + self._offsets[-_FACTORS:]

    def departures(self, sites: slice) -> Array:
        """As `Prior.departures`. An update passes over them twice, so they are kept while they are few."""
        if (z := self._kept.get((sites.start, sites.stop))) is None:
            z = self._draw(sites)
            if sites.stop * z.shape[1] <= _MOST_KEPT:
                self._kept[sites.start, sites.stop] = z
        return z

    def _draw(self, sites: slice) -> Array:
        site, cross, nugget = (part[sites].astype(np.float32) for part in self._curvature[:3])
        z = self._prior.sampler.normals("nugget", sites.stop - sites.start, sites.start)
        z /= np.sqrt(nugget)[:, None]
        z += (1 - site / nugget)[:, None] * self._offsets[self._knot[sites]]
        z += self.mode[sites, None].astype(np.float32)
        if cross.any():
            z -= (cross / nugget[:, None]) @ self._offsets[-_FACTORS:]
        return z

    def _climb(self) -> tuple[_Point, _Curvature]:
        """Gauss-Newton with backtracking, from the best shift of the whole event."""
        knots = np.arange(len(self._precision)) < len(self._precision) - _FACTORS
        starts = [_Point(knots * shift, np.zeros(len(self._knot))) for shift in np.arange(-4, 3.1, 0.5)]
        point = max(starts, key=self._log_posterior)
        height = self._log_posterior(point)
        for _ in range(_MOST_STEPS):
            step, curvature = self._step(point)
            for length in 0.5 ** np.arange(8):
                trial = _Point(point.shared + length * step.shared, point.nugget + length * step.nugget)
                if (gain := self._log_posterior(trial) - height) > 0:
                    point, height = trial, height + gain
                    break
            if gain < 0.01 + 1e-3 * len(self._knot):
                break
        return point, curvature

    def _means(self, point: _Point, counts: Counts, offsets: Sequence[float]) -> Array:
        z = (point.shared[self._knot] + point.nugget)[:, None] + np.array(offsets)
        (mean,) = self._prior.response.at([counts.table], slice(None), z)
        return mean * np.exp(counts.loads @ point.shared[-_FACTORS:])[:, None] + 1e-12

    def _log_posterior(self, point: _Point) -> float:
        size = np.abs(point.nugget) / np.sqrt(self._prior.correlation.nugget_variance)
        height = -np.where(size < _HUBER, size**2, _HUBER * (2 * size - _HUBER)).sum() / 2
        height -= point.shared @ self._precision @ point.shared / 2
        for counts in self._counts:
            mean = self._means(point, counts, [0.0])[:, 0]
            height += (xlogy(counts.observed, mean) - mean).sum()
        return float(height)

    def _step(self, point: _Point) -> tuple[_Point, _Curvature]:
        site, pull = np.zeros((2, len(self._knot)))
        cross = np.zeros((len(site), _FACTORS))
        matrix, gradient = self._precision.copy(), -self._precision @ point.shared
        for counts in self._counts:
            below, mean, above = self._means(point, counts, [-0.125, 0.0, 0.125]).T
            slope, excess = np.log(above / below) / 0.25, counts.observed - mean
            # Far below a count, the logarithmic mean keeps the step from overshooting.
            weight = np.maximum(mean, ratio(excess, np.log(np.maximum(counts.observed / mean, 1))))
            site += weight * slope**2
            pull += excess * slope
            cross += (weight * slope)[:, None] * counts.loads
            matrix[-_FACTORS:, -_FACTORS:] += counts.loads.T @ (weight[:, None] * counts.loads)
            gradient[-_FACTORS:] += excess @ counts.loads

        variance = self._prior.correlation.nugget_variance
        own = np.minimum(1, ratio(_HUBER * np.sqrt(variance), np.abs(point.nugget), 1.0)) / variance
        nugget, nugget_pull = site + own, pull - own * point.nugget
        knots = len(matrix) - _FACTORS
        matrix[np.diag_indices(knots)] += sum_by(self._knot, site * own / nugget, knots)
        matrix[:knots, knots:] += sum_by(self._knot, cross * (own / nugget)[:, None], knots)
        matrix[knots:, knots:] -= cross.T @ (cross / nugget[:, None])
        gradient[:knots] += sum_by(self._knot, pull - site * nugget_pull / nugget, knots)
        gradient[knots:] -= (nugget_pull / nugget) @ cross

        lower = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)  # reads the upper half
        shared = cho_solve(lower, gradient, check_finite=False)
        own_step = (nugget_pull - site * shared[self._knot] - cross @ shared[knots:]) / nugget
        return _Point(shared, own_step), _Curvature(site, cross, nugget, lower[0].T)


def _prior_precision(prior: Prior) -> Array:
    correlation = prior.correlation
    knots = len(correlation.field_covariance)
    covariance = np.eye(knots + _FACTORS)
    covariance[:knots, :knots] = correlation.field_covariance + correlation.event_variance
    half = np.tril(dpotri(*cho_factor(covariance, lower=True, check_finite=False))[0])
    return half + np.tril(half, -1).T
