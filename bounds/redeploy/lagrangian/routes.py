"""The trips from every origin to the bases, and where an ambulance is along each."""

from typing import NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City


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
