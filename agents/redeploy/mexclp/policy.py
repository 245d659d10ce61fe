"""The MEXCLP rule, compiled, from an observation to an action.

Node i has the share p_i of demand, and n_i ambulances cover it, counting those that are idle and
those on their way to a base. If each is busy with probability rho, independently, one more
ambulance at base j adds the expected coverage::

    marginal_i = p_i (1 - rho) rho^n_i
    gain_j     = sum of marginal_i over the nodes i that j covers

A freed ambulance goes where gain_j / max(minutes_j^alpha, 1) is greatest, with minutes_j its drive
to base j (Chong 2016, section 4.5.1.1). With move-up, the idle ambulance whose move adds the most
coverage, less `move_cost` for each minute, moves if that is positive.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.agents.redeploy._redeployer import closest_of
from ems_gym.envs.redeploy.city import city_of, cover_groups
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.state import DISPATCH, MOVE_WHERE, MOVE_WHO
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import compiled, inlined

Parameters = tuple[float, float, float]  # rho, alpha, move_cost

_NEGLIGIBLE = 1e-12


class CoverageMap(NamedTuple):
    """What each base covers, and where the parts of an observation start.

    There are N nodes and B bases. Nodes that the same bases cover are merged, into G groups.
    """

    demand: np.ndarray  # (G,)
    first_group: np.ndarray  # (B + 1,) base b covers groups[first_group[b] : first_group[b + 1]]
    groups: np.ndarray
    minutes: np.ndarray  # (N, B) from each node to each base
    base_node: np.ndarray  # (B,)
    ambulances: int
    idle_at: int
    incoming_at: int
    status_at: int
    base_at: int
    decision_at: int  # -1 if every decision is a redeployment
    to_call_at: int


def coverage_map(scenario: RedeployScenario) -> CoverageMap:
    city, layout = city_of(scenario), RedeployLayout(scenario)
    covers, demand = cover_groups(city.covers, city.demand)
    return CoverageMap(
        demand,
        np.concatenate([[0], covers.sum(axis=0).cumsum()]),
        np.ascontiguousarray(np.nonzero(covers.T)[1]),
        city.inbound * city.tick_minutes,
        city.base_node,
        scenario.ambulances,
        layout.idle.start,
        layout.incoming.start,
        layout.status.start,
        layout.base.start,
        layout.decision.start if layout.decision.stop > layout.decision.start else -1,
        layout.to_call.start,
    )


@compiled
def choose_action(
    city: CoverageMap, parameters: Parameters, observation: np.ndarray, mask: np.ndarray
) -> int:
    """Actions are numbered as the bases, then the ambulances, then the action that passes."""
    rho, alpha, move_cost = parameters
    bases, fleet = len(city.base_node), city.ambulances
    if _is_decision(city, observation, DISPATCH):
        travel = observation[city.to_call_at : city.to_call_at + fleet]
        return bases + closest_of(travel, observation[city.base_at :], mask[bases:])
    if _is_decision(city, observation, MOVE_WHO) and move_cost == np.inf:
        return bases + fleet
    marginal = city.demand * (1 - rho)
    for base in range(bases):
        share = observation[city.idle_at + base] + observation[city.incoming_at + base]
        for _ in range(round(share * fleet)):
            _scale_cover(city, marginal, base, rho)
    if _is_decision(city, observation, MOVE_WHO):
        return bases + _best_mover(city, marginal, rho, move_cost, observation, mask)
    if _is_decision(city, observation, MOVE_WHERE):
        for ambulance in range(fleet):
            if observation[city.status_at + ambulance] == 1:
                own_base = _base_of(city, observation, ambulance)
                return _best_move(city, marginal, own_base, move_cost)[0]
    node = round(np.float64(observation[1]) * (len(city.minutes) - 1))
    best, best_value = 0, -1.0
    for base in range(bases):
        gain = _gain(city, marginal, base)
        if gain > best_value:
            value = gain / max(city.minutes[node, base] ** alpha, 1.0)
            if value > best_value * (1 + _NEGLIGIBLE):
                best, best_value = base, value
    return best


@inlined
def _is_decision(city: CoverageMap, observation: np.ndarray, decision: int) -> bool:
    return city.decision_at >= 0 and observation[city.decision_at + decision] == 1


@inlined
def _base_of(city: CoverageMap, observation: np.ndarray, ambulance: int) -> int:
    return round(observation[city.base_at + ambulance] * (len(city.base_node) - 1))


@inlined
def _scale_cover(city: CoverageMap, marginal: np.ndarray, base: int, factor: float) -> None:
    """Count one more ambulance at `base` with a `factor` of rho, or one fewer with 1 / rho."""
    for entry in range(city.first_group[base], city.first_group[base + 1]):
        marginal[city.groups[entry]] *= factor


@inlined
def _gain(city: CoverageMap, marginal: np.ndarray, base: int) -> float:
    gain = 0.0
    for entry in range(city.first_group[base], city.first_group[base + 1]):
        gain += marginal[city.groups[entry]]
    return gain


@inlined
def _best_move(
    city: CoverageMap, marginal: np.ndarray, origin: int, cost: float
) -> tuple[int, float]:
    """The best other base and the move's net gain, where `marginal` leaves the mover out."""
    best, best_gain = int(origin == 0), -np.inf
    for base in range(len(city.base_node)):
        gain = _gain(city, marginal, base) - cost * city.minutes[city.base_node[origin], base]
        if base != origin and gain > best_gain + _NEGLIGIBLE:
            best, best_gain = base, gain
    return best, best_gain - _gain(city, marginal, origin)


@inlined
def _best_mover(
    city: CoverageMap,
    marginal: np.ndarray,
    rho: float,
    cost: float,
    observation: np.ndarray,
    mask: np.ndarray,
) -> int:
    """The idle ambulance whose move gains most, or the size of the fleet if none gains."""
    best, best_gain = city.ambulances, 0.0
    for ambulance in range(city.ambulances):
        if mask[len(city.base_node) + ambulance]:
            origin = _base_of(city, observation, ambulance)
            _scale_cover(city, marginal, origin, 1 / rho)
            gain = _best_move(city, marginal, origin, cost)[1]
            _scale_cover(city, marginal, origin, rho)
            if gain > best_gain + _NEGLIGIBLE:
                best, best_gain = ambulance, gain
    return best
