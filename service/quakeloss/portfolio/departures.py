"""Draws of the sites' departures from the map, arranged so that the total's bounds are steady and cheap.

Nearly all that shaking does to the total comes from one number: the mean departure, weighted by where the loss is.
Each draw has its own, evenly spread. What that leaves mostly averages out, so a large portfolio draws fewer patterns
of it and uses each several times. Any one draw has the exact distribution.
"""

import numpy as np

from quakeloss._arrays import Array, Rows
from quakeloss.portfolio.forecast import blocks
from quakeloss.portfolio.patterns import Patterns
from quakeloss.portfolio.sampling import Sampler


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
