"""The rules that a JEMSS configuration implies: queueing, move-up, priorities and diversion."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ems_gym.importers.fitting.rates import DAY
from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.tables import PRIORITIES
from ems_gym.importers.report import Report
from ems_gym.scenario.priorities import check_diversion
from ems_gym.support.errors import InputError, brief

NAMES = ("high", "medium", "low")
_DEFAULT_REDISPATCH = {"medium": ["high"], "low": ["high"]}
# These only choose a base for an ambulance that has become free, as every agent here does.
_REDEPLOYING = {"dmexclp", "priority_list"}
_MOVING_IDLE = {"comp_table", "multi_comp_table", "ddsm", "zhang_ip", "temp0", "temp1", "temp2"}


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


def read_rules(setup: SimConfig, report: Report) -> dict[str, Any]:
    """The scenario's keys for queueing, dispatch en route and move-up."""
    config = setup.config
    report.read('JEMSS always queues calls, so when_all_busy = "queue"')
    report.read(
        "JEMSS dispatches ambulances on their way to a station, so en_route_dispatch = true"
    )
    dispatch = config.text("decision/dispatch")
    if not dispatch.startswith("findNearest"):
        report.guessed(f"the closest ambulance goes, though <dispatch> is {brief(dispatch)}")
    queueing = config.text("decision/callQueueing")
    if queueing and "PriorityThenTime" not in queueing:
        report.guessed(
            f"calls wait by priority and then in turn, though <callQueueing> is {brief(queueing)}"
        )
    move_up = _moves_idle_ambulances(config.text("decision/moveUp/module") or "none", report)
    return {"when_all_busy": "queue", "en_route_dispatch": True, "move_up": move_up}


def _moves_idle_ambulances(module: str, report: Report) -> bool:
    name = module.lower()
    if name == "none":
        report.read("no move-up module, so move_up = false; the agent `home` plays as JEMSS does")
        return False
    report.unrepresented(f"the policy of the move-up module {brief(module)}: the agent decides")
    if name in _REDEPLOYING:
        report.read(f"{name} moves only an ambulance that has become free, so move_up = false")
        return False
    note = report.read if name in _MOVING_IDLE else report.guessed
    note(f"{brief(module)} moves idle ambulances, so move_up = true")
    return True
