"""Projected coordinates as degrees, by pyproj."""

from functools import lru_cache
from typing import Any

import numpy as np

from ems_gym.support.errors import InputError, brief

# A grid is often used a little beyond the area for which it was made.
_MARGIN_DEGREES = 3.0


@lru_cache(maxsize=8)
def coordinate_system(text: str, source: str = "--crs") -> Any:
    """The `pyproj.CRS` of an EPSG code, a PROJ string or well-known text."""
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(text.strip().removeprefix("+init="))
    except (pyproj.exceptions.CRSError, ValueError):
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        raise InputError(
            f"{source} {brief(text)} is not a known system of map coordinates; "
            "give one like EPSG:27700"
        )
    return system


def to_degrees(east_north: np.ndarray, system: Any) -> np.ndarray:
    """Rows of (x, y) as rows of (latitude, longitude). What has no place on earth is NaN."""
    import pyproj

    east, north = east_north.T.tolist() if len(east_north) == 1 else east_north.T
    # PROJ would fetch grids, which move a place by metres, if the user's setting allows it.
    was_online = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        degrees = np.column_stack(transformer.transform(east, north)[::-1])
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"{brief(system.srs)} cannot be made degrees with the grids that are installed "
            f"({brief(str(error), 200)}); name the system by its EPSG code"
        ) from None
    finally:
        pyproj.network.set_network_enabled(was_online)
    return np.where(np.isfinite(degrees), degrees, np.nan)


def share_in_area(degrees: np.ndarray, system: Any) -> float:
    """The share of places that lie where a system is meant to be used."""
    west, south, east, north = (
        system.area_of_use.bounds if system.area_of_use else (0, -90, 360, 90)
    )
    latitude, longitude = degrees.T
    width = (east - west) % 360 or 360
    across = (longitude - west + _MARGIN_DEGREES) % 360 <= width + 2 * _MARGIN_DEGREES
    along = (latitude >= south - _MARGIN_DEGREES) & (latitude <= north + _MARGIN_DEGREES)
    return float(np.mean(across & along))
