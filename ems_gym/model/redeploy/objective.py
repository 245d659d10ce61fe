"""What a response earns, and so which places an ambulance covers.

A call's response time is its dispatch delay, plus any wait, the chute time and the drive. If that
is within the threshold of its priority p, the call is *timely*, and ambulance a earns
`reward[p, a]`. A position *covers* a node if a call there would be timely after the mean delay and
no wait. Times are in ticks (see `ticks.py`).
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.fleet import Fleet
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.model.redeploy.travel import Travel
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined


class Objective(NamedTuple):
    """There are P priorities and A ambulances."""

    threshold: np.ndarray  # (P,)
    reward: np.ndarray  # (P, A)
    share: np.ndarray  # (P,) the probability that a call has each priority
    mean_delay: float  # before any rounding to time steps

    @property
    def best_reward(self) -> np.ndarray:
        """(P,): the most that a call of each priority can earn."""
        return self.reward.max(axis=1)

    @property
    def mean_best_reward(self) -> float:
        """The most that an average call can earn."""
        return float(self.share @ self.best_reward)


def objective_of(scenario: RedeployScenario) -> Objective:
    tick, delay = scenario.time_step_minutes or 1.0, scenario.dispatch_delay_minutes
    share = np.array([priority.share for priority in scenario.call_priorities])
    return Objective(
        threshold=np.array(scenario.thresholds) / tick,
        reward=scenario.timely_rewards,
        share=share / share.sum(),
        mean_delay=0.0 if delay is None else delay.mean_minutes / tick,
    )


@inlined
def is_timely(objective: Objective, priority: Any, response: Any) -> Any:
    """For one call in a kernel, or from Python for arrays of calls."""
    return response <= objective.threshold[priority] + INSTANT


@inlined
def reward_of(objective: Objective, priority: Any, ambulance: Any, response: Any) -> Any:
    """What a call earns. It takes arrays as `is_timely` does."""
    return objective.reward[priority, ambulance] * is_timely(objective, priority, response)


def cover_table(
    objective: Objective, fleet: Fleet, travel: Travel, priority: int, on_the_road: bool = False
) -> np.ndarray:
    """(N, positions): which positions cover each node, for calls of a priority.

    The positions are the bases and then, if `on_the_road`, the nodes (see `fleet.py`).
    """
    legs = [(fleet.chute, travel.outbound_for(priority))]
    legs += [(fleet.rolling_chute, travel.between_for(priority).T)] * on_the_road
    delay = objective.mean_delay
    return np.hstack([is_timely(objective, priority, delay + chute + to) for chute, to in legs])


def cover_groups(covers: np.ndarray, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge the nodes that the same sites cover, and drop those with no demand or no cover.

    Returns the (groups, sites) cover table and each group's demand.
    """
    matters = (demand > 0) & covers.any(axis=1)
    rows = covers[matters]
    first, group = alike_rows(rows)
    weights = np.bincount(group, demand[matters], len(first)).astype(float)
    return np.ascontiguousarray(rows[first]), weights


def alike_rows(covers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group the equal rows of a table. Returns each group's first row, and each row's group."""
    packed = np.packbits(covers, axis=1)
    _, first, group = np.unique(packed, axis=0, return_index=True, return_inverse=True)
    return first, group.ravel()
