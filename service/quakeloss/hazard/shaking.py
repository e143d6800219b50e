"""Measures of shaking, and their values at a set of places."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np

from quakeloss._arrays import Array, Index
from quakeloss.schemas.shaking import Measure

MEASURES: tuple[Measure, ...] = get_args(Measure)  # those of a ShakeMap, in order of preference
YIELDS_G = {"005": 0.05, "01": 0.1, "02": 0.2, "03": 0.3}  # of McGuire and Toro's 10 Hz oscillators
UNITS: Mapping[str, str] = {
    **{"sa03": "%g", "mmi": "MMI", "pgv": "cm/s", "pga": "%g", "sa10": "%g", "sa30": "%g"},
    **{"sa01": "%g", "distance": "km"},
    **{f"{name}_{level}": "ratio" for name in ("ductility", "damage_factor", "energy") for level in YIELDS_G},
}
GRAVITY = 9.80665  # m/s2

# Worden et al. (2012), upper branch for SA(0.3 s): 4.14 intensity units per factor of ten.
MMI_PER_LOG_MOTION = 4.14 / np.log(10)


@dataclass(frozen=True)
class Shaking:
    """Median shaking at places, in `UNITS`, on ShakeMap's larger horizontal component."""

    values: Mapping[str, Array]
    magnitude: float | None = None

    def shifted(self, measure: str, shift: Array) -> Array:
        """The measure where the ground motion is `exp(shift)` times the median."""
        if measure == "mmi":
            return np.maximum(self.values[measure] + MMI_PER_LOG_MOTION * shift, 0)
        return self.values[measure] * np.exp(shift)

    def column(self, rows: slice | Index) -> "Shaking":
        """Some places, one to a row, ready to broadcast against a row of shifts."""
        return Shaking({measure: values[rows, None] for measure, values in self.values.items()}, self.magnitude)
