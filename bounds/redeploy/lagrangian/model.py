"""Everything that one ambulance's dynamic program needs to know of a scenario."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy._waiting import coverage_after_waiting
from ems_gym.bounds.redeploy.lagrangian.responses import Responses, responses_of
from ems_gym.bounds.redeploy.lagrangian.routes import Routes, routes_from
from ems_gym.envs.redeploy.city import City, city_of
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario

# In ticks. It is far above both the environment's instant and any rounding error in a time.
MARGIN = 1e-6
ROUTE_STEPS_A_PERIOD = 4
_MOST_ZONE_CANDIDATES = 500


class Resolution(NamedTuple):
    """How finely a model is built. Any resolution without `zones` errs upward."""

    period: float  # in ticks; a whole number in discrete time
    near_bases: int  # see `responses`
    road_positions: int  # past this many, nodes on the road are merged
    knots: int  # the values of C at which G is tabulated, on the road and for far responses
    # For the price search only: trips start at the centres of so many zones, in the middle of
    # their period.
    zones: int | None = None


class AmbulanceModel(NamedTuple):
    """B bases, n nodes with demand, and O origins. Times are in ticks."""

    period: float
    earliest: float  # a departure in period g is from g * period + earliest ...
    latest: float  # ... to g * period + latest
    knots: int
    en_route: bool
    move_up: bool
    queue: bool
    may_decline: bool
    merged_roads: bool  # whether a position on the road stands for several nodes
    fleet: np.ndarray  # (B,) the ambulances that start at each base
    demand: np.ndarray  # (n,)
    origin_of: np.ndarray  # (all nodes,) for those where a trip can start
    base_origin: np.ndarray  # (B,) with move-up
    routes: Routes
    responses: Responses
    wait_step: float
    wait_reward: np.ndarray  # the most that a call earns after each multiple of `wait_step`


@lru_cache(maxsize=4)
def ambulance_model(scenario: RedeployScenario, resolution: Resolution) -> AmbulanceModel:
    """The model of a scenario at a resolution."""
    city, period = city_of(scenario), resolution.period
    nodes, bases = np.flatnonzero(city.demand), len(city.base_node)
    if city.discrete:
        earliest, latest, route_step = 0.0, period - 1, max(period // ROUTE_STEPS_A_PERIOD, 1.0)
    else:
        earliest, latest, route_step = -4 * MARGIN, period + MARGIN, period / ROUTE_STEPS_A_PERIOD
    start_node = np.arange(len(city.demand))
    if resolution.zones is not None:
        earliest = latest = (earliest + latest) / 2
        if resolution.zones < len(nodes):
            start_node = _zone_centres(scenario, city, resolution.zones)
    sites = np.union1d(
        call_process_of(scenario).hospital_node, city.base_node[: bases * city.move_up]
    )
    start_node[sites] = sites
    origins = np.unique(start_node[np.union1d(nodes, sites)])
    origin_of = origins.searchsorted(start_node)
    routes, road_nodes = routes_from(city, origins, route_step)
    travel = city.outbound.T[:, nodes]
    merged = len(road_nodes) > resolution.road_positions
    if city.en_route:
        position = _road_positions(city, road_nodes, resolution.road_positions)
        routes = routes._replace(stop_position=position[routes.stop_position])
        from_road = np.full((position.max() + 1, len(nodes)), np.inf)
        for node, each in zip(road_nodes, position, strict=True):
            from_road[each] = np.minimum(from_road[each], city.travel[node, nodes])
        travel = np.vstack([travel, from_road])
    waits, wait_reward = coverage_after_waiting(city) if city.queue else (np.zeros(1), np.zeros(1))
    return AmbulanceModel(
        period,
        earliest,
        latest,
        resolution.knots,
        city.en_route,
        city.move_up,
        city.queue,
        city.agent_dispatch,
        merged and resolution.zones is None,
        np.bincount(city.home, minlength=bases).astype(float),
        city.demand[nodes],
        origin_of,
        origin_of[city.base_node],
        routes,
        responses_of(city, travel, city.demand[nodes], period, resolution.near_bases),
        float(waits[1]) if waits[-1] > 0 else MARGIN,
        wait_reward,
    )


def _zone_centres(scenario: RedeployScenario, city: City, zones: int) -> np.ndarray:
    """For each node, the nearest of `zones` centres: a greedy solution of the p-median problem."""
    nodes = np.flatnonzero(city.demand)
    candidates = nodes[:: 1 + len(nodes) // _MOST_ZONE_CANDIDATES]
    minutes = scenario.geography.minutes_from(candidates)
    among, demand = minutes[:, candidates], city.demand[candidates]
    nearest, centres = np.full(len(candidates), among.max()), []
    for _ in range(zones):
        centres.append((np.minimum(among, nearest) * demand).sum(axis=1).argmin())
        nearest = np.minimum(nearest, among[centres[-1]])
    return candidates[centres][minutes[centres].argmin(axis=0)]


def _road_positions(city: City, road_nodes: np.ndarray, most: int) -> np.ndarray:
    """A position for each node on the road. If they are too many, each joins the nearest centre."""
    if len(road_nodes) <= most:
        return np.arange(len(road_nodes), dtype=np.uint32)
    position, distance = np.zeros(len(road_nodes), int), np.full(len(road_nodes), np.inf)
    for centre in range(most):
        from_centre = city.travel[road_nodes[distance.argmax()], road_nodes]
        position[from_centre < distance] = centre
        distance = np.minimum(distance, from_centre)
    return np.unique(position, return_inverse=True)[1].astype(np.uint32)
