"""Median ground motion in g, on the geometric mean of the horizontal components, from magnitude and distance."""

import numpy as np

from quakeloss._arrays import Array
from quakeloss.schemas.shaking import Mechanism

_REVERSE = {"strike_slip": 0.0, "reverse": 1.0, "unspecified": 0.5}

# b1 by mechanism, then b2, b3, b5, bv, Va and h.
_BJF = {
    "pga": ({"strike_slip": -0.313, "reverse": -0.117, "unspecified": -0.242}, 0.527, 0, -0.778, -0.371, 1396, 5.57),
    "sa03": ({"strike_slip": 0.598, "reverse": 0.803, "unspecified": 0.7}, 0.769, -0.161, -0.893, -0.401, 2133, 5.94),
    "sa10": (
        {"strike_slip": -1.133, "reverse": -1.009, "unspecified": -1.08},
        1.036,
        -0.032,
        -0.798,
        -0.698,
        1406,
        2.9,
    ),
}
SIGMAS = {"pga": 0.495, "sa03": 0.484, "sa10": 0.569}  # Boore, Joyner and Fumal's totals, after the 2005 erratum

# c1 up to magnitude 6.5, then c3 and c4.
_SADIGH = {"pga": (-0.624, 0, -2.1), "sa03": (-0.057, -0.017, -2.028), "sa10": (-1.705, -0.055, -1.8)}


def boore_joyner_fumal(
    measure: str, magnitude: float, mechanism: Mechanism, joyner_boore_km: Array, vs30: float
) -> Array:
    """Boore, Joyner and Fumal (1997)."""
    b1, b2, b3, b5, bv, va, h = _BJF[measure]
    source = b1[mechanism] + b2 * (magnitude - 6) + b3 * (magnitude - 6) ** 2
    return np.exp(source + b5 * np.log(np.hypot(joyner_boore_km, h)) + bv * np.log(vs30 / va))


def sadigh(measure: str, magnitude: float, mechanism: Mechanism, rupture_km: Array) -> Array:
    """Sadigh et al. (1997), on rock."""
    c1, c3, c4 = _SADIGH[measure]
    c1, c2, c5, c6 = (c1, 1.0, 1.29649, 0.25) if magnitude <= 6.5 else (c1 - 0.65, 1.1, -0.48451, 0.524)
    source = c1 + c2 * magnitude + c3 * max(8.5 - magnitude, 0) ** 2.5
    return np.exp(source + c4 * np.log(rupture_km + np.exp(c5 + c6 * magnitude))) * 1.2 ** _REVERSE[mechanism]


def campbell(magnitude: float, mechanism: Mechanism, rupture_km: Array) -> Array:
    """Campbell (1997): PGA on soft rock. The top 3 km of a fault are taken not to radiate."""
    km = np.maximum(rupture_km, 3)
    decay = -1.328 * np.log(np.hypot(km, 0.149 * np.exp(0.647 * magnitude)))
    style = (1.125 - 0.112 * np.log(km) - 0.0957 * magnitude) * _REVERSE[mechanism]
    return np.exp(-3.512 + 0.904 * magnitude + decay + style + 0.440 - 0.171 * np.log(km))


def national_map(
    measure: str, magnitude: float, mechanism: Mechanism, joyner_boore_km: Array, rupture_km: Array
) -> Array:
    """The 1996 US national map's relations with equal weights on their logs, at the boundary of classes B and C."""
    medians = [
        boore_joyner_fumal(measure, magnitude, mechanism, joyner_boore_km, 760),
        sadigh(measure, magnitude, mechanism, rupture_km),
    ]
    if measure == "pga":
        medians.append(campbell(magnitude, mechanism, rupture_km))
    return np.exp(np.log(medians).mean(axis=0))
