"""A redeployment scenario as the plain arrays that kernels, agents and bounds read.

Times are in ticks (see `ticks.py`).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ems_gym.model.redeploy.fleet import Fleet, fleet_of
from ems_gym.model.redeploy.objective import Objective, cover_groups, cover_table, objective_of
from ems_gym.model.redeploy.placement import place_fleet
from ems_gym.model.redeploy.ticks import horizon_ticks
from ems_gym.model.redeploy.travel import Travel, travel_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.frozen import frozen, reduce_frozen


class City(NamedTuple):
    """N nodes, B bases and P priorities. Cities are shared, so their arrays are read-only."""

    tick_minutes: float
    discrete: bool
    horizon: float  # calls arrive in [0, horizon); in discrete time at 0, 1, ..., horizon - 1
    agent_dispatch: bool
    queue: bool
    move_up: bool
    demand: np.ndarray  # (N,) the probability that a call is at each node
    travel: Travel
    fleet: Fleet
    objective: Objective

    def __reduce__(self) -> tuple[object, ...]:
        return reduce_frozen(self)

    @property
    def bases(self) -> int:
        return len(self.travel.base_node)

    @property
    def ambulances(self) -> int:
        return len(self.fleet.home)

    def covers_for(self, priority: int, on_the_road: bool = False) -> np.ndarray:
        """The objective's `cover_table` for a priority."""
        return cover_table(self.objective, self.fleet, self.travel, priority, on_the_road)

    @property
    def covers(self) -> np.ndarray:
        """(N, B): which bases cover each node, for the most urgent priority."""
        return self.covers_for(0)

    @property
    def covers_by_priority(self) -> np.ndarray:
        """(P, N, B): `covers` for each priority."""
        return np.array([self.covers_for(each) for each in range(len(self.objective.share))])

    @property
    def demand_groups(self) -> tuple[np.ndarray, np.ndarray]:
        """`cover_groups` of the bases, over every priority at every node.

        A group's demand is its share of all that calls can earn.
        """
        worth = self.objective.share * self.objective.best_reward
        demand = np.outer(worth / worth.sum(), self.demand).ravel()
        return cover_groups(np.concatenate(self.covers_by_priority), demand)


@lru_cache(maxsize=4)
def city_of(scenario: RedeployScenario) -> City:
    weights = scenario.geography.weights / scenario.geography.weights.max()
    city = City(
        tick_minutes=float(scenario.time_step_minutes or 1.0),
        discrete=scenario.time_step_minutes is not None,
        horizon=horizon_ticks(scenario),
        agent_dispatch=scenario.dispatch == "agent",
        queue=scenario.when_all_busy == "queue",
        move_up=scenario.move_up,
        demand=weights / weights.sum(),
        travel=travel_of(scenario),
        fleet=fleet_of(scenario),
        objective=objective_of(scenario),
    )
    if not scenario.home_bases:
        busy_fraction = min(max(offered_load(scenario, city) / scenario.ambulances, 0.01), 0.9)
        homes = place_fleet(*city.demand_groups, scenario.ambulances, busy_fraction)
        city = city._replace(fleet=city.fleet._replace(home=homes))
    return frozen(city)


def mean_work_minutes(scenario: RedeployScenario) -> float:
    """Roughly how long a call keeps an ambulance, travel left out."""
    minutes = scenario.chute_minutes + scenario.scene_minutes.mean_minutes
    if (hospitals := scenario.hospitals) is not None:
        handover = np.mean([each.mean_minutes for each in hospitals.handovers])
        minutes += hospitals.transport_probability * float(handover)
    return minutes


def offered_load(scenario: RedeployScenario, city: City) -> float:
    """Roughly how many ambulances would be busy at once if each call came from its nearest base."""
    round_trip = city.travel.outbound.min(axis=1) + city.travel.inbound.min(axis=1)
    busy_minutes = mean_work_minutes(scenario) + city.tick_minutes * city.demand @ round_trip
    return float(np.mean(scenario.hourly_rates) * busy_minutes / 60)
