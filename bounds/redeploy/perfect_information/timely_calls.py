"""The most that timely calls can earn, when ambulances answer from bases and no call waits.

A quick upper bound and a greedy solution come first. Where the two meet, no linear program is
needed. Elsewhere the greedy arcs start column generation.
"""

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
    GRACE,
    ArcRewards,
    TimeSpaceNetwork,
    arrival_of,
    network_of,
    post_at,
    timely_rewards,
)
from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.solvers.highs import Solution, solve
from ems_gym.support.compiled import compiled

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
    program = master_problem(lp.heads, lp.at_home, arcs)
    program.objective[: len(arcs)] = rewards.of(arcs, lp.heads.shape[-1])
    is_arc = np.arange(len(program.objective)) < len(arcs)
    return solve(replace(program, integer=is_arc), mip_max_nodes=_MAX_BRANCH_NODES)


@compiled
def reachable_rewards(network: TimeSpaceNetwork) -> np.ndarray:
    """(C,) the most that each call earns from a post that some ambulance can have reached."""
    (calls, kinds, posts), bases = network.origin.shape, network.inbound.shape[1]
    earliest, rewards = np.full(posts, np.inf), np.zeros(calls)
    for post in network.home:
        earliest[post] = 0.0
    for call in range(calls):
        now, all_reached = network.time[call] + GRACE, True
        for post in range(posts):
            if earliest[post] <= now:
                rewards[call] = max(rewards[call], network.reward[call, post])
            all_reached &= earliest[post] <= now
        for post in range(0 if all_reached else posts):
            for kind in range(kinds if earliest[post] <= now else 0):
                for next_base in range(bases):
                    arrival = arrival_of(network, call, kind, post, next_base)
                    next_post = post_at(next_base, post, bases)
                    earliest[next_post] = min(earliest[next_post], arrival)
    return rewards


@compiled
def greedy_arcs(network: TimeSpaceNetwork) -> np.ndarray:
    """The timely dispatches of a feasible solution, built call by call.

    A call gets the ambulance and post that earn most and, among those, have the least cost: the
    slack between reaching that post and the call, plus the time at which the call would end. An
    unused ambulance has no slack at its home. The choice also settles where the ambulance drove
    after its previous call.
    """
    (calls, kinds, posts), bases = network.origin.shape, network.inbound.shape[1]
    last_call, last_post = np.full(len(network.home), -1), network.home.copy()
    ambulance_class, arcs = network.home // bases, np.full(calls, -1)
    for call in range(calls):
        chosen, chosen_post, best = -1, -1, (0.0, 0.0)
        for post in range(posts):
            reward, (post_class, base) = network.reward[call, post], divmod(post, bases)
            for ambulance in range(len(last_call) if reward > 0 else 0):
                previous, from_post = last_call[ambulance], last_post[ambulance]
                slack = 0.0 if from_post == post else -np.inf
                if previous >= 0 and ambulance_class[ambulance] == post_class:
                    arrival = arrival_of(network, previous, DISPATCH, from_post, base)
                    slack = network.time[call] - arrival
                cost = slack + network.departure[call, DISPATCH, post]
                if slack >= -GRACE and (reward, -cost) > best:
                    chosen, chosen_post, best = ambulance, post, (reward, -cost)
        if chosen >= 0:
            if last_call[chosen] >= 0:
                arcs[last_call[chosen]] += chosen_post % bases
            arcs[call] = ((call * kinds + DISPATCH) * posts + chosen_post) * bases
            last_call[chosen], last_post[chosen] = call, chosen_post
    return arcs[arcs >= 0]
