"""A JEMSS city's roads, under the travel modes that its ambulances use."""

import numpy as np

from ems_gym.importers.earth import KM_PER_MILE
from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.tables import PRIORITIES, JemssCsv
from ems_gym.importers.rates import DAY
from ems_gym.importers.report import Report
from ems_gym.importers.travel import RoadNetwork, RoadTravel
from ems_gym.support.errors import InputError

_LOW_PRIORITY = len(PRIORITIES) - 1


def read_roads(setup: SimConfig, priority: int, report: Report) -> tuple[RoadTravel, RoadTravel]:
    """The roads to a call, driven at `priority`, and the roads to a hospital or a station."""
    travel = setup.tables("travel")
    response, ordinary = _modes(travel, priority, report)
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

    def roads(mode: int) -> RoadTravel:
        minutes = np.tile(DAY * arcs.numbers(f"mode_{mode}", least=0), ways)
        return RoadTravel(network, component, minutes, km_a_day[mode] / 24 / KM_PER_MILE)

    report.read(f"travel mode {response} to calls, and mode {ordinary} to hospitals and stations")
    report.dropped("other travel mode{s}", len(modes) - len({response, ordinary}))
    to_calls = roads(response)
    return to_calls, to_calls if ordinary == response else roads(ordinary)


def _modes(travel: JemssCsv, priority: int, report: Report) -> tuple[int, int]:
    """From the set of modes that is in force for longest."""
    sets, timing = travel["travelSets"], travel["travelSetsTiming"]
    sets.rows_in(travel["travelModes"], "travelModeIndex", "travelModeIndex")
    starts, timed = timing.numbers("startTime"), timing.numbers("travelSetIndex")
    # The last set has no end, so it counts for as long as the others usually last.
    lengths = np.append(np.diff(starts), np.median(np.diff(starts)) if len(starts) > 1 else 1)
    chosen = max(dict.fromkeys(timed), key=lambda index: lengths[timed == index].sum())
    if len(set(timed)) > 1:
        text = f"travel sets that change with time: set {chosen:g}, in force longest, is used"
        report.unrepresented(text, len(set(timed)))
    in_set = sets.numbers("travelSetIndex") == chosen

    def mode_at(level: int) -> int:
        found = sets.numbers("travelModeIndex")[in_set & (sets.priorities("priority") == level)]
        if not len(found):
            raise InputError(
                f"{sets.path}: travel set {chosen:g} has no row for {PRIORITIES[level]}; add one"
            )
        return int(found[0])

    return mode_at(priority), mode_at(_LOW_PRIORITY)
