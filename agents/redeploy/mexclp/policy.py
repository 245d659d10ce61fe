"""The MEXCLP rule, compiled, from an observation to an action.

One more ambulance at base j adds the expected coverage

    gain_j = sum over nodes i that j covers of p_i (1 - rho) rho^n_i,

where n_i ambulances, idle or on their way to a base, cover i already. A freed ambulance goes
where gain_j / max(minutes_j^alpha, 1) is greatest (Chong 2016, 4.5.1.1). With move-up, the idle
ambulance whose move adds the most coverage, less `move_cost` a minute, moves if that is positive.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.agents.redeploy._redeployer import closest_of
from ems_gym.envs.redeploy.city import city_of, cover_groups
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.state import DISPATCH, MOVE_WHERE, MOVE_WHO
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import compiled, inlined

_NEGLIGIBLE = 1e-12


class Tables(NamedTuple):
    """The map, with nodes merged into G groups, and where the observation's parts start."""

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


def tables_for(scenario: RedeployScenario) -> Tables:
    city, layout = city_of(scenario), RedeployLayout(scenario)
    covers, demand = cover_groups(city.covers, city.demand)
    return Tables(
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
def choose(
    tables: Tables,
    rho: float,
    alpha: float,
    move_cost: float,
    observation: np.ndarray,
    mask: np.ndarray,
) -> int:
    bases, fleet = len(tables.base_node), tables.ambulances
    if _asks(tables, observation, DISPATCH):
        travel = observation[tables.to_call_at : tables.to_call_at + fleet]
        return bases + closest_of(travel, observation[tables.base_at :], mask[bases:])
    if _asks(tables, observation, MOVE_WHO) and move_cost == np.inf:
        return bases + fleet
    worth = tables.demand * (1 - rho)
    for base in range(bases):
        share = observation[tables.idle_at + base] + observation[tables.incoming_at + base]
        for _ in range(round(share * fleet)):
            _scale_cover(tables, worth, base, rho)
    if _asks(tables, observation, MOVE_WHO):
        return bases + _best_mover(tables, worth, rho, move_cost, observation, mask)
    if _asks(tables, observation, MOVE_WHERE):
        for ambulance in range(fleet):
            if observation[tables.status_at + ambulance] == 1:
                own_base = _base_of(tables, observation, ambulance)
                return _best_move(tables, worth, own_base, move_cost)[0]
    node = round(np.float64(observation[1]) * (len(tables.minutes) - 1))
    best, best_value = 0, -1.0
    for base in range(bases):
        gain = _gain(tables, worth, base)
        if gain > best_value:
            value = gain / max(tables.minutes[node, base] ** alpha, 1.0)
            if value > best_value * (1 + _NEGLIGIBLE):
                best, best_value = base, value
    return best


@inlined
def _asks(tables: Tables, observation: np.ndarray, decision: int) -> bool:
    return tables.decision_at >= 0 and observation[tables.decision_at + decision] == 1


@inlined
def _base_of(tables: Tables, observation: np.ndarray, ambulance: int) -> int:
    return round(observation[tables.base_at + ambulance] * (len(tables.base_node) - 1))


@inlined
def _scale_cover(tables: Tables, worth: np.ndarray, base: int, factor: float) -> None:
    for entry in range(tables.first_group[base], tables.first_group[base + 1]):
        worth[tables.groups[entry]] *= factor


@inlined
def _gain(tables: Tables, worth: np.ndarray, base: int) -> float:
    gain = 0.0
    for entry in range(tables.first_group[base], tables.first_group[base + 1]):
        gain += worth[tables.groups[entry]]
    return gain


@inlined
def _best_move(tables: Tables, worth: np.ndarray, origin: int, cost: float) -> tuple[int, float]:
    """The best other base and the move's net gain, where `worth` leaves the mover out."""
    best, best_gain = int(origin == 0), -np.inf
    for base in range(len(tables.base_node)):
        gain = _gain(tables, worth, base) - cost * tables.minutes[tables.base_node[origin], base]
        if base != origin and gain > best_gain + _NEGLIGIBLE:
            best, best_gain = base, gain
    return best, best_gain - _gain(tables, worth, origin)


@inlined
def _best_mover(
    tables: Tables,
    worth: np.ndarray,
    rho: float,
    cost: float,
    observation: np.ndarray,
    mask: np.ndarray,
) -> int:
    """An idle ambulance, or the size of the fleet if no move pays."""
    best, best_gain = tables.ambulances, 0.0
    for ambulance in range(tables.ambulances):
        if mask[len(tables.base_node) + ambulance]:
            origin = _base_of(tables, observation, ambulance)
            _scale_cover(tables, worth, origin, 1 / rho)
            gain = _best_move(tables, worth, origin, cost)[1]
            _scale_cover(tables, worth, origin, rho)
            if gain > best_gain + _NEGLIGIBLE:
                best, best_gain = ambulance, gain
    return best
