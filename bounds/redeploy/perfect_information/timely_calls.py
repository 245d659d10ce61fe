"""The most timely calls on an episode, when ambulances answer from bases and no call waits."""

import math
from dataclasses import replace

import numpy as np

from ems_gym.bounds.redeploy.perfect_information.column_generation import (
    MAX_INITIAL_ARCS,
    ColumnGeneration,
    master_problem,
)
from ems_gym.bounds.redeploy.perfect_information.network import (
    DISPATCH,
    ArcRewards,
    TimeSpaceNetwork,
    network_of,
    timely_rewards,
)
from ems_gym.bounds.redeploy.perfect_information.presolve import greedy_arcs, reachable_calls
from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.solvers.highs import solve

_TOLERANCE = 1e-4
_MAX_BRANCH_NODES = 2_000


def most_timely_calls(city: City, episode: RedeployEpisode, integer: bool = False) -> float:
    """The optimum of the linear program, or of the integer one."""
    network = network_of(city, episode)
    greedy, reachable = greedy_arcs(network), reachable_calls(network)
    if len(greedy) == reachable:
        return float(reachable)
    rewards = timely_rewards(network)
    lp = ColumnGeneration(network, _initial_arcs(network, greedy))
    solution = lp.solve(rewards, reachable)
    floor = math.floor(solution.bound + _TOLERANCE)
    if not integer:  # a policy earns a whole number, so rounding down keeps a bound
        return float(floor) if solution.bound - floor < _TOLERANCE else solution.bound
    if np.allclose(solution.flows, 1.0) or _solve_ip(lp, lp.arcs, rewards)[0] >= floor:
        return float(floor)
    return float(min(floor, _solve_ip(lp, np.arange(lp.heads.size), rewards)[1]))


def _initial_arcs(network: TimeSpaceNetwork, greedy: np.ndarray) -> np.ndarray:
    """The timely arcs and the earliest arcs from home, or the greedy arcs if those are too many."""
    bases = network.shape[-1]
    likely = np.zeros(network.origin.shape, bool)
    likely[:, DISPATCH] = network.timely
    likely[: len(network.home), :, network.home] = True
    if likely.sum() * bases > MAX_INITIAL_ARCS:
        return greedy
    return (np.flatnonzero(likely)[:, None] * bases + np.arange(bases)).ravel()


def _solve_ip(lp: ColumnGeneration, arcs: np.ndarray, rewards: ArcRewards) -> tuple[float, int]:
    """The integer program over some arcs: the best value found, and a bound on its optimum."""
    program = master_problem(lp.heads, lp.fleet, arcs)
    program.objective[: len(arcs)] = rewards.of(arcs)
    is_arc = np.arange(len(program.objective)) < len(arcs)
    solution = solve(replace(program, integer=is_arc), mip_max_nodes=_MAX_BRANCH_NODES)
    return solution.value + _TOLERANCE, math.floor(solution.bound + _TOLERANCE)
