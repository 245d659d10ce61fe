"""The most that timely calls can earn, when ambulances answer from bases and no call waits."""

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
from ems_gym.bounds.redeploy.perfect_information.presolve import greedy_arcs, reachable_rewards
from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.solvers.highs import Solution, solve

_TOLERANCE = 1e-4
_MAX_BRANCH_NODES = 2_000


def most_reward(city: City, episode: RedeployEpisode, integer: bool = False) -> float:
    """The optimum of the linear program, or of the integer one."""
    network = network_of(city, episode)
    # The solver's tolerances are absolute, and weights may be in any unit.
    unit = float(network.reward.max(initial=0.0)) or 1.0
    return unit * _optimum(network._replace(reward=network.reward / unit), integer)


def _optimum(network: TimeSpaceNetwork, integer: bool) -> float:
    rewards, reachable = timely_rewards(network), reachable_rewards(network)
    greedy = greedy_arcs(network)
    if np.array_equal(rewards.of(greedy, network.shape[-1]), reachable[reachable > 0]):
        return float(reachable.sum())
    lp = ColumnGeneration(network, _initial_arcs(network, greedy))
    solution = lp.solve(rewards, float(reachable.sum()))
    # Where a policy earns a whole number, rounding down keeps a bound.
    is_whole = not (network.reward % 1).any()
    bound = float(math.floor(solution.bound + _TOLERANCE)) if is_whole else solution.bound
    if not integer:
        return bound if solution.bound - bound < _TOLERANCE else solution.bound
    if np.allclose(solution.flows, 1.0):
        return bound
    if _solve_ip(lp, lp.arcs, rewards).value + _TOLERANCE >= bound:
        return bound
    proven = _solve_ip(lp, np.arange(lp.heads.size), rewards).bound + _TOLERANCE
    return float(min(bound, math.floor(proven) if is_whole else proven))


def _initial_arcs(network: TimeSpaceNetwork, greedy: np.ndarray) -> np.ndarray:
    """The timely arcs and the earliest arcs from home, or the greedy arcs if those are too many."""
    bases = network.shape[-1]
    likely = np.zeros(network.origin.shape, bool)
    likely[:, DISPATCH] = network.timely
    likely[: len(network.home), :, network.home] = True
    if likely.sum() * bases > MAX_INITIAL_ARCS:
        return greedy
    return (np.flatnonzero(likely)[:, None] * bases + np.arange(bases)).ravel()


def _solve_ip(lp: ColumnGeneration, arcs: np.ndarray, rewards: ArcRewards) -> Solution:
    """The integer program over some arcs."""
    program = master_problem(lp.heads, lp.fleet, arcs)
    program.objective[: len(arcs)] = rewards.of(arcs, lp.heads.shape[-1])
    is_arc = np.arange(len(program.objective)) < len(arcs)
    return solve(replace(program, integer=is_arc), mip_max_nodes=_MAX_BRANCH_NODES)
