"""An earthquake's source as a point or a plane, and distances to it."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from quakeloss._arrays import Array, ratio
from quakeloss.errors import InputError, quoted
from quakeloss.hazard.geometry import local_km

_LONGEST_KM = 1500


@dataclass(frozen=True)
class Fault:
    """`corners` are longitude, latitude and depth in km: one for a point, or four in order round a plane."""

    corners: tuple[tuple[float, float, float], ...]

    def __post_init__(self) -> None:
        if len(self.corners) not in (1, 4):
            raise InputError(f"A fault has 4 corners, or 1 for a point; this has {len(self.corners)}.")
        for lon, lat, depth in self.corners:
            if not (-180 <= lon <= 360 and -90 <= lat <= 90 and 0 <= depth <= 700):
                raise InputError(f"The fault corner {lon:g}, {lat:g}, {depth:g} is not longitude, latitude, depth_km.")
        points = self._points
        if np.abs(points).max() > _LONGEST_KM:
            raise InputError(f"The fault's corners are more than {_LONGEST_KM:,} km apart.")
        if len(points) == 4:
            first, second = (np.cross(points[i] - points[0], points[i + 1] - points[0]) for i in (1, 2))
            if first @ second < 0:
                raise InputError("The fault's corners cross over. List them in order round its edge.")

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            numbers = np.array(re.split(r"[\s,;]+", text.strip()), dtype=float).reshape(-1, 3)
        except ValueError:
            raise InputError(f"Write the fault {quoted(text)} as lon,lat,depth_km for each corner.") from None
        return cls(tuple((lon, lat, depth) for lon, lat, depth in numbers.tolist()))

    def rupture_km(self, lon: Array, lat: Array) -> Array:
        """From places on the surface to the nearest point of the fault."""
        return self._distance(self._points, lon, lat)

    def joyner_boore_km(self, lon: Array, lat: Array) -> Array:
        """To the fault's projection on the surface."""
        return self._distance(self._points * [1, 1, 0], lon, lat)

    @property
    def _points(self) -> Array:
        lon, lat, depth = np.array(self.corners, dtype=float).T
        return np.column_stack([local_km(lon, lat, lon[0], lat[0]), depth])

    def _distance(self, points: Array, lon: Array, lat: Array) -> Array:
        flat = local_km(lon, lat, *self.corners[0][:2])
        places = np.concatenate([flat, np.zeros_like(flat[..., :1])], axis=-1)
        if len(points) == 1:
            return np.linalg.norm(places - points[0], axis=-1)
        return np.minimum(_to_triangle(places, points[[0, 1, 2]]), _to_triangle(places, points[[0, 2, 3]]))


def _to_triangle(places: Array, corners: Array) -> Array:
    edges = np.roll(corners, -1, axis=0) - corners
    normal = np.cross(edges[0], edges[1])
    nearest, inside = np.full(places.shape[:-1], np.inf), np.linalg.norm(normal) > 1e-9
    for start, edge in zip(corners, edges, strict=True):
        offset = places - start
        along = np.clip(ratio(offset @ edge, edge @ edge), 0, 1)
        nearest = np.minimum(nearest, np.linalg.norm(offset - along[..., None] * edge, axis=-1))
        inside = inside & (offset @ np.cross(normal, edge) >= 0)
    return np.where(inside, ratio(np.abs((places - corners[0]) @ normal), np.linalg.norm(normal)), nearest)
