"""The most timely calls on an episode, when ambulances answer from bases and no call waits."""

import math
from dataclasses import replace

import numpy as np

from ems_gym.bounds.redeploy.perfect_information.network import DISPATCH, Network, network_of
from ems_gym.bounds.redeploy.perfect_information.paths import Pay
from ems_gym.bounds.redeploy.perfect_information.planner import ARCS_WORTH_ONE_SOLVE, Planner
from ems_gym.bounds.redeploy.perfect_information.program import flow_program
from ems_gym.bounds.redeploy.perfect_information.quick_limits import calls_within_reach, greedy_arcs
from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.solvers.highs import solve

_NOISE = 1e-4
_MOST_BRANCH_NODES = 2_000


def most_timely_calls(city: City, episode: RedeployEpisode, integer: bool = False) -> float:
    """The optimum of the linear program, or of the integer one."""
    network = network_of(city, episode)
    greedy, ceiling = greedy_arcs(network), calls_within_reach(network)
    if len(greedy) == ceiling:
        return float(ceiling)
    pay = timely_pay(network)
    planner = Planner(network, _first_arcs(network, greedy))
    plan = planner.solve(pay, ceiling)
    best = math.floor(plan.bound + _NOISE)
    if not integer:  # a plan earns a whole number, so this stays a bound
        return float(best) if plan.bound - best < _NOISE else plan.bound
    if np.allclose(plan.flows, 1.0) or _whole_plans(planner, planner.arcs, pay)[0] >= best:
        return float(best)
    return float(min(best, _whole_plans(planner, np.arange(planner.landing.size), pay)[1]))


def timely_pay(network: Network) -> Pay:
    """One for each timely dispatch."""
    leaving = np.zeros(network.origin.shape)
    leaving[:, DISPATCH] = network.timely
    return Pay(leaving, np.empty((0, 0, 0, 0)))


def _first_arcs(network: Network, greedy: np.ndarray) -> np.ndarray:
    """If they are few, the timely arcs and the first ways to leave home: they mostly suffice."""
    bases = network.shape[-1]
    likely = np.zeros(network.origin.shape, bool)
    likely[:, DISPATCH] = network.timely
    likely[: len(network.home), :, network.home] = True
    if likely.sum() * bases > ARCS_WORTH_ONE_SOLVE:
        return greedy
    return (np.flatnonzero(likely)[:, None] * bases + np.arange(bases)).ravel()


def _whole_plans(planner: Planner, arcs: np.ndarray, pay: Pay) -> tuple[float, int]:
    """The best integer plan found over some arcs, and a bound on all of them."""
    program = flow_program(planner.landing, planner.fleet, arcs)
    program.objective[: len(arcs)] = pay.of(arcs)
    is_arc = np.arange(len(program.objective)) < len(arcs)
    solution = solve(replace(program, integer=is_arc), mip_max_nodes=_MOST_BRANCH_NODES)
    return solution.value + _NOISE, math.floor(solution.bound + _NOISE)
