"""A redeployment scenario as the plain arrays that kernels, agents and bounds read.

Time is in ticks. A tick is a minute in continuous time, and a time step in discrete time, where
every duration is a whole number of ticks.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ems_gym.envs.redeploy.placement import place_fleet
from ems_gym.scenario.redeploy import RedeployScenario

# Times closer than this are the same instant, so rounding error never decides a tie.
INSTANT = 1e-9


class City(NamedTuple):
    """N nodes, B bases and A ambulances. Cities are shared: never write to these arrays."""

    tick_minutes: float
    discrete: bool
    horizon: float  # calls arrive in [0, horizon); in discrete time at 0, 1, ..., horizon - 1
    chute: float
    threshold: float
    agent_dispatch: bool
    queue: bool
    move_up: bool
    en_route: bool
    demand: np.ndarray  # (N,) the probability that a call is at each node
    base_node: np.ndarray  # (B,)
    home: np.ndarray  # (A,) the base where each ambulance starts
    outbound: np.ndarray  # (N, B) travel from each base to each node
    inbound: np.ndarray  # (N, B) travel from each node to each base
    travel: np.ndarray  # (N, N) from row to column; empty unless calls queue or en_route is on
    next_hop: np.ndarray  # (B, N) the next node on the way to each base; empty unless en_route

    @property
    def covers(self) -> np.ndarray:
        """(N, B): whether an ambulance idle at a base reaches a node in time."""
        return self.chute + self.outbound <= self.threshold + INSTANT


def to_ticks(scenario: RedeployScenario, minutes: np.ndarray | float) -> np.ndarray:
    """Durations in ticks, each rounded up on its own in discrete time."""
    if scenario.time_step_minutes is None:
        return np.round(np.asarray(minutes, dtype=float), 10)
    return np.abs(np.ceil(np.asarray(minutes) / scenario.time_step_minutes - INSTANT))


def horizon_ticks(scenario: RedeployScenario) -> float:
    return max(float(to_ticks(scenario, scenario.horizon_hours * 60)), INSTANT)


def cover_groups(covers: np.ndarray, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge the nodes that the same sites cover, and drop those with no demand or no cover.

    Returns the (groups, sites) cover table and each group's demand.
    """
    matters = (demand > 0) & covers.any(axis=1)
    rows = covers[matters]
    _, first, group = np.unique(
        np.packbits(rows, axis=1), axis=0, return_index=True, return_inverse=True
    )
    weights = np.bincount(group.ravel(), demand[matters], len(first)).astype(float)
    return np.ascontiguousarray(rows[first]), weights


def mean_work_minutes(scenario: RedeployScenario) -> float:
    """Roughly how long a call keeps an ambulance, travel left out."""
    minutes = scenario.chute_minutes + scenario.scene_minutes.mean_minutes
    if (hospitals := scenario.hospitals) is not None:
        handover = np.mean([each.mean_minutes for each in hospitals.handovers])
        minutes += hospitals.transport_probability * float(handover)
    return minutes


@lru_cache(maxsize=4)
def city_of(scenario: RedeployScenario) -> City:
    """The arrays of a scenario."""
    geography = scenario.geography
    bases, everywhere = geography.base_nodes, np.arange(geography.node_count)
    weights = geography.weights / geography.weights.max()
    tick = scenario.time_step_minutes or 1.0

    def ticks(minutes: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(to_ticks(scenario, minutes))

    nothing = np.empty((0, 0))
    next_hop = geography.next_hops(bases) if scenario.en_route_dispatch else nothing
    city = City(
        tick_minutes=float(tick),
        discrete=scenario.time_step_minutes is not None,
        horizon=horizon_ticks(scenario),
        chute=float(to_ticks(scenario, scenario.chute_minutes)),
        threshold=scenario.threshold_minutes / tick,
        agent_dispatch=scenario.dispatch == "agent",
        queue=scenario.when_all_busy == "queue",
        move_up=scenario.move_up,
        en_route=scenario.en_route_dispatch,
        demand=weights / weights.sum(),
        base_node=np.array(bases),
        home=np.array(scenario.home_bases or (), dtype=np.int64),
        outbound=ticks(geography.minutes_from(bases).T),
        inbound=ticks(geography.minutes_to(bases).T),
        travel=ticks(geography.minutes_from(everywhere)) if scenario.needs_all_pairs else nothing,
        next_hop=np.ascontiguousarray(next_hop, dtype=np.int32),
    )
    return city if scenario.home_bases else city._replace(home=_mexclp_homes(scenario, city))


def offered_load(scenario: RedeployScenario, city: City) -> float:
    """Roughly how many ambulances would be busy at once if each call came from its nearest base."""
    round_trip = city.outbound.min(axis=1) + city.inbound.min(axis=1)
    busy_minutes = mean_work_minutes(scenario) + city.tick_minutes * city.demand @ round_trip
    return float(np.mean(scenario.hourly_rates) * busy_minutes / 60)


def _mexclp_homes(scenario: RedeployScenario, city: City) -> np.ndarray:
    busy_fraction = min(max(offered_load(scenario, city) / scenario.ambulances, 0.01), 0.9)
    return place_fleet(*cover_groups(city.covers, city.demand), scenario.ambulances, busy_fraction)
