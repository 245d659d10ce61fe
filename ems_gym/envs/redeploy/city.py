"""A redeployment scenario as the plain arrays that kernels, agents and bounds read.

Time is in ticks (see `ticks.py`).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ems_gym.envs.redeploy.placement import place_fleet
from ems_gym.envs.redeploy.response_plan import ResponsePlan, response_plan_of
from ems_gym.envs.redeploy.ticks import INSTANT, horizon_ticks, to_ticks
from ems_gym.scenario.redeploy import RedeployScenario


class City(NamedTuple):
    """N nodes, B bases and A ambulances. Cities are shared: never write to these arrays."""

    tick_minutes: float
    discrete: bool
    horizon: float  # calls arrive in [0, horizon); in discrete time at 0, 1, ..., horizon - 1
    chute: float
    threshold: float  # of the most urgent priority
    agent_dispatch: bool
    queue: bool
    move_up: bool
    en_route: bool
    demand: np.ndarray  # (N,) the probability that a call is at each node
    base_node: np.ndarray  # (B,)
    home: np.ndarray  # (A,) the base where each ambulance starts
    outbound: np.ndarray  # (N, B) travel from each base to each node
    inbound: np.ndarray  # (N, B) travel from each node to each base
    travel: np.ndarray  # (N, N) from row to column; empty unless `scenario.needs_all_pairs`
    next_hop: np.ndarray  # (B, N) the next node on the way to each base; empty unless en_route
    plan: ResponsePlan | None  # with one, the drive to a call is timed by the plan's own tables

    @property
    def covers(self) -> np.ndarray:
        """(N, B): whether an ambulance idle at a base reaches a node in time.

        With a response plan, that is for the most urgent priority and the mean delay.
        """
        if self.plan is not None:
            return self.covers_by_priority[0]
        return self.chute + self.outbound <= self.threshold + INSTANT

    @property
    def covers_by_priority(self) -> np.ndarray:
        """(P, N, B): `covers` for each priority."""
        if (plan := self.plan) is None:
            return self.covers[None]
        response = plan.mean_delay + self.chute + plan.outbound[plan.mode]
        return response <= plan.threshold[:, None, None] + INSTANT

    @property
    def demand_groups(self) -> tuple[np.ndarray, np.ndarray]:
        """`cover_groups` of the bases, over every priority at every node.

        A group's demand is its share of all that calls can earn.
        """
        worth = np.ones(1) if self.plan is None else self.plan.share * self.plan.best_reward
        demand = np.outer(worth / worth.sum(), self.demand).ravel()
        return cover_groups(np.concatenate(self.covers_by_priority), demand)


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
        threshold=scenario.thresholds[0] / tick,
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
        plan=response_plan_of(scenario) if scenario.response_plan_keys else None,
    )
    return city if scenario.home_bases else city._replace(home=_mexclp_homes(scenario, city))


def offered_load(scenario: RedeployScenario, city: City) -> float:
    """Roughly how many ambulances would be busy at once if each call came from its nearest base."""
    round_trip = city.outbound.min(axis=1) + city.inbound.min(axis=1)
    busy_minutes = mean_work_minutes(scenario) + city.tick_minutes * city.demand @ round_trip
    return float(np.mean(scenario.hourly_rates) * busy_minutes / 60)


def _mexclp_homes(scenario: RedeployScenario, city: City) -> np.ndarray:
    busy_fraction = min(max(offered_load(scenario, city) / scenario.ambulances, 0.01), 0.9)
    return place_fleet(*city.demand_groups, scenario.ambulances, busy_fraction)
