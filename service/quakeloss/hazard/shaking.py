"""Measures of shaking, and their values at a set of places."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from quakeloss._arrays import Array

Measure: TypeAlias = Literal["sa03", "mmi", "pgv", "pga", "sa10", "sa30"]
MEASURES: tuple[Measure, ...] = get_args(Measure)
UNITS: Mapping[Measure, str] = {"sa03": "%g", "mmi": "MMI", "pgv": "cm/s", "pga": "%g", "sa10": "%g", "sa30": "%g"}

# Worden et al. (2012), upper branch for SA(0.3 s): 4.14 intensity units per factor of ten.
MMI_PER_LOG_MOTION = 4.14 / np.log(10)


@dataclass(frozen=True)
class Shaking:
    """Median shaking at places, in `UNITS`, on ShakeMap's larger horizontal component."""

    values: Mapping[Measure, Array]
    magnitude: float | None = None

    def shifted(self, measure: Measure, shift: Array) -> Array:
        """The measure where the ground motion is `exp(shift)` times the median."""
        if measure == "mmi":
            return np.maximum(self.values[measure] + MMI_PER_LOG_MOTION * shift, 0)
        return self.values[measure] * np.exp(shift)
