"""Modified Mercalli intensity from ground motion: Worden, Gerstenberger, Rhoades and Wald (2012)."""

import numpy as np

from quakeloss._arrays import Array
from quakeloss.hazard.shaking import GRAVITY, UNITS

# Intercept and slope of the lower and the upper branch, on log10 of cm/s2 or cm/s.
_BRANCHES = {
    "pga": (1.78, 1.55, -1.60, 3.70),
    "pgv": (3.78, 1.47, 2.89, 3.16),
    "sa03": (1.26, 1.69, -4.15, 4.14),
    "sa10": (2.50, 1.51, 0.20, 2.90),
    "sa30": (3.81, 1.17, 1.99, 3.01),
}


def intensity(measure: str, values: Array) -> Array:
    """Without the optional terms for distance and magnitude, and kept from I to X."""
    if measure not in _BRANCHES:
        return values if measure == "mmi" else np.full_like(values, np.nan)
    return np.clip(unbounded_intensity(measure, values), 1, 10)


def unbounded_intensity(measure: str, values: Array) -> Array:
    if measure == "mmi":
        return values
    low, low_slope, high, high_slope = _BRANCHES[measure]
    motion = np.log10(np.maximum(values, 1e-9) * (GRAVITY if UNITS[measure] == "%g" else 1))
    return np.maximum(low + low_slope * motion, high + high_slope * motion)


def motion_at(measure: str, mmi: Array) -> Array:
    """The inverse of `unbounded_intensity`."""
    if measure == "mmi":
        return mmi
    low, low_slope, high, high_slope = _BRANCHES[measure]
    motion = np.minimum((mmi - low) / low_slope, (mmi - high) / high_slope)
    return 10**motion / (GRAVITY if UNITS[measure] == "%g" else 1)


def damage_weight(mmi: Array) -> Array:
    """In rough proportion to the loss, whatever the model: McGuire and Toro's eq. 5. Equal where MMI is unknown."""
    return np.exp(1.449 * np.nan_to_num(mmi))
