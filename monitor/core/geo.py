"""Distances on a spherical Earth."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180


def distances_km(
    latitude: ArrayLike, longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> NDArray[np.float64]:
    """Great-circle distances between points in degrees; the arguments broadcast."""
    here, there = np.radians(latitude), np.radians(to_latitude)
    across = np.radians(np.subtract(to_longitude, longitude))
    haversine = np.sin((there - here) / 2) ** 2 + np.cos(here) * np.cos(there) * np.sin(across / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def distance_km(latitude: float, longitude: float, to_latitude: float, to_longitude: float) -> float:
    """The same for one pair, without NumPy's overhead."""
    here, there = math.radians(latitude), math.radians(to_latitude)
    across = math.radians(to_longitude - longitude)
    haversine = (
        math.sin((there - here) / 2) ** 2 + math.cos(here) * math.cos(there) * math.sin(across / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(haversine, 1.0)))


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike, axis: int = -1) -> NDArray[np.float64]:
    """Return the points on the unit sphere, with x, y and z along `axis`. Angles are in degrees."""
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=axis)


def squared_chord(radius_km: float) -> float:
    """Return the squared distance of two unit vectors that far apart: far cheaper to test than an arc."""
    angle = radius_km / EARTH_RADIUS_KM
    return (2 * np.sin(angle / 2)) ** 2 if angle < np.pi else np.inf


def rupture_length_km(magnitude: float) -> float:
    """Subsurface rupture length, all slip types (Wells and Coppersmith 1994)."""
    return 10 ** (-2.44 + 0.59 * magnitude)


def zone_radius_km(magnitude: float) -> float:
    """Return the radius in km within which another earthquake counts as following a shock.

    R = max(100, 10^(−2.44 + 0.59 M)): the subsurface rupture length of Wells and Coppersmith (1994), with a
    floor.
    """
    return max(100.0, rupture_length_km(magnitude))
