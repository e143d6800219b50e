"""Distances on the globe."""

import numpy as np

from quakeloss._arrays import Array

EARTH_RADIUS_KM = 6371.0


def cartesian_km(lon: Array, lat: Array) -> Array:
    """Earth-centred coordinates, one row per place.

    Straight lines between them are within 0.1% of the great circle up to 1,000 km, and have no seam at
    180 degrees.
    """
    lam, phi = np.radians(lon), np.radians(lat)
    return EARTH_RADIUS_KM * np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)
