"""Distances on the earth, and a flat map of a city. Degrees are rows of (latitude, longitude)."""

import numpy as np
from scipy.spatial import KDTree

KM_PER_MILE = 1.609344
_RADIUS_MILES = 3958.76


def miles_per_degree(latitude: float) -> np.ndarray:
    """Eastward and northward."""
    return np.radians(_RADIUS_MILES) * np.array([np.cos(np.radians(latitude)), 1.0])


def _wrapped(degrees: np.ndarray) -> np.ndarray:
    return (degrees + 180) % 360 - 180


def middle_of(degrees: np.ndarray) -> tuple[float, float]:
    """The median place, also of a city that lies across the date line."""
    latitude, longitude = _wrapped(degrees[0] + np.median(_wrapped(degrees - degrees[0]), axis=0))
    return round(float(latitude), 4), round(float(longitude), 4)


def to_miles(degrees: np.ndarray, origin: tuple[float, float]) -> np.ndarray:
    """Rows of miles east and north of `origin`."""
    return _wrapped(degrees - origin)[:, ::-1] * miles_per_degree(origin[0])


def miles_to_nearest(degrees: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The great-circle distance from each place to the nearest of `others`."""
    tree = KDTree(_on_sphere(others), balanced_tree=False)
    chords = tree.query(_on_sphere(degrees))[0]
    return 2 * _RADIUS_MILES * np.arcsin(np.minimum(chords / 2, 1))


def _on_sphere(degrees: np.ndarray) -> np.ndarray:
    latitude, longitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
