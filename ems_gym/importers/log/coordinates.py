"""The coordinates in a table: which is the latitude, and which are unusable."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ems_gym.importers.log import names, nemsis, numbers
from ems_gym.importers.log.formats.text_table import Roles, TextTable
from ems_gym.importers.maps.earth import miles_to_nearest
from ems_gym.importers.maps.projection import coordinate_system, share_in_area, to_degrees
from ems_gym.importers.options import LogOptions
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

    table: TextTable
    degrees: np.ndarray
    lat_first: bool

    @classmethod
    def read(
        cls,
        table: TextTable,
        roles: Roles,
        written: np.ndarray,
        zoned: np.ndarray | None,
        options: LogOptions,
        report: Report,
    ) -> Self:
        """The places as `written`. Where that is blank, the place of the row's zone stands in."""
        blank = np.isin(faults(written), (BLANK, ZERO))
        if blank.all() and zoned is not None and np.isfinite(zoned).any():
            return cls(table, zoned, True)
        if blank.all():
            raise InputError(f"{table.path}: every coordinate is blank, zero or unreadable")
        if (np.abs(written[~blank]) > 360).any(axis=1).mean() > 0.5:
            x_first = written if "location" in roles else written[:, ::-1]
            degrees = written.copy()
            degrees[~blank] = _unprojected(table, x_first[~blank], options.crs, report)
            places = cls(table, degrees, True)
        else:
            places = cls._ordered(table, roles, written, report)
        if zoned is None or not (filled := blank & np.isfinite(zoned[:, 0])).any():
            return places
        places = places.checked_against(zoned[filled], options.coordinate_order, report)
        report.read(f"row{{s}} of {table.path.name} placed by zone alone", filled.sum())
        return replace(places, degrees=np.where(filled[:, None], zoned, places.degrees))

    @classmethod
    def _ordered(cls, table: TextTable, roles: Roles, written: np.ndarray, report: Report) -> Self:
        """Put the latitude first, if the values or the column's name show it."""
        as_written, swapped = ((faults(way) == FINE).sum() for way in (written, written[:, ::-1]))
        if not as_written and not swapped:
            raise InputError(f"{table.path}: its coordinates are not degrees; check --column")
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
        if nemsis.role_of(table.names[at]) or any(map(numbers.labelled_pair, table.sample[at])):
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
                else "check that the files are of one city, the signs, and any --crs"
            )
            raise InputError(
                f"{path}: its places are about {miles['lat-lon']:,.0f} miles from those of the "
                f"other files; {cure}"
            )
        return replace(self, degrees=ways[chosen], lat_first=True)


def _unprojected(table: TextTable, xy: np.ndarray, crs: str | None, report: Report) -> np.ndarray:
    """Degrees for rows of (x, y). Some grids call the northing x, which their area of use shows."""
    if crs is None or not (system := coordinate_system(crs)).is_projected:
        raise InputError(
            f"{table.path}: coordinates such as {xy[0].tolist()} are not degrees; "
            "name their projected system with --crs, as in --crs EPSG:27700"
        )
    name = f"{table.path.name} as {system.name} (--crs)"
    for way, note in ((xy, ""), (xy[:, ::-1], ", with x and y the other way round")):
        degrees = to_degrees(way, system)
        if share_in_area(degrees, system) > 0.5:
            (report.guessed if note else report.read)(f"the coordinates of {name}{note}")
            return degrees
    raise InputError(
        f"{table.path}: {xy[0].tolist()} lies far outside the area of {system.name}; "
        "check --crs, and whether the file is in metres or feet"
    )


def _median_miles(degrees: np.ndarray, others: np.ndarray | None) -> float:
    """How far apart two sets of places are, where either may reach well beyond the other."""
    usable = degrees[faults(degrees) == FINE]
    if others is None or not len(usable):
        return np.inf
    ours, theirs = (rows[:: -(-len(rows) // _SAMPLE)] for rows in (usable, others))
    return min(np.median(miles_to_nearest(a, b)) for a, b in ((ours, theirs), (theirs, ours)))


def read_pairs(chunk: pd.DataFrame, roles: Roles) -> np.ndarray:
    """Two numbers a row, in the order written. They are NaN in a table of zones alone."""
    if "location" in roles:
        return numbers.parse_each(chunk[roles["location"][0]], numbers.pair).reshape(-1, 2)
    if "lat" not in roles:
        return np.full((len(chunk), 2), np.nan)
    columns = [chunk[roles[role][0]] for role in ("lat", "lon")]
    return np.column_stack([numbers.parse_each(texts, numbers.angle) for texts in columns])
