"""Draws of the sites' departures from the map, arranged so that the total's bounds are steady and cheap.

Nearly all that shaking does to the total comes from one number: the mean departure, weighted by where the loss is.
Each draw has its own, evenly spread. What that leaves mostly averages out, so a large portfolio draws fewer patterns
of it and uses each several times. Any one draw has the exact distribution.
"""

import hashlib
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.blas import strmm

from quakeloss._arrays import Array, Index, Rows, sum_by
from quakeloss._cache import Cache
from quakeloss.places.packaged import ZipPoints
from quakeloss.schemas.assumptions import Assumptions
from quakeloss.simulation.correlation import correlate, knots_allowed
from quakeloss.simulation.draws import blocks
from quakeloss.simulation.sampling import Sampler

# There are at least this many patterns, and more while they are cheap or the draws are many.
_FEWEST_PATTERNS, _CHEAP_CELLS, _MOST_USES = 1000, 1_000_000, 5
_MOST_MAP_KNOTS = 1600
_MOST_POINTS_PER_SITE = 4  # a smaller portfolio draws a field of its own in a small part of the time
_NUGGETS_PER_PAGE = 64


@dataclass(frozen=True)
class _Field:
    knot: Index  # of each point
    event_variance: float
    nugget_variance: Array  # of each point
    factor: Array  # the upper Cholesky factor of the covariance between knots
    halves: Array  # by knot and pair of patterns
    event_halves: Array


_FIELDS: Cache[_Field] = Cache(32, lambda field: field.factor.nbytes + field.halves.nbytes + 16 * len(field.knot))
_NUGGETS: Cache[Array] = Cache(16, lambda page: page.nbytes)


class Patterns:
    """Patterns come in mirrored pairs, and these are the first of each. Variances are of the standardised departure."""

    def __init__(self, position_km: Array, on_map: ZipPoints | None, assumed: Assumptions, sampler: Sampler) -> None:
        """Where the sites are a good part of the map's ZIP points, the field is drawn at all of those."""
        point: Index = np.arange(len(position_km))
        points, most_knots = position_km, knots_allowed(sampler.draws)
        if on_map and len(on_map) <= _MOST_POINTS_PER_SITE * len(point) and (found := on_map.find(points)) is not None:
            points, point, most_knots = on_map.position_km, found, knots_allowed(sampler.draws, _MOST_MAP_KNOTS)
        count = max(_FEWEST_PATTERNS, _CHEAP_CELLS // max(len(points), 1), sampler.draws // _MOST_USES)
        self.sampler = Sampler(sampler.seed, min(count, sampler.draws))

        sizes = assumed.event_sd, assumed.field_sd, assumed.nugget_sd, assumed.range_km
        key = hashlib.sha256(points.tobytes()).digest(), sizes, most_knots, self.sampler
        self._field = _FIELDS.get(key, lambda: _draw_field(points, assumed, most_knots, self.sampler))
        self._knot = self._field.knot[point]
        self.nugget_variance = self._field.nugget_variance[point]

    def shared(self, sites: Rows) -> Array:
        """The event term plus the field."""
        return self._field.halves[self._knot[sites]] + self._field.event_halves

    def shared_covariance(self, weights: Array) -> Array:
        """Of each site's `shared` with the weighted sum of them all."""
        factor = self._field.factor
        by_knot = sum_by(self._knot, weights, len(factor)).astype(np.float32)
        return ((factor @ by_knot) @ factor)[self._knot] + self._field.event_variance * weights.sum()

    def nuggets(self, sites: Rows) -> Array:
        """Standard normals, for sites in rising order. A site's are the same whichever others are asked for."""
        page, row = np.divmod(np.arange(len(self._knot))[sites], _NUGGETS_PER_PAGE)
        return np.concatenate([self._page(number)[row[page == number]] for number in range(page[0], page[-1] + 1)])

    def _page(self, number: int) -> Array:
        rows = min(_NUGGETS_PER_PAGE, len(self._knot))
        return _NUGGETS.get((self.sampler, rows, number), lambda: self.sampler.halves("nugget", rows, number))


def _draw_field(points: Array, assumed: Assumptions, most_knots: int, sampler: Sampler) -> _Field:
    correlation = correlate(points, assumed, most_knots)
    # The transposes put the arrays in the order that LAPACK and BLAS want.
    factor = cholesky(correlation.field_covariance.T, overwrite_a=True, check_finite=False).astype(np.float32)
    halves = strmm(1, factor, sampler.halves("field", len(factor)).T, side=1, overwrite_b=True).T
    event = sampler.halves("event", 1) * np.float32(np.sqrt(correlation.event_variance))
    return _Field(correlation.knot, correlation.event_variance, correlation.nugget_variance, factor, halves, event)


class Departures:
    def __init__(self, patterns: Patterns, point_z: Array, loss: Array, sampler: Sampler) -> None:
        """`loss` is each site's, roughly. It changes how steady the draws are, and not their distribution."""
        self._patterns = patterns
        own_variance = patterns.nugget_variance + point_z**2
        self._own_sd = np.sqrt(own_variance).astype(np.float32)

        weights = loss / loss.max() if loss.any() else np.ones(len(loss))
        covariance = patterns.shared_covariance(weights) + own_variance * weights
        sd = np.sqrt(weights @ covariance)
        self._loads, weights = (covariance / sd).astype(np.float32), (weights / sd).astype(np.float32)
        # Each pattern's own mean departure is taken out of it, and the draw's put in its place.
        weighed = np.flatnonzero(weights)
        parts = (weighed[block] for block in blocks(len(weighed), patterns.sampler.draws))
        self._drawn = sum(weights[sites] @ self._plain(sites) for sites in parts)
        self._scores = sampler.normal("shaking").astype(np.float32)

    def of(self, sites: Rows) -> Array:
        """Standardised shifts in log shaking, one row per site and one column per draw."""
        loads, half = self._loads[sites, None], self._plain(sites)
        half -= loads * self._drawn
        rest, z = self._patterns.sampler.mirrored(half), loads * self._scores
        for start in range(0, z.shape[1], rest.shape[1]):
            z[:, start : start + rest.shape[1]] += rest[:, : z.shape[1] - start]
        return z

    def _plain(self, sites: Rows) -> Array:
        half = self._patterns.nuggets(sites)
        half *= self._own_sd[sites, None]
        half += self._patterns.shared(sites)
        return half
