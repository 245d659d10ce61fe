"""Everything that one ambulance's dynamic program needs to know of a scenario.

It holds the *routes* from every origin to the bases, and the *responses* from each position.

A response is *near* if it can be timely, or is no longer than those of a few of the node's closest
bases. With fewer bases than that, all but the very long are near. Every other response is late, and
is treated as taking at least the time of the shortest of them to that node.

A *drive* here includes the part of the chute time that only an ambulance at a base has.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy._reach import coverage_after_waiting
from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined

_MAX_LATE_DRIVE = 150  # in periods, of a near response

# In ticks. It is far above both the environment's instant and any rounding error in a time.
MARGIN = 1e-6
ROUTE_STEPS_A_PERIOD = 4

# Whether there is diversion. numba drops whatever follows `if diverts is None: return`, so a
# scenario without it neither compiles nor runs that code.
Diverts = Literal[True] | None

_MAX_ZONE_CANDIDATES = 500


class Routes(NamedTuple):
    """R routes, shortest first: one from each of O origins to each of B bases."""

    of_origin: np.ndarray  # (B, O) the route to each base from each origin
    length: np.ndarray  # (R,) in ticks
    base: np.ndarray  # (R,)
    # The rest is empty without dispatch en route. A *stop* is one node of one route, and a route's
    # stops have consecutive numbers.
    resolution: float  # in ticks
    stop_at: np.ndarray  # (steps, R) the last stop passed after each multiple of `resolution`
    stop_position: np.ndarray  # (stops,) which of the positions on the road each stop is


def routes_from(city: City, origins: np.ndarray, resolution: float) -> tuple[Routes, np.ndarray]:
    """The routes, and the nodes that they pass. `stop_position` is an index into those."""
    trips = _soonest_arrivals(city)[origins].T
    order = np.argsort(trips, axis=None, kind="stable")
    base, origin = np.unravel_index(order, trips.shape)
    length = trips[base, origin]
    stop_at, stop_node = np.empty((0, 0)), np.empty(0, int)
    if city.fleet.en_route:
        steps = int(length[-1] / resolution) + 2
        stop_at, stop_node = _stops(city, origins[origin], base, resolution, steps)
    road_nodes, stop_position = np.unique(stop_node, return_inverse=True)
    routes = Routes(
        np.argsort(order).reshape(trips.shape).astype(np.uint32),
        length,
        base.astype(np.uint32),
        resolution,
        stop_at.astype(np.uint32, copy=False),
        stop_position.astype(np.uint32),
    )
    return routes, road_nodes


def _soonest_arrivals(city: City) -> np.ndarray:
    """(nodes, bases) trip times, with any shortcuts that unpriced move-ups allow.

    An ambulance that reaches a base just as the last waiting call is dispatched may move on at
    once. That can be quicker than the direct trip, since travel times need not be a metric.
    """
    inbound = city.travel.inbound
    if city.move_up and city.queue and not city.fleet.en_route:
        for via, node in enumerate(city.travel.base_node):
            inbound = np.minimum(inbound, inbound[:, [via]] + inbound[node])
    return inbound


def _stops(
    city: City, start: np.ndarray, base: np.ndarray, resolution: float, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """`Routes.stop_at` and the node of each stop, by the rule of `fleet.last_node_passed`."""
    reached = np.zeros((steps + 1, len(start)), np.uint32)
    route, node, passed = np.arange(len(start)), start, np.zeros(len(start))
    stop_route, stop_node = [], []
    while len(route):
        stop_route.append(route)
        stop_node.append(node)
        reached[np.minimum(np.ceil(passed / resolution), steps).astype(int), route] += 1
        goes_on = node != city.travel.base_node[base[route]]
        route = route[goes_on]
        node = city.travel.toward_base[base[route], node[goes_on]]
        passed = np.maximum(passed[goes_on], city.travel.between[start[route], node])
    np.cumsum(reached, axis=0, out=reached)
    first_stop = reached[-1].cumsum(dtype=np.uint32) - reached[-1]
    reached += first_stop
    reached -= 1
    by_route = np.argsort(np.concatenate(stop_route), kind="stable")
    return reached[:steps], np.concatenate(stop_node)[by_route]


class Responses(NamedTuple):
    """Near pairs of a position and one of n nodes with demand. Positions start with the bases.

    Drives are in periods. A node has one *slot* for each period in which a near response can end.
    The shapes are those for one priority. In a model, the first two hold the pairs of all
    priorities, and the others have a row for each.
    """

    node: np.ndarray  # (pairs,)
    drive: np.ndarray  # (pairs,)
    first_pair: np.ndarray  # (positions + 1,) where each position's pairs start
    first_slot: np.ndarray  # (n + 1,) where each node's slots start
    far_demand: np.ndarray  # (n,) p_i, or 0 if every response to i is near
    far_drive: np.ndarray  # (n,)
    usual_drive: np.ndarray  # (n,) a typical one, for the price search


def responses_of(
    drives: np.ndarray,
    timely_drive: float,
    near_drives: np.ndarray,
    demand: np.ndarray,
    period: float,
) -> Responses:
    """For one priority. Times are in ticks.

    `drives` is from each position to each node with demand, and `near_drives` from the closest
    bases in order, with infinity for a base that is missing.
    """
    is_near = drives <= np.maximum(
        timely_drive, np.minimum(near_drives[-1], _MAX_LATE_DRIVE * period)
    )
    position, node = np.nonzero(is_near)
    # One slot more for where in its period a call's work ends, and one for rounding.
    slots = (np.where(is_near, drives, 0).max(axis=0) / period).astype(int) + 3
    far = np.where(is_near, np.inf, drives).min(axis=0)
    return Responses(
        node.astype(np.uint32),
        drives[is_near] / period,
        position.searchsorted(np.arange(len(drives) + 1)),
        np.concatenate([[0], slots.cumsum()]),
        demand * np.isfinite(far),
        np.where(np.isfinite(far), far, 0) / period,
        near_drives[:2].mean(axis=0, where=np.isfinite(near_drives[:2])) / period,
    )


def joined(by_priority: Iterable[Responses]) -> Responses:
    """The responses of all priorities, as a model holds them."""
    nodes, drives, first_pairs, *others = zip(*by_priority, strict=True)
    earlier_pairs = np.cumsum([0, *map(len, nodes[:-1])])
    first_pair = (np.array(first_pairs) + earlier_pairs[:, None]).astype(np.uint32)
    return Responses(
        np.concatenate(nodes), np.concatenate(drives), first_pair, *map(np.array, others)
    )


@inlined
def responses_to(responses: Responses, priority: int) -> Responses:
    """One priority's part of `joined` responses."""
    return Responses(
        responses.node,
        responses.drive,
        responses.first_pair[priority],
        responses.first_slot[priority],
        responses.far_demand[priority],
        responses.far_drive[priority],
        responses.usual_drive[priority],
    )


class Resolution(NamedTuple):
    """How finely a model is built. Any resolution without `zones` errs upward."""

    period: float  # in ticks; a whole number in discrete time
    near_bases: int  # how many of a node's closest bases give near responses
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
    class_at_home: np.ndarray  # (C, B) the ambulances that start at each base, largest class first
    class_reward: np.ndarray  # (C, P)
    at_home: np.ndarray  # a row of each of those: the class whose program is solved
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
    classes = zip(model.class_at_home, model.class_reward, strict=True)
    return [model._replace(at_home=at_home, reward=reward) for at_home, reward in classes]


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
    movable = city.travel.base_node[: bases * city.move_up]
    sites = np.union1d(call_process_of(scenario).hospital_node, movable)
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
    for priority, longest in enumerate(timely_drive):
        drives = drives_from_positions(city, priority, road_nodes, position)
        closest = np.sort(np.vstack([drives[:bases], np.full(len(nodes), np.inf)]), axis=0)
        closest = closest[: resolution.near_bases]
        responses.append(responses_of(drives, longest, closest, city.demand[nodes], period))
    unit = float(city.objective.reward.max()) or 1.0
    at_home, reward = _classes(city, city.objective.reward / unit)
    waiting_is_seen = diversion and city.queue and city.agent_dispatch
    wait_step, wait_cover = _cover_after_waiting(city, waiting_is_seen)
    return AmbulanceModel(
        period=period,
        earliest=earliest,
        latest=latest,
        knots=resolution.knots,
        en_route=city.fleet.en_route,
        move_up=city.move_up,
        queue=city.queue,
        may_decline=city.agent_dispatch,
        diverts=diversion or None,
        waiting_is_seen=waiting_is_seen,
        merged_roads=merged or diversion,
        reward_unit=unit,
        class_at_home=at_home,
        class_reward=reward,
        at_home=at_home[0],
        reward=reward[0],
        chute=city.fleet.rolling_chute,
        timely_drive=timely_drive,
        longest_response=longest_responses(city) + MARGIN,
        displacing=_displacing(city.fleet.may_divert),
        demand=city.demand[nodes],
        origin_of=origin_of,
        base_origin=origin_of[city.travel.base_node],
        routes=routes._replace(stop_position=position[road_nodes.searchsorted(stop_node)]),
        responses=joined(responses),
        wait_step=wait_step,
        wait_cover=wait_cover,
    )


def _classes(city: City, reward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rewards, of_ambulance = np.unique(reward.T, axis=0, return_inverse=True)
    at_home = np.zeros((len(rewards), city.bases))
    np.add.at(at_home, (of_ambulance.ravel(), city.fleet.home), 1)
    order = np.argsort(-at_home.sum(axis=1), kind="stable")
    return at_home[order], np.ascontiguousarray(rewards[order])


def _displacing(directly: np.ndarray) -> Displacing:
    ever = directly
    for _ in directly:
        ever = directly | (ever @ directly)
    return Displacing(directly, ever @ directly, ever, ever.max(axis=1), ever.max(axis=0))


def _cover_after_waiting(city: City, waiting_is_seen: bool) -> tuple[np.ndarray, np.ndarray]:
    """`wait_step` and `wait_cover`."""
    priorities = len(city.objective.share)
    if not city.queue:
        return np.full(priorities, MARGIN), np.zeros((priorities, 1))
    tables = [coverage_after_waiting(city, priority) for priority in range(priorities)]
    cover = np.zeros((priorities, max(len(waits) for waits, _ in tables)))
    for row, (waits, coverage) in zip(cover, tables, strict=True):
        row[: len(waits) - 1] = 1.0 if waiting_is_seen else coverage[:-1]
    return np.array([waits[1] if waits[-1] > 0 else MARGIN for waits, _ in tables]), cover


def zone_centres(scenario: RedeployScenario, city: City, zones: int) -> np.ndarray:
    """For each node, the nearest of `zones` centres: a greedy solution of the p-median problem."""
    nodes = np.flatnonzero(city.demand)
    candidates = nodes[:: 1 + len(nodes) // _MAX_ZONE_CANDIDATES]
    minutes = scenario.geography.minutes_from(candidates)
    among, demand = minutes[:, candidates], city.demand[candidates]
    nearest, centres = np.full(len(candidates), among.max()), []
    for _ in range(zones):
        centres.append((np.minimum(among, nearest) * demand).sum(axis=1).argmin())
        nearest = np.minimum(nearest, among[centres[-1]])
    return candidates[centres][minutes[centres].argmin(axis=0)]


def road_positions(city: City, road_nodes: np.ndarray, most: int) -> np.ndarray:
    """A position for each node on the road. If they are too many, each joins the nearest centre."""
    if len(road_nodes) <= most:
        return np.arange(len(road_nodes), dtype=np.uint32)
    position, distance = np.zeros(len(road_nodes), int), np.full(len(road_nodes), np.inf)
    for centre in range(most):
        from_centre = city.travel.between[road_nodes[distance.argmax()], road_nodes]
        position[from_centre < distance] = centre
        distance = np.minimum(distance, from_centre)
    return np.unique(position, return_inverse=True)[1].astype(np.uint32)


def drives_from_positions(
    city: City, priority: int, road_nodes: np.ndarray, position: np.ndarray
) -> np.ndarray:
    """In ticks, from the bases and then the positions on the road, to each node with demand."""
    nodes = np.flatnonzero(city.demand)
    base_chute = city.fleet.chute - city.fleet.rolling_chute
    from_bases = city.travel.outbound_for(priority)[nodes].T + base_chute
    between = city.travel.between_for(priority)
    from_road = np.full((len(np.unique(position)), len(nodes)), np.inf)
    for node, each in zip(road_nodes, position, strict=True):
        from_road[each] = np.minimum(from_road[each], between[node, nodes])
    return np.vstack([from_bases, from_road])


def longest_responses(city: City) -> np.ndarray:
    """The longest chute plus drive to a call of each priority, in ticks."""
    drives = city.travel.outbound_by_mode.max(axis=2)
    if city.travel.between_by_mode.size:
        drives = np.maximum(drives, city.travel.between_by_mode.max(axis=1))
    return city.fleet.chute + drives[:, city.demand > 0].max(axis=1)[city.travel.mode]
