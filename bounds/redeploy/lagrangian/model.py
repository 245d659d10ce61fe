"""Everything that one ambulance's dynamic program needs to know of a scenario."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy._waiting import coverage_after_waiting
from ems_gym.bounds.redeploy.lagrangian.positions import (
    drives_from_positions,
    longest_responses,
    road_positions,
    zone_centres,
)
from ems_gym.bounds.redeploy.lagrangian.responses import Responses, joined, responses_of
from ems_gym.bounds.redeploy.lagrangian.routes import Routes, routes_from
from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.scenario.redeploy import RedeployScenario

# In ticks. It is far above both the environment's instant and any rounding error in a time.
MARGIN = 1e-6
ROUTE_STEPS_A_PERIOD = 4

# Whether there is diversion. numba drops whatever follows `if diverts is None: return`, so a
# scenario without it neither compiles nor runs that code.
Diverts = Literal[True] | None


class Resolution(NamedTuple):
    """How finely a model is built. Any resolution without `zones` errs upward."""

    period: float  # in ticks; a whole number in discrete time
    near_bases: int  # see `responses`
    road_positions: int  # past this many, nodes on the road are merged
    knots: int  # the values of C at which G is tabulated, on the road and for far responses
    # For the price search only: trips start at the centres of so many zones, in the middle of
    # their period.
    zones: int | None = None


class Displacing(NamedTuple):
    """Whether a call of the row's priority can lose its ambulance as one of the column's comes."""

    directly: np.ndarray  # (P, P) to that call
    in_turn: np.ndarray  # (P, P) to a call that has just lost its own
    ever: np.ndarray  # (P, P) either
    any_from: np.ndarray  # (P,) by row
    any_to: np.ndarray  # (P,) by column


class AmbulanceModel(NamedTuple):
    """B bases, n nodes with demand, O origins, P priorities and C classes.

    Times are in ticks. Rewards, prices and values are in units of the largest reward.
    """

    period: float
    earliest: float  # a departure in period g is from g * period + earliest ...
    latest: float  # ... to g * period + latest
    knots: int
    en_route: bool
    move_up: bool
    queue: bool
    may_decline: bool
    diverts: Diverts
    waiting_is_seen: bool  # whether anything can depend on the node of a call that waits
    merged_roads: bool  # whether a drive from a position on the road is only a least time
    reward_unit: float
    class_fleet: np.ndarray  # (C, B) the ambulances that start at each base, largest class first
    class_reward: np.ndarray  # (C, P)
    fleet: np.ndarray  # a row of each of those: the class whose program is solved
    reward: np.ndarray
    chute: float  # the part that every response has
    timely_drive: np.ndarray  # (P,) the longest, for a call with no delay
    longest_response: np.ndarray  # (P,) with diversion
    displacing: Displacing
    demand: np.ndarray  # (n,)
    origin_of: np.ndarray  # (all nodes,) for those where a trip can start
    base_origin: np.ndarray  # (B,) with move-up
    routes: Routes
    responses: Responses
    wait_step: np.ndarray  # (P,)
    wait_cover: np.ndarray  # (P, steps) the best chance to be timely after each multiple of it


def class_models(model: AmbulanceModel) -> list[AmbulanceModel]:
    """The model of each class. Ambulances with the same rewards are of one class."""
    classes = zip(model.class_fleet, model.class_reward, strict=True)
    return [model._replace(fleet=fleet, reward=reward) for fleet, reward in classes]


@lru_cache(maxsize=4)
def ambulance_model(scenario: RedeployScenario, resolution: Resolution) -> AmbulanceModel:
    """The model of a scenario at a resolution."""
    city, period = city_of(scenario), resolution.period
    nodes, bases = np.flatnonzero(city.demand), city.bases
    if city.discrete:
        earliest, latest, route_step = 0.0, period - 1, max(period // ROUTE_STEPS_A_PERIOD, 1.0)
    else:
        earliest, latest, route_step = -4 * MARGIN, period + MARGIN, period / ROUTE_STEPS_A_PERIOD
    start_node = np.arange(len(city.demand))
    if resolution.zones is not None:
        earliest = latest = (earliest + latest) / 2
        if resolution.zones < len(nodes):
            start_node = zone_centres(scenario, city, resolution.zones)
    sites = np.union1d(
        call_process_of(scenario).hospital_node, city.travel.base_node[: bases * city.move_up]
    )
    start_node[sites] = sites
    origins = np.unique(start_node[np.union1d(nodes, sites)])
    origin_of = origins.searchsorted(start_node)
    routes, road_nodes = routes_from(city, origins, route_step)
    stop_node = road_nodes[routes.stop_position]
    if diversion := bool(city.fleet.may_divert.any()):
        road_nodes = np.arange(len(city.demand))
    position = road_positions(city, road_nodes, resolution.road_positions)
    merged = len(road_nodes) > resolution.road_positions and resolution.zones is None
    timely_drive = city.objective.threshold - city.fleet.rolling_chute + 2 * INSTANT
    responses = []
    for mode, longest in zip(city.travel.mode, timely_drive, strict=True):
        travel = drives_from_positions(city, mode, road_nodes, position)
        closest = np.sort(np.vstack([travel[:bases], np.full(len(nodes), np.inf)]), axis=0)
        closest = closest[: resolution.near_bases]
        responses.append(responses_of(travel, longest, closest, city.demand[nodes], period))
    unit = float(city.objective.reward.max()) or 1.0
    fleet, reward = _classes(city, city.objective.reward / unit)
    waiting_is_seen = diversion and city.queue and city.agent_dispatch
    return AmbulanceModel(
        period,
        earliest,
        latest,
        resolution.knots,
        city.fleet.en_route,
        city.move_up,
        city.queue,
        city.agent_dispatch,
        diversion or None,
        waiting_is_seen,
        merged or diversion,
        unit,
        fleet,
        reward,
        fleet[0],
        reward[0],
        city.fleet.rolling_chute,
        timely_drive,
        longest_responses(city) + MARGIN,
        _displacing(city.fleet.may_divert),
        city.demand[nodes],
        origin_of,
        origin_of[city.travel.base_node],
        routes._replace(stop_position=position[road_nodes.searchsorted(stop_node)]),
        joined(responses),
        *_cover_after_waiting(city, waiting_is_seen),
    )


def _classes(city: City, reward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rewards, of_ambulance = np.unique(reward.T, axis=0, return_inverse=True)
    fleets = np.zeros((len(rewards), city.bases))
    np.add.at(fleets, (of_ambulance.ravel(), city.fleet.home), 1)
    order = np.argsort(-fleets.sum(axis=1), kind="stable")
    return fleets[order], np.ascontiguousarray(rewards[order])


def _displacing(directly: np.ndarray) -> Displacing:
    ever = directly
    for _ in directly:
        ever = directly | (ever @ directly)
    return Displacing(directly, ever @ directly, ever, ever.max(axis=1), ever.max(axis=0))


def _cover_after_waiting(city: City, waiting_is_seen: bool) -> tuple[np.ndarray, np.ndarray]:
    """`wait_step` and `wait_cover`."""
    priorities = len(city.travel.mode)
    if not city.queue:
        return np.full(priorities, MARGIN), np.zeros((priorities, 1))
    tables = [coverage_after_waiting(city, priority) for priority in range(priorities)]
    cover = np.zeros((priorities, max(len(waits) for waits, _ in tables)))
    for row, (waits, coverage) in zip(cover, tables, strict=True):
        row[: len(waits) - 1] = 1.0 if waiting_is_seen else coverage[:-1]
    return np.array([waits[1] if waits[-1] > 0 else MARGIN for waits, _ in tables]), cover
