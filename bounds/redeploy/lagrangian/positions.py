"""The places that a model keeps of a map, and the drives from them."""

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.scenario.redeploy import RedeployScenario

_MOST_ZONE_CANDIDATES = 500


def zone_centres(scenario: RedeployScenario, city: City, zones: int) -> np.ndarray:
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
    city: City, mode: int, road_nodes: np.ndarray, position: np.ndarray
) -> np.ndarray:
    """In ticks, from the bases and then the positions on the road, to each node with demand."""
    nodes = np.flatnonzero(city.demand)
    from_bases = city.travel.outbound_by_mode[mode].T[:, nodes] + (
        city.fleet.chute - city.fleet.rolling_chute
    )
    from_road = np.full((len(np.unique(position)), len(nodes)), np.inf)
    for node, each in zip(road_nodes, position, strict=True):
        from_road[each] = np.minimum(
            from_road[each], city.travel.between_by_mode[mode, node, nodes]
        )
    return np.vstack([from_bases, from_road])


def longest_responses(city: City) -> np.ndarray:
    """The longest chute plus drive to a call of each priority, in ticks."""
    drives = city.travel.outbound_by_mode.max(axis=2)
    if city.travel.between_by_mode.size:
        drives = np.maximum(drives, city.travel.between_by_mode.max(axis=1))
    return city.fleet.chute + drives[:, city.demand > 0].max(axis=1)[city.travel.mode]
