"""How a JEMSS city responds to calls, as a scenario's keys: in full, or with one priority."""

from contextlib import suppress
from typing import Any

import numpy as np

from ems_gym.importers.fitting.durations import rounded
from ems_gym.importers.fitting.rates import DAY
from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.demand import CallModel
from ems_gym.importers.jemss.expressions import read_distribution
from ems_gym.importers.jemss.network import read_roads
from ems_gym.importers.jemss.rules import read_diversion, read_levels
from ems_gym.importers.jemss.tables import JemssTable
from ems_gym.importers.maps.matrix import Sites, matrix_table, matrix_table_en_route
from ems_gym.importers.maps.pooling import pool
from ems_gym.importers.maps.travel import Travel
from ems_gym.importers.report import Report
from ems_gym.scenario.limits import MAX_NODES_DIVERSION
from ems_gym.support.errors import InputError

_CLASSES = {1: "ALS", 2: "BLS"}


def with_priorities(
    setup: SimConfig, sites: Sites, calls: CallModel, nodes: int, report: Report
) -> tuple[dict[str, Any], Travel]:
    """The map and the response plan, and the roads to the most urgent calls."""
    levels = read_levels(setup, calls.priority_shares)
    for level in levels:
        share, target = level.share, level.target_minutes
        report.read(f"{level.name} priority: {share:.1%} of calls, within {target:g} minutes")
    diversion = read_diversion(setup, levels, report)
    chute = round(_mobilisation_minutes(setup, report), 4)
    if chute:
        report.read(f"a chute time of {chute:.3g} minutes, from a station only: the mobilisation")
    classes = _classes(setup.tables("ambulances")["ambulances"], report)

    most = MAX_NODES_DIVERSION - len(sites.bases) - len(sites.hospitals)
    if diversion and nodes > most:
        report.unrepresented(f"--nodes {nodes}: with redispatch, demand has at most {most:,} nodes")
        nodes = most
    responses, usual = read_roads(setup, levels, calls.period, report)
    modes = {mode.name: mode.roads for mode in responses if mode != usual}
    matrix = matrix_table_en_route(sites, pool(calls.points, nodes), usual.roads, modes)
    priorities = [
        {
            "name": level.name,
            "share": rounded(level.share),
            "threshold_minutes": level.target_minutes,
            "travel_mode": None if mode == usual else mode.name,
        }
        for level, mode in zip(levels, responses, strict=True)
    ]
    keys = {
        "matrix": matrix,
        "priorities": priorities,
        "diversion": diversion,
        "dispatch_delay_minutes": calls.delay if calls.delay.mean_minutes else None,
        "chute_minutes": chute,
        "chute_from_base_only": chute > 0,
        "ambulance_classes": classes,
    }
    return keys, responses[0].roads


def with_one_priority(
    setup: SimConfig, sites: Sites, calls: CallModel, nodes: int, report: Report
) -> tuple[dict[str, Any], Travel]:
    """The map, threshold and chute if all calls were the most urgent, and the roads to them.

    Stored agents and grades know a scenario by its fingerprint, so this result must not change.
    """
    urgent, *others = read_levels(setup, calls.priority_shares)
    report.read(f"a threshold of {urgent.target_minutes:g} minutes: that of {urgent.name} priority")
    for level in others:
        report.unrepresented(
            f"{level.name} priority ({level.share:.1%} of calls, within {level.target_minutes:g} "
            f"minutes): it has the threshold and the speed of {urgent.name} priority"
        )
    if others:
        report.unrepresented("queueing by priority, and redispatch: calls are served in turn")
    chute = round(calls.mean_delay_minutes + _mobilisation_minutes(setup, report), 4)
    report.read(f"a chute time of {chute:.3g} minutes: the mean dispatch and mobilisation delays")
    if chute:
        report.unrepresented(
            "those delays as JEMSS has them: the chute is fixed, holds the crew, and is paid at "
            "every dispatch"
        )
    ambulances = setup.tables("ambulances")["ambulances"]
    if ambulances.has("class") and (classes := ambulances.texts("class").nunique()) > 1:
        report.dropped("classes of ambulance, which affect nothing in JEMSS", classes)
    (response,), usual = read_roads(setup, [urgent], None, report)
    matrix = matrix_table(sites, pool(calls.points, nodes), response.roads, usual.roads)
    keys = {"matrix": matrix, "threshold_minutes": urgent.target_minutes, "chute_minutes": chute}
    return keys, response.roads


def _mobilisation_minutes(setup: SimConfig, report: Report) -> float:
    if not setup.lists_file("mobilisationDelay"):
        return 0.0
    table = setup.tables("mobilisationDelay")["mobilisationDelay"]
    if not table.flags("use")[0]:
        return 0.0
    delay = read_distribution(table.texts("distribution").iloc[0], f"{table.path}: distribution")
    if delay.frozen is not None:
        report.unrepresented("the spread of the mobilisation delay: its mean stands for it")
    with suppress(InputError):  # only this note needs the column
        expected = DAY * table.numbers("expectedDuration")[0]
        if not np.isclose(expected, DAY * delay.mean, atol=0.01):
            report.unrepresented(
                f"the {expected:.3g} minutes of mobilisation that the dispatcher expects: "
                "ambulances are ranked by the true mean"
            )
    return DAY * delay.mean


def _classes(ambulances: JemssTable, report: Report) -> list[str] | None:
    """Each ambulance's class, or None if all are alike."""
    if not ambulances.has("class") or ambulances.texts("class").nunique() == 1:
        return None
    numbers = ambulances.numbers("class")
    ambulances.refuse(~np.isin(numbers, list(_CLASSES)), ("class",), "1 for ALS or 2 for BLS")
    classes = [_CLASSES[number] for number in numbers]
    counts = " and ".join(f"{classes.count(name)} {name}" for name in _CLASSES.values())
    report.read(f"{counts} ambulances; as in JEMSS, a class affects nothing")
    return classes
