"""The MEXCLP rule, compiled, from a view to an action.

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

from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.state import DISPATCH, MOVE_WHERE, MOVE_WHO
from ems_gym.model.redeploy.view import ON_CALL, View, closest_seen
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
    """What each of B bases covers. Nodes that the same bases cover are merged, into G groups."""

    demand: np.ndarray  # (G,)
    first_group: np.ndarray  # (B + 1,) base b covers groups[first_group[b] : first_group[b + 1]]
    groups: np.ndarray
    minutes: np.ndarray  # (N, B) from each node to each base
    base_node: np.ndarray  # (B,)
    homes: np.ndarray  # (B,) how many ambulances start at each base


def coverage_map(scenario: RedeployScenario) -> CoverageMap:
    city = city_of(scenario)
    covers, demand = city.demand_groups
    return CoverageMap(
        demand,
        np.concatenate([[0], covers.sum(axis=0).cumsum()]).astype(np.uint32),
        np.nonzero(covers.T)[1].astype(np.uint32),  # unsigned indices are quicker
        city.travel.inbound * city.tick_minutes,
        city.travel.base_node,
        np.bincount(city.fleet.home, minlength=city.bases),
    )


@kernel
def choose_action(
    cover: CoverageMap, parameters: Parameters, view: View, mask: np.ndarray, marginal: np.ndarray
) -> int:
    """The rule's choice among the actions that `mask` allows. `marginal` is scratch, of shape (G,).

    Actions are numbered as the bases, then the ambulances, then the action that passes.
    """
    rho, move_cost, now = parameters.rho, parameters.move_cost, view.situation[0]
    bases, size = len(view.bases), len(view.ambulances)
    if now.decision == DISPATCH:
        return closest_seen(view, mask)
    if now.decision == MOVE_WHO and move_cost == np.inf:
        return bases + size
    for group in range(len(marginal)):
        marginal[group] = cover.demand[group] * (1 - rho)
    for base in range(bases):
        for _ in range(view.bases[base].idle + view.bases[base].incoming):
            _scale_cover(cover, marginal, base, rho)
    for index in range(size if parameters.busy_weight else 0):
        if view.ambulances[index].status == ON_CALL:
            last_base = view.ambulances[index].base
            _scale_cover(cover, marginal, last_base, 1 - parameters.busy_weight * (1 - rho))
    if now.decision == MOVE_WHO:
        return bases + _best_mover(cover, marginal, rho, move_cost, view.ambulances, mask)
    if now.decision == MOVE_WHERE and move_cost < np.inf:
        own_base = view.ambulances[now.subject].base
        return _best_move(cover, marginal, own_base, move_cost, mask, False)[0]
    return _best_base(cover, parameters, view, mask, marginal)


@inlined
def _best_base(
    cover: CoverageMap, parameters: Parameters, view: View, mask: np.ndarray, marginal: np.ndarray
) -> int:
    minutes, best, best_value = cover.minutes[view.situation[0].node], 0, -1.0
    for base in range(len(minutes)):
        value = _gain(cover, marginal, base)
        if value > best_value and mask[base]:
            if parameters.alpha:
                value /= max(minutes[base] ** parameters.alpha, 1.0)
            if parameters.decay:
                value *= math.exp(-parameters.decay * minutes[base])
            if view.bases[base].idle + view.bases[base].incoming >= cover.homes[base]:
                value *= parameters.away_weight
            if value > best_value * (1 + _NEGLIGIBLE):
                best, best_value = base, value
    return best


@inlined
def _scale_cover(cover: CoverageMap, marginal: np.ndarray, base: int, factor: float) -> None:
    """Count one more ambulance at `base` with a `factor` of rho, or one fewer with 1 / rho."""
    for entry in range(cover.first_group[base], cover.first_group[base + 1]):
        marginal[cover.groups[entry]] *= factor


@inlined
def _gain(cover: CoverageMap, marginal: np.ndarray, base: int) -> float:
    gain = 0.0
    for entry in range(cover.first_group[base], cover.first_group[base + 1]):
        gain += marginal[cover.groups[entry]]
    return gain


@inlined
def _best_move(
    cover: CoverageMap,
    marginal: np.ndarray,
    origin: int,
    cost: float,
    mask: np.ndarray,
    anywhere: bool,
) -> tuple[int, float]:
    """The best other base and the move's net gain, where `marginal` leaves the mover out."""
    best, best_gain = int(origin == 0), -np.inf
    for base in range(len(cover.base_node)):
        gain = _gain(cover, marginal, base) - cost * cover.minutes[cover.base_node[origin], base]
        if base != origin and (anywhere or mask[base]) and gain > best_gain + _NEGLIGIBLE:
            best, best_gain = base, gain
    return best, best_gain - _gain(cover, marginal, origin)


@inlined
def _best_mover(
    cover: CoverageMap,
    marginal: np.ndarray,
    rho: float,
    cost: float,
    ambulances: np.ndarray,
    mask: np.ndarray,
) -> int:
    """The idle ambulance whose move gains most, or the size of the fleet if none gains."""
    best, best_gain = len(ambulances), 0.0
    for ambulance in range(len(ambulances)):
        if mask[len(cover.base_node) + ambulance]:
            origin = ambulances[ambulance].base
            _scale_cover(cover, marginal, origin, 1 / rho)
            gain = _best_move(cover, marginal, origin, cost, mask, True)[1]
            _scale_cover(cover, marginal, origin, rho)
            if gain > best_gain + _NEGLIGIBLE:
                best, best_gain = ambulance, gain
    return best
