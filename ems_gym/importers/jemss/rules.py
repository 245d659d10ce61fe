"""The rules that a JEMSS configuration implies."""

from typing import Any

import numpy as np

from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.distributions import read_distribution
from ems_gym.importers.jemss.tables import PRIORITIES
from ems_gym.importers.rates import DAY
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError, brief

# These only choose a base for an ambulance that has become free, as every agent here does.
_REDEPLOYING = {"dmexclp", "priority_list"}
_MOVING_IDLE = {"comp_table", "multi_comp_table", "ddsm", "zhang_ip", "temp0", "temp1", "temp2"}


def read_rules(setup: SimConfig, several_priorities: bool, report: Report) -> dict[str, Any]:
    """The scenario's keys for queueing, dispatch en route and move-up."""
    config = setup.config
    report.read('JEMSS always queues calls, so when_all_busy = "queue"')
    report.read(
        "JEMSS dispatches ambulances on their way to a station, so en_route_dispatch = true"
    )
    dispatch = config.text("decision/dispatch")
    if not dispatch.startswith("findNearest"):
        report.guessed(f"the closest ambulance goes, though <dispatch> is {brief(dispatch)}")
    if several_priorities and "priority" in config.text("decision/callQueueing").lower():
        report.unrepresented("queueing by priority: calls wait first in, first out")
    if several_priorities and setup.lists_file("redispatch"):
        tables = setup.tables("redispatch")
        if tables["miscData"].numbers("allowRedispatch")[0]:
            report.unrepresented(
                "redispatch rule{s}: an ambulance on its way to a call is never diverted",
                np.count_nonzero(tables["redispatchConditions"].numbers("allowRedispatch")),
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


def read_target(setup: SimConfig, shares: np.ndarray, report: Report) -> tuple[float, int]:
    """The threshold in minutes and the priority of travel, both of the most urgent calls."""
    table, urgent = setup.tables("priorities")["priorities"], int(np.flatnonzero(shares)[0])
    levels = table.priorities("priority")
    minutes = np.round(DAY * table.positive("targetResponseTime", "targetResponseDuration"), 3)
    if urgent not in levels:
        raise InputError(f"{table.path}: has no row for {PRIORITIES[urgent]}; add one")
    row = int((levels == urgent).argmax())
    report.read(
        f"a threshold of {minutes[row]:g} minutes, the target of {PRIORITIES[urgent]} calls"
    )
    for level, target in zip(levels, minutes, strict=True):
        if shares[level] and level != urgent:
            report.unrepresented(
                f"{PRIORITIES[level]} calls ({shares[level]:.1%}, target {target:g} minutes): "
                f"they have the threshold and the speed of {PRIORITIES[urgent]}"
            )
    if table.has("responseTravelPriority"):
        urgent = int(table.priorities("responseTravelPriority")[row])
    return float(minutes[row]), urgent


def read_chute(setup: SimConfig, delay_minutes: float, report: Report) -> float:
    """The mean minutes from a call to the ambulance moving."""
    mobilisation = 0.0
    if setup.lists_file("mobilisationDelay"):
        table = setup.tables("mobilisationDelay")["mobilisationDelay"]
        if table.numbers("use")[0]:
            text = table.texts("distribution").iloc[0]
            mobilisation = DAY * read_distribution(text, f"{table.path}: distribution").mean
    chute = round(delay_minutes + mobilisation, 4)
    report.read(f"a chute time of {chute:.3g} minutes: the mean dispatch and mobilisation delays")
    if chute:
        report.unrepresented(
            "those delays as JEMSS has them: the chute is fixed, and holds the crew"
        )
    return chute
