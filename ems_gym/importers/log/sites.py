"""Read a list of bases or of hospitals."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.earth import miles_to_nearest
from ems_gym.importers.log import coordinates, numbers
from ems_gym.importers.log.columns import open_table, read_pairs
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError, brief

_FAR_MILES = 50.0


class SiteList(NamedTuple):
    places: coordinates.Coordinates
    lines: np.ndarray
    ambulances: pd.Series | None  # as text


def read_sites(path: Path, kind: str, options: LogOptions, report: Report) -> SiteList:
    """`kind` is "bases" or "hospitals"."""
    table, roles = open_table(path, kind, options, report)
    rows = pd.concat(table.chunks([at for (at,) in roles.values()], report))
    written = coordinates.Coordinates.read(table, roles, read_pairs(rows, roles), report)
    ambulances = rows[roles["ambulances"][0]] if "ambulances" in roles else None
    return SiteList(written, rows.index.to_numpy(), ambulances)


def usable_sites(
    sites: SiteList, kind: str, calls: np.ndarray, options: LogOptions, report: Report
) -> pd.DataFrame:
    """The `lat`, `lon` and perhaps `ambulances` of the sites near the calls."""
    degrees = sites.places.checked_against(calls, options.coordinate_order, report).degrees
    fault, limit = coordinates.faults(degrees), max(_FAR_MILES, options.max_miles or 0)
    fine = np.flatnonzero(fault == coordinates.FINE)
    coordinates.mark_far(fault, degrees, fine[miles_to_nearest(degrees[fine], calls) > limit])
    coordinates.report_faults(fault, sites.lines, kind, limit, "every call (--max-miles)", report)
    kept = pd.DataFrame(degrees, sites.lines, ["lat", "lon"])[fault == coordinates.FINE]
    path = sites.places.table.path
    if kept.empty:
        raise InputError(f"{path}: no {kind} is within {limit:g} miles of a call; see --max-miles")
    report.read(f"{kind}{{s}} in {path.name}", len(kept))
    report.read(f"of them at the same place as another {kind}", kept.duplicated().sum())
    if sites.ambulances is not None and kind == "base":
        texts = sites.ambulances[kept.index].replace("", "0")
        counts = numbers.parse_each(texts, numbers.number)
        if (wrong := ~((counts >= 0) & (counts % 1 == 0))).any():
            raise InputError(
                f"{path}: line {texts.index[wrong][0]} has {brief(texts[wrong].iloc[0])} "
                "ambulances; give a whole number"
            )
        kept["ambulances"] = counts
    return kept
