"""A JEMSS city's roads, under the travel modes that its ambulances use."""

from typing import NamedTuple

import numpy as np

from ems_gym.importers.fitting.rates import DAY
from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.rules import Level
from ems_gym.importers.jemss.tables import PRIORITIES, JemssCsv
from ems_gym.importers.maps.earth import KM_PER_MILE
from ems_gym.importers.maps.travel import RoadNetwork, RoadTravel
from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError

_LOW_PRIORITY = len(PRIORITIES) - 1


class TravelMode(NamedTuple):
    name: str
    roads: RoadTravel


def read_roads(
    setup: SimConfig, levels: list[Level], period: tuple[float, float] | None, report: Report
) -> tuple[list[TravelMode], TravelMode]:
    """The mode toward the calls of each level, and the mode toward a hospital or a station.

    They are those of the travel set that is in force for longest in `period`.
    """
    travel = setup.tables("travel")
    wanted = [*(level.travel_level for level in levels), _LOW_PRIORITY]
    *responses, usual = _modes(travel, wanted, period, report)
    nodes, arcs_file = setup.tables("nodes")["nodes"], setup.tables("arcs")
    arcs, misc = arcs_file["arcs"], arcs_file["miscData"]
    form = misc.texts("arcForm").str.lower()
    misc.refuse(~form.isin(["directed", "undirected"]), ("arcForm",), "directed or undirected")
    ways = 1 if form.iloc[0] == "directed" else 2
    report.read(f"road nodes and {len(arcs):,} {form.iloc[0]} arcs", len(nodes))
    ends = np.column_stack([arcs.rows_in(nodes, column) for column in ("fromNode", "toNode")])
    access = nodes.numbers("offRoadAccess") if nodes.has("offRoadAccess") else np.ones(len(nodes))
    one_way = np.concatenate([ends, ends[:, ::-1]][:ways])
    network = RoadNetwork(setup.places(nodes), access != 0, one_way)
    component = network.largest_component(arcs.path, report)
    modes = travel["travelModes"]
    indices, speeds = modes.numbers("travelModeIndex"), modes.positive("offRoadSpeed")
    km_a_day = dict(zip(indices, speeds, strict=True))

    used = {}
    for mode in {*responses, usual}:
        name = f"mode_{mode}"
        minutes = np.tile(DAY * arcs.numbers(name, least=0), ways)
        off_road_mph = km_a_day[mode] / 24 / KM_PER_MILE
        used[mode] = TravelMode(name, RoadTravel(network, component, minutes, off_road_mph))
    pairs = zip(responses, levels, strict=True)
    to_calls = ", ".join(f"{mode} to {level.name} calls" for mode, level in pairs)
    report.read(f"travel mode {to_calls}, and {usual} to hospitals and stations")
    report.dropped("other travel mode{s}", len(modes) - len(used))
    return [used[mode] for mode in responses], used[usual]


def _modes(
    travel: JemssCsv, levels: list[int], period: tuple[float, float] | None, report: Report
) -> list[int]:
    sets, timing = travel["travelSets"], travel["travelSetsTiming"]
    sets.rows_in(travel["travelModes"], "travelModeIndex", "travelModeIndex")
    starts, timed = timing.numbers("startTime"), timing.numbers("travelSetIndex")
    timing.refuse(np.diff(starts, prepend=-np.inf) < 0, ("startTime",), "after the one above")
    lengths = _days_in_force(starts, period)
    chosen = max(dict.fromkeys(timed), key=lambda index: lengths[timed == index].sum())
    if len(set(timed)) > 1:
        when = "while calls arrive" if period else "if the last has the median length"
        text = f"travel sets that change with time: set {chosen:g} is used, in force longest {when}"
        report.unrepresented(text, len(set(timed)))
    in_set = sets.numbers("travelSetIndex") == chosen

    def mode_at(level: int) -> int:
        found = sets.numbers("travelModeIndex")[in_set & (sets.priorities("priority") == level)]
        if not len(found):
            raise InputError(
                f"{sets.path}: travel set {chosen:g} has no row for {PRIORITIES[level]}; add one"
            )
        return int(found[0])

    return [mode_at(level) for level in levels]


def _days_in_force(starts: np.ndarray, period: tuple[float, float] | None) -> np.ndarray:
    """The timetable's last row lasts for ever. Without a period it counts as the median row."""
    if period:
        return np.diff(np.clip(np.append(starts, np.inf), *period))
    lengths = np.diff(starts)
    return np.append(lengths, np.median(lengths) if len(lengths) else 1)
