"""The rules that a JEMSS configuration implies."""

from typing import Any

from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.report import Report
from ems_gym.support.errors import brief

# These only choose a base for an ambulance that has become free, as every agent here does.
_REDEPLOYING = {"dmexclp", "priority_list"}
_MOVING_IDLE = {"comp_table", "multi_comp_table", "ddsm", "zhang_ip", "temp0", "temp1", "temp2"}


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
