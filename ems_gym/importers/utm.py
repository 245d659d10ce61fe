"""Undo the UTM projection that `osmnx.project_graph` applies."""

import re

import numpy as np

_EQUATOR_METRES = 6_378_137.0
_N = 1 / (2 * 298.257223563 - 1)  # the third flattening of WGS 84
_SCALE = 0.9996
# Krüger's series, which are good to about a millimetre within a zone.
_RADIUS = _EQUATOR_METRES / (1 + _N) * (1 + _N**2 / 4)
_TO_SPHERE = (_N / 2 - 2 * _N**2 / 3 + 37 * _N**3 / 96, _N**2 / 48 + _N**3 / 15, 17 * _N**3 / 480)
_TO_LATITUDE = (2 * _N - 2 * _N**2 / 3 - 2 * _N**3, 7 * _N**2 / 3 - 8 * _N**3 / 5, 56 * _N**3 / 15)


def zone_of(crs: str) -> tuple[int, bool] | None:
    """The zone and whether it is southern, from an EPSG code or PROJ's parameters."""
    crs = crs.strip().lower()
    if match := re.fullmatch(r"(?:\+init=)?epsg:32([67])([0-5]\d|60)", crs):
        return (int(match[2]), match[1] == "7") if int(match[2]) else None
    zone = re.search(r"zone['\"]?\s*[=:]\s*(\d\d?)\b", crs)
    if zone and re.search(r"proj\W+utm", crs) and not re.search(r"units\W+(?!m\b)\w", crs):
        return int(zone[1]), "south" in crs
    return None


def utm_to_degrees(metres: np.ndarray, zone: int, south: bool) -> np.ndarray:
    """Rows of (northing, easting) as rows of (latitude, longitude)."""
    north, east = (metres - (10_000_000 * south, 500_000)).T / (_SCALE * _RADIUS)
    place = north + 1j * east
    place -= sum(term * np.sin(2 * k * place) for k, term in enumerate(_TO_SPHERE, 1))
    conformal = np.arcsin(np.sin(place.real) / np.cosh(place.imag))
    latitude = conformal + sum(
        term * np.sin(2 * k * conformal) for k, term in enumerate(_TO_LATITUDE, 1)
    )
    longitude = np.degrees(np.arctan2(np.sinh(place.imag), np.cos(place.real))) + 6 * zone - 183
    return np.column_stack([np.degrees(latitude), (longitude + 180) % 360 - 180])
