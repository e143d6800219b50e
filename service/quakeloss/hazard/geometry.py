"""Distances on the globe."""

import numpy as np

from quakeloss._arrays import Array

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def cartesian_km(lon: Array, lat: Array) -> Array:
    """Earth-centred coordinates, one row per place.

    Straight lines between them are within 0.1% of the great circle up to 1,000 km, and have no seam at
    180 degrees.
    """
    lam, phi = np.radians(lon), np.radians(lat)
    return EARTH_RADIUS_KM * np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)


def lon_lat(position_km: Array) -> tuple[Array, Array]:
    """The inverse of `cartesian_km`, for points on or under the surface."""
    x, y, z = position_km.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def degrees_east(lon: Array, origin_lon: float) -> Array:
    """The short way round, so that 180 degrees is no seam."""
    return (lon - origin_lon + 180) % 360 - 180


def local_km(lon: Array, lat: Array, origin_lon: float, origin_lat: float) -> Array:
    """East and north of the origin, on the last axis. Good to about 0.5% within 500 km."""
    east = degrees_east(lon, origin_lon) * np.cos(np.radians((lat + origin_lat) / 2))
    return KM_PER_DEGREE * np.stack([east, lat - origin_lat], axis=-1)
