"""Draws of the sites' departures from the map, arranged so that the total's bounds are steady and cheap.

Nearly all that shaking does to the total comes from two numbers: the event's term, and the field's mean where the loss
is. Each draw has its own, evenly spread. The rest of the field and the nuggets mostly average out, so a large
portfolio draws fewer of those patterns and uses each several times. Any one draw has the exact distribution.
"""

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.blas import strmm

from quakeloss._arrays import Array, ratio, sum_by
from quakeloss.portfolio.correlation import Correlation
from quakeloss.portfolio.sampling import Sampler

# There are at least this many patterns, and more while they are cheap or the draws are many.
_FEWEST_PATTERNS, _CHEAP_CELLS, _MOST_USES = 1000, 1_000_000, 5


class Departures:
    def __init__(self, correlation: Correlation, loss: Array, sampler: Sampler) -> None:
        """`loss` is each site's, roughly. It changes how steady the draws are, and not their distribution."""
        self._correlation = correlation
        patterns = max(_FEWEST_PATTERNS, _CHEAP_CELLS // max(len(loss), 1), sampler.draws // _MOST_USES)
        self._patterns = Sampler(sampler.seed, min(patterns, sampler.draws))

        factor = cholesky(correlation.field_covariance, check_finite=False).astype(np.float32)
        knot_loss = sum_by(correlation.knot, ratio(loss, loss.sum()), len(factor))
        direction = factor @ knot_loss.astype(np.float32)
        direction = ratio(direction, np.linalg.norm(direction))
        normals = self._patterns.halves("field", len(factor))
        normals -= np.outer(direction, direction @ normals)
        # Transposed, so that the arrays are in the order that BLAS wants.
        self._field = strmm(1, factor, normals.T, side=1, overwrite_b=True).T

        event = np.full(len(factor), np.sqrt(correlation.event_variance), np.float32)
        self._loads = np.column_stack([event, direction @ factor])
        self._scores = np.array([sampler.normal("event"), sampler.normal("field at the loss")], np.float32)

    def of(self, sites: slice) -> Array:
        """Standardised shifts in log shaking, one row per site and one column per draw."""
        knot = self._correlation.knot[sites]
        half = self._patterns.halves("nugget", len(knot), sites.start)
        half *= np.sqrt(self._correlation.nugget_variance[sites, None]).astype(np.float32)
        half += self._field[knot]
        patterns, z = self._patterns.mirrored(half), self._loads[knot] @ self._scores
        for start in range(0, z.shape[1], patterns.shape[1]):
            z[:, start : start + patterns.shape[1]] += patterns[:, : z.shape[1] - start]
        return z
