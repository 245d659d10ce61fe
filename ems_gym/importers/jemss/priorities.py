"""JEMSS's three levels of priority: their targets, their speeds, and diversion between them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.tables import PRIORITIES
from ems_gym.importers.rates import DAY
from ems_gym.importers.report import Report
from ems_gym.scenario.priorities import check_diversion
from ems_gym.support.errors import InputError

NAMES = ("high", "medium", "low")

_DEFAULT_REDISPATCH = {"medium": ["high"], "low": ["high"]}


class Level(NamedTuple):
    """A level of priority that has calls."""

    name: str
    share: float
    target_minutes: float
    travel_level: int  # the level, from 0, in whose travel mode its calls are reached


def read_levels(setup: SimConfig, shares: np.ndarray) -> list[Level]:
    """The levels with a share of the calls, most urgent first."""
    table = setup.tables("priorities")["priorities"]
    listed = travel = table.priorities("priority")
    if table.has("responseTravelPriority"):
        travel = table.priorities("responseTravelPriority")
    minutes = np.round(DAY * table.positive("targetResponseTime", "targetResponseDuration"), 3)
    levels = []
    for level in np.flatnonzero(shares):
        if level not in listed:
            raise InputError(f"{table.path}: has no row for {PRIORITIES[level]}; add one")
        row = (listed == level).argmax()
        levels.append(Level(NAMES[level], shares[level], float(minutes[row]), int(travel[row])))
    return levels


def read_diversion(setup: SimConfig, levels: list[Level], report: Report) -> dict[str, list[str]]:
    """For each level, those to which an ambulance on its way to such a call may be diverted."""
    if len(levels) == 1:
        return {}
    allowed, source = _DEFAULT_REDISPATCH, "as JEMSS does when no <redispatch> file is named"
    if setup.lists_file("redispatch"):
        allowed, source = _redispatch_file(setup), f"by {setup.path('redispatch').name}"
    names = [level.name for level in levels]
    ends = {start: [end for end in names if end in allowed.get(start, ())] for start in names}
    diversion = {start: ends[start] for start in names if ends[start]}
    pairs = ", ".join(f"from {start} to {' or '.join(ends[start])} calls" for start in diversion)
    report.read(f"redispatch {pairs or 'of no ambulance'}, {source}")
    return diversion


def _redispatch_file(setup: SimConfig) -> dict[str, list[str]]:
    tables = setup.tables("redispatch")
    if not tables["miscData"].flags("allowRedispatch")[0]:
        return {}
    table = tables.get("redispatchConditions", may_be_empty=True)
    starts, ends = table.priorities("fromCallPriority"), table.priorities("toCallPriority")
    repeated = pd.MultiIndex.from_arrays([starts, ends]).duplicated()
    table.refuse(repeated, ("toCallPriority",), "listed once for each fromCallPriority")
    allowed: dict[str, list[str]] = {}
    for row in np.flatnonzero(table.flags("allowRedispatch")):
        allowed.setdefault(NAMES[starts[row]], []).append(NAMES[ends[row]])
    try:
        check_diversion(allowed, NAMES)
    except ValueError as error:
        raise InputError(f"{table.path}: {error}") from None
    return allowed
