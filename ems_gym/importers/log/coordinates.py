"""The coordinates in a table: which is the latitude, and which are unusable."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ems_gym.importers.earth import miles_to_nearest
from ems_gym.importers.log import names, numbers
from ems_gym.importers.log.columns import Roles
from ems_gym.importers.log.csv_table import CsvTable
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError

FINE, BLANK, ZERO, FAR = range(4)
SAME_REGION_MILES = 100

_SAMPLE = 1000
# Well-known text and GeoJSON put the longitude first. An address may have a Point in it too.
_POINT = r"""POINT(?: ?Z)? ?\(\s*[-\d.]+\s+[-\d]|["']Point["']"""


def faults(degrees: np.ndarray) -> np.ndarray:
    """Why each row is unusable, or FINE."""
    blank, zero = np.isnan(degrees).any(axis=1), (degrees == 0).all(axis=1)
    return np.select([blank, zero, (np.abs(degrees) > (90, 360)).any(axis=1)], [BLANK, ZERO, FAR])


def mark_far(fault: np.ndarray, degrees: np.ndarray, far: np.ndarray) -> None:
    """`far` indexes rows. One zero is a real coordinate at Greenwich, and a blank elsewhere."""
    fault[far] = np.where((degrees[far] == 0).any(axis=1), ZERO, FAR)


def report_faults(
    fault: np.ndarray, lines: np.ndarray, kind: str, miles: float, others: str, report: Report
) -> None:
    for code, why in (
        (BLANK, "with blank or unreadable coordinates"),
        (ZERO, "with a zero coordinate"),
        (FAR, f"far off: over {miles:.3g} miles from {others}"),
    ):
        if (found := fault == code).any():
            report.dropped(f"{kind}{{s}} {why} (first at line {lines[found].min()})", found.sum())


@dataclass(frozen=True)
class Coordinates:
    """A table's places. `degrees` is (rows, 2), and is as written unless `lat_first`."""

    table: CsvTable
    degrees: np.ndarray
    lat_first: bool

    @classmethod
    def read(cls, table: CsvTable, roles: Roles, written: np.ndarray, report: Report) -> Self:
        """Put the latitude first, if the values or the column's name show it."""
        as_written, swapped = ((faults(way) == FINE).sum() for way in (written, written[:, ::-1]))
        given = np.isin(faults(written), (FINE, FAR))
        if not given.any():
            raise InputError(f"{table.path}: every coordinate is blank, zero or unreadable")
        if max(as_written, swapped) < given.sum() / 2:
            raise InputError(
                f"{table.path}: coordinates such as {written[given][0].tolist()} are not degrees; "
                "convert them to latitude and longitude (EPSG:4326)"
            )
        if as_written < swapped / 2:
            if "location" not in roles:
                report.guessed(
                    f"{table.path.name} has latitude and longitude under each other's names"
                )
            return cls(table, written[:, ::-1], True)
        if swapped < as_written / 2 or "location" not in roles:
            return cls(table, written, True)
        (at,) = roles["location"]
        name = names.normalized(table.names[at])
        if any(map(numbers.labelled_pair, table.sample[at])):
            name = "latlon"
        elif table.sample[at].str.contains(_POINT, case=False).any():
            name = "lonlat"
        longitude = max(name.find("lon"), name.find("lng"))
        if longitude < 0 or "lat" not in name:
            return cls(table, written, False)
        return cls(table, written[:, ::-1] if longitude < name.find("lat") else written, True)

    @property
    def usable(self) -> np.ndarray:
        return self.degrees[faults(self.degrees) == FINE]

    def checked_against(self, others: np.ndarray | None, order: str | None, report: Report) -> Self:
        """These places with the latitude first, checked to lie near `others`, which have it so."""
        ways = {"lat-lon": self.degrees, "lon-lat": self.degrees[:, ::-1]}
        miles = {way: _median_miles(degrees, others) for way, degrees in ways.items()}
        near = [way for way in ways if miles[way] < SAME_REGION_MILES]
        path, chosen = self.table.path, "lat-lon" if self.lat_first else order
        if not self.lat_first and len(near) == 1:
            chosen = near[0]
            report.read(f"{path.name} as {chosen}, since only that lies beside the other places")
        if chosen is None and (near or others is None):
            raise InputError(
                f"{path}: {self.usable[0].tolist()} may have the latitude or the longitude "
                "first; say which with --coordinate-order lat-lon or --coordinate-order lon-lat"
            )
        if chosen is None or (others is not None and chosen not in near):
            cure = (
                "one file has latitude and longitude swapped, so name them with --column"
                if near
                else "check that the files are of one city, and the signs of the coordinates"
            )
            raise InputError(
                f"{path}: its places are about {miles['lat-lon']:,.0f} miles from those of the "
                f"other files; {cure}"
            )
        return replace(self, degrees=ways[chosen], lat_first=True)


def _median_miles(degrees: np.ndarray, others: np.ndarray | None) -> float:
    """How far apart two sets of places are, where either may reach well beyond the other."""
    usable = degrees[faults(degrees) == FINE]
    if others is None or not len(usable):
        return np.inf
    ours, theirs = (rows[:: -(-len(rows) // _SAMPLE)] for rows in (usable, others))
    return min(np.median(miles_to_nearest(a, b)) for a, b in ((ours, theirs), (theirs, ours)))
