"""Imported JEMSS cities against their full road networks: `python -m benchmarks.jemss [CONFIG]`.

CONFIG is Edmonton's sim_config.xml; without it only the made-up cities are played. Each map is
played under `home`, with the calls and rules of JEMSS's cities, by ems-gym and by `road_simulator`.
Both meet the same calls, which ems-gym moves to the nearest node of demand.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import ems_gym
from benchmarks.jemss.cities import island, province
from benchmarks.jemss.road_simulator import Call, Place, Roads, Run, Service
from ems_gym.importers.jemss import import_jemss
from ems_gym.importers.jemss.configuration import SimConfig
from ems_gym.importers.jemss.density import read_density
from ems_gym.importers.maps.earth import KM_PER_MILE
from ems_gym.importers.report import Report
from ems_gym.model.redeploy.episode import RedeployEpisode

CALLS = 20_000
BATCHES = 20
LEVELS = ("high", "medium", "low")
MAX_POINTS, MAX_PERCENT = 1.5, 6


class Setting(NamedTuple):
    calls_per_hour: float
    shares: tuple[float, float, float]
    targets: tuple[float, float, float]
    delay: float
    diversions: set[tuple[int, int]]
    scene: float  # its mean; it is exponential
    transported: float
    handover: tuple[float, float]  # Weibull's shape and scale
    time_scale: float = 1.0  # multiplies every drive, for a smaller or a larger city
    ambulances: int | None = None  # all of them


EDMONTON = Setting(8, (0.75, 0, 0.25), (8, 8, 12), 2 / 3, {(2, 0), (2, 1)}, 12, 0.75, (2.5, 34.3))
AUCKLAND = Setting(
    280 / 24, (0.57, 0.245, 0.185), (8, 8, 20), 5 / 6, {(2, 0), (1, 0)}, 12, 0.8, (1, 12)
)
MANHATTAN = Setting(18.8, (0.42, 0, 0.58), (8, 8, 10.5), 2.5, set(), 7.6, 0.85, (1, 4))
SMALL_MANHATTAN = MANHATTAN._replace(time_scale=0.6, ambulances=12)
UTRECHT = Setting(6.3, (0.67, 0, 0.33), (15, 15, 30), 3, set(), 12, 0.8, (1.5, 18))
SETTINGS = {
    "Island": {
        "Manhattan's": MANHATTAN,
        "Manhattan's, 16 calls an hour": MANHATTAN._replace(calls_per_hour=16),
    },
    "Province": {"Utrecht's": UTRECHT, "Auckland's": AUCKLAND},
    "Edmonton": {
        "Edmonton's": EDMONTON,
        "Edmonton's, 11 calls an hour": EDMONTON._replace(calls_per_hour=11),
        "Auckland's": AUCKLAND,
        "Manhattan's, 12 ambulances, drives 40% shorter": SMALL_MANHATTAN,
        "Manhattan's": MANHATTAN,
        "Utrecht's, drives 60% longer": UTRECHT._replace(time_scale=1.6),
    },
}


class RoadNetwork:
    """The files of a city whose arcs are directed, and whose modes are 1, 1 and 2 by level."""

    def __init__(self, config: Path) -> None:
        setup = SimConfig(config, None)
        nodes, arcs = (setup.tables(name)[name] for name in ("nodes", "arcs"))
        ends = [arcs.rows_in(nodes, column) for column in ("fromNode", "toNode")]
        self.graphs = []
        for mode in ("mode_1", "mode_2"):
            quickest = pd.Series(1440 * arcs.numbers(mode)).groupby(ends).min()
            pairs = tuple(quickest.index.to_frame().to_numpy().T)
            self.graphs.append(csr_matrix((quickest.to_numpy(), pairs), (len(nodes),) * 2))
        assert connected_components(self.graphs[0], connection="strong")[0] == 1
        km_a_day = setup.tables("travel")["travelModes"].numbers("offRoadSpeed")
        self.minutes_a_mile = 1440 * KM_PER_MILE / km_a_day
        self.entrances = np.flatnonzero(nodes.numbers("offRoadAccess"))
        self.tree = KDTree(setup.places(nodes)[self.entrances])
        self.stations, self.hospitals = (
            self.places(setup.places(setup.tables(name)[name]))
            for name in ("stations", "hospitals")
        )
        homes = setup.tables("ambulances")["ambulances"].numbers("stationIndex")
        self.homes = homes.astype(int) - 1
        generator = setup.files.xml(setup.path("callGenConfig"), "genConfig")
        self.demand = read_density(setup, generator, Report())

    def places(self, xy: np.ndarray) -> list[Place]:
        miles, nearest = self.tree.query(xy)
        return list(map(Place, self.entrances[nearest].tolist(), miles.tolist()))

    def homes_of(self, setting: Setting) -> list[int]:
        """A smaller fleet keeps evenly spaced ambulances of the list."""
        count = setting.ambulances or len(self.homes)
        kept = np.linspace(0, len(self.homes) - 1, count).round().astype(int)
        return self.homes[kept].tolist()

    def responses(self, setting: Setting, calls: pd.DataFrame) -> np.ndarray:
        landmarks = [place.node for place in self.hospitals + self.stations]
        fast, usual = (
            Roads(graph * setting.time_scale, pace * setting.time_scale, landmarks)
            for graph, pace in zip(self.graphs, self.minutes_a_mile, strict=True)
        )
        to_hospital = usual.to_landmark[:, : len(self.hospitals)]
        to_hospital = to_hospital + [usual.off_road(place) for place in self.hospitals]

        def nearest_hospital(place: Place) -> tuple[Place, float]:
            index = to_hospital[place.node].argmin()
            return self.hospitals[index], usual.off_road(place) + to_hospital[place.node, index]

        homes = [self.stations[home] for home in self.homes_of(setting)]
        roads = [fast, fast, usual]
        service = Service(roads, homes, nearest_hospital, setting.delay, setting.diversions)
        places = self.places(calls[["x", "y"]].to_numpy())
        handovers = calls.handover.astype(object).where(calls.transported, None)
        rows = map(Call, calls.received, calls.level, places, calls.scene, handovers)
        return Run(service, list(rows)).responses


def draw_calls(network: RoadNetwork, setting: Setting, seed: int) -> pd.DataFrame:
    rng, (xy, weights, _) = np.random.default_rng(seed), network.demand
    x, y = rng.choice(xy, CALLS, p=weights / weights.sum()).T
    shape, scale = setting.handover
    columns = {
        "received": rng.exponential(60 / setting.calls_per_hour, CALLS).cumsum(),
        "level": rng.choice(len(LEVELS), CALLS, p=setting.shares),
        "scene": rng.exponential(setting.scene, CALLS),
        "transported": rng.random(CALLS) < setting.transported,
        "handover": scale * rng.weibull(shape, CALLS),
    }
    return pd.DataFrame({**columns, "x": x, "y": y})


def imported_responses(
    imported: Any, setting: Setting, homes: list[int], calls: pd.DataFrame
) -> tuple[np.ndarray, float]:
    """The response to each call in ems-gym, and the fleet's utilization."""
    matrix, scale = imported.matrix, setting.time_scale
    priorities = [
        {"name": name, "share": 1 / 3, "threshold_minutes": target, "travel_mode": mode}
        for name, target, mode in zip(
            LEVELS, setting.targets, ("mode_1", "mode_1", None), strict=True
        )
    ]
    diversion: dict[str, list[str]] = {}
    for start, end in sorted(setting.diversions):
        diversion.setdefault(LEVELS[start], []).append(LEVELS[end])
    scenario = imported.replace(
        {
            "matrix.travel_minutes": scale * matrix.travel_minutes,
            "matrix.travel_modes": {"mode_1": scale * matrix.travel_modes["mode_1"]},
            "matrix.detour_minutes": scale * matrix.detour_minutes,
            "priorities": priorities,
            "diversion": diversion,
            "ambulances": len(homes),
            "home_bases": homes,
            "calls_per_hour": setting.calls_per_hour,
            "horizon_hours": calls.received.max() / 60 + 1,
        }
    )
    with_demand, sites = np.flatnonzero(matrix.demand), np.array(imported.hospitals.sites)
    node = with_demand[KDTree(matrix.xy_miles[with_demand]).query(calls[["x", "y"]])[1]]
    drives, goes = scenario.matrix.travel_minutes[:, sites][node], calls.transported.to_numpy()
    episode = RedeployEpisode(
        key=0,
        time=calls.received.to_numpy() + setting.delay,
        node=node,
        scene=calls.scene.to_numpy(),
        transport=goes * drives.min(axis=1),
        handover=goes * calls.handover.to_numpy(),
        end_node=np.where(goes, sites[drives.argmin(axis=1)], node),
        priority=calls.level.to_numpy(),
        delay=np.full(len(calls), setting.delay),
    )
    env: Any = gym.make("ems_gym:EMSRedeploy-v0", scenario=scenario).unwrapped
    agent, ended = ems_gym.make_agent("home", scenario), False
    observation, info = env.reset(options={"episode": episode})
    while not ended:
        observation, _, ended, _, info = env.step(agent(observation, info))
    record = env.task.record(env.simulator)
    return record.responses, env.task.service([record]).figures["utilization"]


def with_interval(differences: np.ndarray) -> str:
    """The mean, and a 95% interval from the means of batches."""
    means = differences.reshape(BATCHES, -1).mean(axis=1)
    return f"{means.mean():+.1f} ± {2.093 * means.std(ddof=1) / np.sqrt(BATCHES):.1f}"


def compare(
    name: str, setting: Setting, levels: np.ndarray, full: np.ndarray, ours: np.ndarray, busy: float
) -> bool:
    """Print a row of the table, and return whether it meets the targets."""
    targets = np.array(setting.targets)[levels]
    points = 100.0 * (ours <= targets) - 100.0 * (full <= targets)
    percent = 100 * (ours - full) / full.mean()
    urgent = points[levels == 0].mean()
    cells = (
        *(name, f"{busy:.2f}", f"{np.mean(full <= targets):.3f}", with_interval(points)),
        *(f"{urgent:+.1f}", f"{full.mean():.2f}", with_interval(percent)),
    )
    print(f"| {' | '.join(cells)} |", flush=True)
    close = max(abs(points.mean()), abs(urgent)) <= MAX_POINTS
    return close and abs(percent.mean()) <= MAX_PERCENT


def study(name: str, config: Path, out: Path) -> bool:
    import_jemss(config, out)
    imported, network, met = ems_gym.load_scenario(out), RoadNetwork(config), []
    for seed, (label, setting) in enumerate(SETTINGS[name].items(), 100):
        calls = draw_calls(network, setting, seed)
        full = network.responses(setting, calls)
        ours, busy = imported_responses(imported, setting, network.homes_of(setting), calls)
        met.append(compare(f"{name}: {label}", setting, calls.level.to_numpy(), full, ours, busy))
    return all(met)


def main(edmonton: list[str]) -> bool:
    print(
        "| Map, calls and rules | Utilization | Timely fraction | Error, points "
        "| Error for high priority | Mean response, minutes | Error, % |\n" + "|---" * 7 + "|"
    )
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        configs = {"Edmonton": Path(edmonton[0])} if edmonton else {}
        configs |= {"Island": island(folder / "island"), "Province": province(folder / "province")}
        met = [study(name, config, folder / "city.toml") for name, config in configs.items()]
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:]) else 1)
