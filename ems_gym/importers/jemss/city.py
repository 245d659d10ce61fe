"""Put a JEMSS city's files together as a scenario."""

from os import PathLike
from pathlib import Path
from typing import Any

from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.demand import read_calls
from ems_gym.importers.jemss.response import with_one_priority, with_priorities
from ems_gym.importers.jemss.rules import read_rules
from ems_gym.importers.jemss.tables import JemssTable
from ems_gym.importers.maps.matrix import Sites, describe_map
from ems_gym.importers.options import DEFAULT_NODES, MAX_NODES
from ems_gym.importers.report import Report
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.scenario.saving import save_scenario, scenario_files
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_outputs

_USED = {
    *("ambulances", "arcs", "calls", "callGenConfig", "hospitals", "map", "mobilisationDelay"),
    *("nodes", "priorities", "redispatch", "stations", "travel"),
}


def import_jemss(
    config: str | PathLike[str],
    out: str | PathLike[str],
    *,
    root: str | PathLike[str] | None = None,
    nodes: int = DEFAULT_NODES,
    one_priority: bool = False,
) -> Report:
    """Convert a city of the JEMSS simulator to a scenario, and write it.

    This is `ems-gym import jemss`.

    Args:
        config: The city's `sim_config.xml`.
        out: The scenario to write, ending in .toml. Its arrays go beside it, as .npz.
        root: The folder that `$jemssDir` stands for. None means the nearest folder above `config`
            that holds `data/cities`, or else the folder of `config`.
        nodes: The most nodes into which demand is pooled.
        one_priority: Give every call the target and the speed of the most urgent, and count the
            delays as a chute time. More bounds hold then, but scores are farther from JEMSS's.

    Returns:
        What was read, guessed, dropped and could not be represented.

    Raises:
        InputError: For bad input, before anything is written.

    Example:
        This needs a checkout of JEMSS.jl, whose cities do not ship with ems-gym.

        >>> from ems_gym.importers.jemss import import_jemss
        >>> config = "JEMSS.jl/example/cities/edmonton/1/reps/input/sim_config.xml"
        >>> import_jemss(config, "edmonton.toml").figures["bases"]  # doctest: +SKIP
        17
    """
    whole_number("--nodes", nodes, 1, MAX_NODES)
    outputs, report = scenario_files(Path(out)), Report()
    check_outputs(outputs, [Path(config)])
    setup = SimConfig(Path(config), None if root is None else Path(root))
    scenario = _scenario(setup, nodes, one_priority, report)
    listed = setup.config.root.iterfind("simFiles/*")
    unused = [file.tag for file in listed if file.tag not in _USED]
    text = f"file{{s}} that only JEMSS's policies, statistics or cache use: {', '.join(unused)}"
    report.dropped(text, len(unused))
    check_outputs(outputs, setup.files.opened)
    save_scenario(scenario, out, f"Imported by ems-gym from JEMSS's {Path(config).name}.")
    report.figures["files"] = [str(path) for path in outputs]
    return report


def _scenario(setup: SimConfig, nodes: int, one_priority: bool, report: Report) -> RedeployScenario:
    stations, hospitals = (setup.tables(name)[name] for name in ("stations", "hospitals"))
    sites = Sites(setup.places(stations), setup.places(hospitals), setup.origin)
    report.read("station{s}", len(stations))
    report.read("hospital{s}", len(hospitals))
    homes = _homes(setup.tables("ambulances")["ambulances"], stations, report)
    calls = read_calls(setup, hospitals, report, crop_by_centres=one_priority)
    report.read(f"{calls.transport_probability:.1%} of patients go to hospital")
    rules = read_rules(setup, report)
    report.unrepresented("a moving ambulance's exact place: it starts from the last node it passed")
    read_response = with_one_priority if one_priority else with_priorities
    response, to_calls = read_response(setup, sites, calls, nodes, report)
    report.guessed("an episode lasts 24 hours and starts with every ambulance at its station")
    keys: dict[str, Any] = {
        "ambulances": len(homes),
        "home_bases": homes,
        "calls_per_hour": calls.per_hour,
        "horizon_hours": 24,
        "scene_minutes": calls.scene,
        "hospitals": {
            "sites": sites.hospital_nodes,
            "transport_probability": calls.transport_probability,
            "handover_minutes": calls.handover,
            "shares": calls.hospital_shares,
        },
    }
    try:
        scenario = RedeployScenario(**keys, **rules, **response)
    except InputError as error:
        raise InputError(f"{setup.config.path}: {error} (JEMSS's times are in days)") from None
    describe_map(scenario, sites, calls.points, to_calls, report)
    return scenario


def _homes(ambulances: JemssTable, stations: JemssTable, report: Report) -> list[int]:
    homes = ambulances.rows_in(stations, "stationIndex")
    report.read(f"ambulance{{s}}, at {len(set(homes))} of the stations", len(homes))
    if stations.has("capacity"):
        report.dropped("the stations' capacities, which JEMSS's simulator does not enforce")
    return homes.tolist()
