"""Priorities, delay, diversion and classes of ambulance, as arrays: a scenario's response plan.

A timely response to a call of priority p by ambulance a earns `reward[p, a]`. The response time is
the call's dispatch delay, plus any wait, the chute time, and the drive in the travel mode of p.
docs/priorities.md states the rules. Times are in ticks (see `ticks.py`).

Kernels take `city.plan` as an argument, and it is None in a scenario with none of these keys.
numba drops whatever follows `if plan is None: return`, so such a scenario neither compiles nor
runs any code for them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ems_gym.envs.redeploy.ticks import to_ticks
from ems_gym.scenario.redeploy import RedeployScenario


class ResponsePlan(NamedTuple):
    """P priorities, M travel modes, N nodes, B bases and A ambulances. Never write to it."""

    share: np.ndarray  # (P,) the probability that a call has each priority
    threshold: np.ndarray  # (P,)
    reward: np.ndarray  # (P, A)
    mode: np.ndarray  # (P,) the travel mode of the drive to such a call
    outbound: np.ndarray  # (M, N, B) from each base to each node
    travel: np.ndarray  # (M, N, N) from row to column; empty unless `scenario.needs_all_pairs`
    may_divert: np.ndarray  # (P, P) from a call of the row's priority to one of the column's
    next_hop: np.ndarray  # (N, N) from the column's node toward the row's; empty without diversion
    rolling_chute: float  # the chute time of an ambulance that does not stand at a base
    mean_delay: float  # before any rounding to time steps

    @property
    def best_reward(self) -> np.ndarray:
        """(P,): the most that a call of each priority can earn."""
        return self.reward.max(axis=1)


@lru_cache(maxsize=4)
def response_plan_of(scenario: RedeployScenario) -> ResponsePlan:
    """The plan of any scenario. One with no `priorities` has a single priority."""
    geography, priorities = scenario.geography, scenario.call_priorities
    tick, everywhere = scenario.time_step_minutes or 1.0, np.arange(geography.node_count)
    names = [priority.name for priority in priorities]
    speeds = [(priority.travel_mode, priority.travel_factor) for priority in priorities]
    modes = list(dict.fromkeys(speeds))

    def ticks_from(nodes: np.ndarray) -> np.ndarray:
        minutes = [geography.mode_minutes_from(mode, nodes) * factor for mode, factor in modes]
        return to_ticks(scenario, np.array(minutes))

    diverts = [[to in (scenario.diversion or {}).get(name, ()) for to in names] for name in names]
    next_hop = geography.next_hops(everywhere) if scenario.diversion else np.empty((0, 0))
    share = np.array([priority.share for priority in priorities])
    chute = 0.0 if scenario.chute_from_base_only else scenario.chute_minutes
    delay = scenario.dispatch_delay_minutes
    return ResponsePlan(
        share=share / share.sum(),
        threshold=np.array(scenario.thresholds) / tick,
        reward=scenario.timely_rewards,
        mode=np.array([modes.index(speed) for speed in speeds]),
        outbound=np.ascontiguousarray(ticks_from(geography.base_nodes).transpose(0, 2, 1)),
        travel=ticks_from(everywhere) if scenario.needs_all_pairs else np.empty((0, 0, 0)),
        may_divert=np.array(diverts),
        next_hop=np.ascontiguousarray(next_hop, dtype=np.int32),
        rolling_chute=float(to_ticks(scenario, chute)),
        mean_delay=0.0 if delay is None else delay.mean_minutes / tick,
    )
