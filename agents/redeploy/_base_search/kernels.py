"""Play many vectors of bases on common episodes, in the environment's own kernel.

These policies send the closest ambulance and move no idle one. So they are played in a city where
that is the rule: every decision is then a redeployment, and no observation need be written.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.dynamics import advance, decide, start
from ems_gym.envs.redeploy.rewards import RewardSpec
from ems_gym.envs.redeploy.sampler import CallProcess, sample_calls
from ems_gym.envs.redeploy.state import NONE, State
from ems_gym.support.compiled import inlined, kernel


class Reading(IntEnum):
    """How a vector with one base for each ambulance is played."""

    RETURN_BASES = 0  # ambulance a starts at the scenario's home, and returns to entry a
    HOME_BASES = 1  # it starts at entry a too
    PRIORITY_LIST = 2  # a freed ambulance fills the first vacant entry


RETURN_BASES, HOME_BASES, PRIORITY_LIST = map(int, Reading)


@inlined
def first_vacancy(order: np.ndarray, placed: np.ndarray) -> int:
    """The first base of a list that is left once each placed ambulance has filled one entry.

    `placed` counts the ambulances at or on their way to each base, and is used up.
    """
    for base in order:
        if placed[base] == 0:
            return base
        placed[base] -= 1
    return order[-1]


@kernel
def play_candidates(
    city: City,
    rewards: RewardSpec,
    process: CallProcess,
    state: State,
    reading: int,
    keys: np.ndarray,
    candidates: np.ndarray,
    placed: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill `scores[e, c]` with the reward of `candidates[e, c]` on the episode of `keys[e]`.

    `placed` is scratch, with an entry for each base.
    """
    world, fleet, calls = state.worlds[0], state.fleets[0], state.calls[0]
    for episode, key in enumerate(keys):
        sample_calls(process, key, calls)
        for column in range(candidates.shape[1]):
            bases = candidates[episode, column]
            start(city, world, fleet)
            for index in range(len(fleet) if reading == HOME_BASES else 0):
                fleet[index].base, fleet[index].node = bases[index], city.base_node[bases[index]]
            while True:
                advance(city, rewards, world, fleet, calls, np.inf)
                if world.decision == NONE:
                    break
                base = bases[world.subject]
                if reading == PRIORITY_LIST:
                    _count_placed(world, fleet, placed)
                    base = first_vacancy(bases, placed)
                decide(city, rewards, world, fleet, calls, base)
            scores[episode, column] = world.step_reward


@inlined
def _count_placed(world: Any, fleet: np.ndarray, placed: np.ndarray) -> None:
    for base in range(len(placed)):
        placed[base] = 0
    for index in range(len(fleet)):
        placed[fleet[index].base] += (not fleet[index].on_call) & (index != world.subject)
