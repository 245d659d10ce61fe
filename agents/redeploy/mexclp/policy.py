"""The MEXCLP rule, compiled, from an observation to an action.

Node i has the share p_i of demand, and n_i ambulances cover it, counting those that are idle and
those on their way to a base. If each is busy with probability rho, independently, one more
ambulance at base j adds the expected coverage::

    marginal_i = p_i (1 - rho) rho^n_i
    gain_j     = sum of marginal_i over the nodes i that j covers

A freed ambulance goes where gain_j / max(minutes_j^alpha, 1) is greatest, with minutes_j its drive
to base j (Chong 2016, section 4.5.1.1). With move-up, the idle ambulance whose move adds the most
coverage, less `move_cost` for each minute, moves if that is positive.

`discounted-mexclp` uses three more parameters, whose defaults leave that rule as it is.
"""

import math
from typing import NamedTuple

import numpy as np

from ems_gym.agents.redeploy._redeployer import closest_of
from ems_gym.envs.redeploy.city import city_of
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.observation import IN_QUESTION, ON_CALL
from ems_gym.envs.redeploy.state import DISPATCH, MOVE_WHERE, MOVE_WHO
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined, kernel

_NEGLIGIBLE = 1e-12


class Parameters(NamedTuple):
    rho: float
    alpha: float
    move_cost: float
    decay: float = 0.0  # a gain is multiplied by exp(-decay * minutes)
    busy_weight: float = 0.0  # how much an ambulance on a call counts at its last base
    away_weight: float = 1.0  # multiplies the gain of a base that has its home ambulances' number


class CoverageMap(NamedTuple):
    """What each base covers, and where the parts of an observation start.

    There are N nodes and B bases. Nodes that the same bases cover are merged, into G groups.
    """

    demand: np.ndarray  # (G,)
    first_group: np.ndarray  # (B + 1,) base b covers groups[first_group[b] : first_group[b + 1]]
    groups: np.ndarray
    minutes: np.ndarray  # (N, B) from each node to each base
    base_node: np.ndarray  # (B,)
    homes: np.ndarray  # (B,) how many ambulances start at each base
    ambulances: int
    idle_at: int
    incoming_at: int
    status_at: int
    base_at: int
    decision_at: int  # -1 if every decision is a redeployment
    to_call_at: int


def coverage_map(scenario: RedeployScenario) -> CoverageMap:
    city, layout = city_of(scenario), RedeployLayout(scenario)
    covers, demand = city.demand_groups
    return CoverageMap(
        demand,
        np.concatenate([[0], covers.sum(axis=0).cumsum()]).astype(np.uint32),
        np.nonzero(covers.T)[1].astype(np.uint32),  # unsigned indices are quicker
        city.inbound * city.tick_minutes,
        city.base_node,
        np.bincount(city.home, minlength=len(city.base_node)),
        scenario.ambulances,
        layout.idle.start,
        layout.incoming.start,
        layout.status.start,
        layout.base.start,
        layout.decision.start if layout.decision.stop > layout.decision.start else -1,
        layout.to_call.start,
    )


@kernel
def choose_action(
    city: CoverageMap,
    parameters: Parameters,
    observation: np.ndarray,
    mask: np.ndarray,
    marginal: np.ndarray,
) -> int:
    """The rule's choice among the actions that `mask` allows. `marginal` is scratch, of shape (G,).

    Actions are numbered as the bases, then the ambulances, then the action that passes.
    """
    rho, move_cost = parameters.rho, parameters.move_cost
    bases, fleet = len(city.base_node), city.ambulances
    if _is_decision(city, observation, DISPATCH):
        travel = observation[city.to_call_at : city.to_call_at + fleet]
        return bases + closest_of(travel, observation[city.base_at :], mask[bases:])
    if _is_decision(city, observation, MOVE_WHO) and move_cost == np.inf:
        return bases + fleet
    for group in range(len(marginal)):
        marginal[group] = city.demand[group] * (1 - rho)
    for base in range(bases):
        for _ in range(_placed_at(city, observation, base)):
            _scale_cover(city, marginal, base, rho)
    for ambulance in range(fleet if parameters.busy_weight else 0):
        if round(observation[city.status_at + ambulance] * IN_QUESTION) == ON_CALL:
            last_base = _base_of(city, observation, ambulance)
            _scale_cover(city, marginal, last_base, 1 - parameters.busy_weight * (1 - rho))
    if _is_decision(city, observation, MOVE_WHO):
        return bases + _best_mover(city, marginal, rho, move_cost, observation, mask)
    if _is_decision(city, observation, MOVE_WHERE) and move_cost < np.inf:
        for ambulance in range(fleet):
            if observation[city.status_at + ambulance] == 1:
                own_base = _base_of(city, observation, ambulance)
                return _best_move(city, marginal, own_base, move_cost, mask, False)[0]
    return _best_base(city, parameters, observation, mask, marginal)


@inlined
def _best_base(
    city: CoverageMap,
    parameters: Parameters,
    observation: np.ndarray,
    mask: np.ndarray,
    marginal: np.ndarray,
) -> int:
    node = round(np.float64(observation[1]) * (len(city.minutes) - 1))
    best, best_value = 0, -1.0
    for base in range(len(city.base_node)):
        value = _gain(city, marginal, base)
        if value > best_value and mask[base]:
            if parameters.alpha:
                value /= max(city.minutes[node, base] ** parameters.alpha, 1.0)
            if parameters.decay:
                value *= math.exp(-parameters.decay * city.minutes[node, base])
            if _placed_at(city, observation, base) >= city.homes[base]:
                value *= parameters.away_weight
            if value > best_value * (1 + _NEGLIGIBLE):
                best, best_value = base, value
    return best


@inlined
def _placed_at(city: CoverageMap, observation: np.ndarray, base: int) -> int:
    """How many ambulances are idle at a base or on their way to it."""
    share = observation[city.idle_at + base] + observation[city.incoming_at + base]
    return round(share * city.ambulances)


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
    city: CoverageMap,
    marginal: np.ndarray,
    origin: int,
    cost: float,
    mask: np.ndarray,
    anywhere: bool,
) -> tuple[int, float]:
    """The best other base and the move's net gain, where `marginal` leaves the mover out."""
    best, best_gain = int(origin == 0), -np.inf
    for base in range(len(city.base_node)):
        gain = _gain(city, marginal, base) - cost * city.minutes[city.base_node[origin], base]
        if base != origin and (anywhere or mask[base]) and gain > best_gain + _NEGLIGIBLE:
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
            gain = _best_move(city, marginal, origin, cost, mask, True)[1]
            _scale_cover(city, marginal, origin, rho)
            if gain > best_gain + _NEGLIGIBLE:
                best, best_gain = ambulance, gain
    return best
