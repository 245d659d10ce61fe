"""Read a list of bases, of hospitals or of zones."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.log import coordinates, numbers
from ems_gym.importers.log.columns import open_table
from ems_gym.importers.log.coordinates import read_pairs
from ems_gym.importers.log.filters import RowFilter, conditions_on
from ems_gym.importers.log.labels import Labels, Zones
from ems_gym.importers.log.unused import report_unused_of_sites
from ems_gym.importers.maps.earth import miles_to_nearest
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError, brief

_FAR_MILES = 50.0
_MAX_LABELS = 12


class SiteList(NamedTuple):
    places: coordinates.Coordinates
    lines: np.ndarray
    wanted: np.ndarray  # which rows pass --where
    ambulances: pd.Series | None  # as text
    labels: list[Labels]  # the columns by which another file may name these sites


def read_sites(
    path: Path, kind: str, options: LogOptions, zones: Zones | None, report: Report
) -> SiteList:
    """`kind` is "bases", "hospitals" or "zones"."""
    table, roles = open_table(path, kind, options, zones, report)
    used = [at for (at,) in roles.values()]
    labelled = [at for at in table.sample if at not in used][:_MAX_LABELS]
    if kind == "zones" and "zone" in roles:
        labelled = [*roles["zone"], *labelled * ("zones.zone" not in options.columns)]
    row_filter = RowFilter(table, conditions_on(kind, options))
    used += row_filter.columns
    if kind != "zones":
        has_fleet = "ambulances" in roles or "bases.ambulances" in options.columns
        report_unused_of_sites(table, kind, used, kind == "bases" and not has_fleet, report)
    rows = pd.concat(table.chunks(used + labelled, report))
    if not (wanted := row_filter.passes(rows)).any():
        raise row_filter.nothing_passed()
    report.dropped(f"row{{s}} of {path.name} that --where leaves out", (~wanted).sum())
    row_filter.report_unmet(report)
    zoned = None
    if zones is not None and "zone" in roles:
        zoned = zones.places(rows[roles["zone"][0]], table.sample[roles["zone"][0]])
    places = coordinates.Coordinates.read(
        table, roles, read_pairs(rows, roles), zoned, options, report
    )
    ambulances = rows[roles["ambulances"][0]] if "ambulances" in roles else None
    labels = [Labels.of(table.names[at], rows[at]) for at in labelled]
    # A column that repeats itself, such as a town's name, does not say which site is meant.
    distinct = [each for each in labels if len(each.rows) > 0.9 * len(rows)]
    return SiteList(places, rows.index.to_numpy(), wanted, ambulances, distinct or labels[:1])


def read_zones(options: LogOptions, report: Report) -> Zones | None:
    """The table of `--zones`, if one is given."""
    if options.zones is None:
        return None
    path = Path(options.zones)
    sites = read_sites(path, "zones", options, None, report)
    if not sites.labels:
        raise InputError(f"{path}: has places but no names for them; add a column of zones")
    degrees = sites.places.checked_against(None, options.coordinate_order, report).degrees
    report.read(f"zone{{s}} in {path.name}", len(sites.labels[0].rows))
    report.guessed(
        f"further row{{s}} of a zone in {path.name}: its first place is used",
        len(degrees) - len(sites.labels[0].rows),
    )
    return Zones(path.name, degrees, sites.labels)


def usable_sites(
    sites: SiteList, kind: str, calls: np.ndarray, options: LogOptions, report: Report
) -> pd.DataFrame:
    """The `lat`, `lon` and perhaps `ambulances` of the sites near the calls, indexed by row."""
    degrees = sites.places.checked_against(calls, options.coordinate_order, report).degrees
    fault, limit = coordinates.faults(degrees), max(_FAR_MILES, options.max_miles or 0)
    fine = np.flatnonzero(fault == coordinates.FINE)
    coordinates.mark_far(fault, degrees, fine[miles_to_nearest(degrees[fine], calls) > limit])
    wanted, others = sites.wanted, "every call (--max-miles)"
    coordinates.report_faults(fault[wanted], sites.lines[wanted], kind, limit, others, report)
    kept = pd.DataFrame(degrees, columns=["lat", "lon"])[wanted & (fault == coordinates.FINE)]
    path = sites.places.table.path
    if kept.empty:
        raise InputError(f"{path}: no {kind} is within {limit:g} miles of a call; see --max-miles")
    report.read(f"{kind}{{s}} in {path.name}", len(kept))
    report.read(f"of them at the same place as another {kind}", kept.duplicated().sum())
    if sites.ambulances is not None and kind == "base":
        texts = sites.ambulances.iloc[kept.index].replace("", "0")
        counts = numbers.parse_each(texts, numbers.number)
        if (wrong := ~((counts >= 0) & (counts % 1 == 0))).any():
            raise InputError(
                f"{path}: line {texts.index[wrong][0]} has {brief(texts[wrong].iloc[0])} "
                "ambulances; give a whole number"
            )
        kept["ambulances"] = counts
    return kept
