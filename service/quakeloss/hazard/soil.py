"""NEHRP site classes and their amplification factors."""

import numpy as np

from quakeloss._arrays import Array
from quakeloss.schemas.shaking import SiteClass

# The USGS's representative shear-wave velocities, in m/s.
VS30: dict[SiteClass, float] = {"A": 2000, "B": 1150, "BC": 760, "C": 537, "CD": 360, "D": 259, "DE": 180, "E": 150}

_ROCK = {"A": [0.8] * 5, "B": [1.0] * 5}
_FA = _ROCK | {"C": [1.2, 1.2, 1.1, 1, 1], "D": [1.6, 1.4, 1.2, 1.1, 1], "E": [2.5, 1.7, 1.2, 0.9, 0.9]}
_FV = _ROCK | {"C": [1.7, 1.6, 1.5, 1.4, 1.3], "D": [2.4, 2, 1.8, 1.6, 1.5], "E": [3.5, 3.2, 2.8, 2.4, 2.4]}
# The factors, and the step in g between the rock motions at which they are given.
_FACTORS = {"pga": (_FA, 0.1), "sa03": (_FA, 0.25), "sa10": (_FV, 0.1), "sa30": (_FV, 0.1)}
AMPLIFIED = tuple(_FACTORS)


def amplified(measure: str, site_class: SiteClass, rock_g: Array) -> Array:
    """From motion at the B-C boundary, as in Wesson et al. (2004). CD and DE average their two classes."""
    if site_class == "BC":
        return rock_g
    table, step = _FACTORS[measure]
    factors = np.mean([table[letter] for letter in site_class], axis=0)
    return rock_g * np.interp(rock_g, step * np.arange(1, 6), factors)
