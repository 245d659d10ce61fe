"""Who is idle, available, or a candidate for a call, and how soon each would be there.

An ambulance is *idle* if it stands at a base. It is *available* if it is idle or, with dispatch en
route, on its way to a base. It is a *candidate* for a call if it is available, or is on its way to
a call from which it may be diverted to that one.

`ambulance` is an `AMBULANCE` record and `world` a `WORLD` record. The call in question is at
`world.node`, and has `world.priority`. Times are in ticks (see `ticks.py`).
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.ticks import INSTANT, to_ticks
from ems_gym.model.redeploy.travel import (
    Travel,
    drive_from_base,
    drive_from_node,
    passed_toward_base,
    passed_toward_call,
)
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined

# With B bases, a *position* is the base at which an ambulance stands, or B plus the node that it
# passed last, or else this.
UNAVAILABLE = -1


class Fleet(NamedTuple):
    """There are A ambulances and P priorities."""

    home: np.ndarray  # (A,) the base where each starts
    chute: float  # the time from dispatch to moving off, at a base
    rolling_chute: float  # anywhere else
    en_route: bool
    diverts: bool
    may_divert: np.ndarray  # (P, P) from a call of the row's priority to one of the column's


def fleet_of(scenario: RedeployScenario) -> Fleet:
    """Its `home` is empty if the scenario leaves the home bases to `city_of`."""
    names, diversion = [each.name for each in scenario.call_priorities], scenario.diversion or {}
    chute = float(to_ticks(scenario, scenario.chute_minutes))
    return Fleet(
        home=np.array(scenario.home_bases or (), np.int64),
        chute=chute,
        rolling_chute=0.0 if scenario.chute_from_base_only else chute,
        en_route=scenario.en_route_dispatch,
        diverts=bool(diversion),
        may_divert=np.array([[to in diversion.get(name, ()) for to in names] for name in names]),
    )


@inlined
def is_free(ambulance: Any) -> bool:
    """Whether it has no call."""
    return not ambulance.on_call


@inlined
def is_idle(world: Any, ambulance: Any) -> bool:
    return (not ambulance.on_call) & (ambulance.until <= world.now + INSTANT)


@inlined
def is_available(fleet: Fleet, world: Any, ambulance: Any) -> bool:
    return (not ambulance.on_call) & (fleet.en_route | (ambulance.until <= world.now + INSTANT))


@inlined
def is_candidate(fleet: Fleet, world: Any, ambulance: Any, priority: int) -> bool:
    if fleet.diverts and ambulance.on_call:
        on_its_way = ambulance.since + ambulance.response > world.now + INSTANT
        return on_its_way and fleet.may_divert[ambulance.priority, priority]
    return is_available(fleet, world, ambulance)


@inlined
def last_node_passed(travel: Travel, world: Any, ambulance: Any) -> int:
    """Where a candidate that is not idle is."""
    node: Any = np.int64(ambulance.node)
    if ambulance.on_call:
        start: Any = np.int64(ambulance.origin)
        driven = world.now - ambulance.departure
        return passed_toward_call(travel, ambulance.priority, start, node, driven)
    return passed_toward_base(travel, node, ambulance.base, world.now - ambulance.since)


@inlined
def position_of(travel: Travel, world: Any, ambulance: Any) -> int:
    """The position of a candidate."""
    if is_idle(world, ambulance):
        return ambulance.base
    return len(travel.base_node) + last_node_passed(travel, world, ambulance)


@inlined
def available_position(fleet: Fleet, travel: Travel, world: Any, ambulance: Any) -> int:
    """The position of an ambulance that is available, or else `UNAVAILABLE`."""
    available = is_available(fleet, world, ambulance)
    return position_of(travel, world, ambulance) if available else UNAVAILABLE


@inlined
def approach(fleet: Fleet, travel: Travel, world: Any, ambulance: Any) -> tuple[int, float, float]:
    """The node from which a candidate would start for the call, its chute time, and its drive."""
    if not (fleet.en_route or fleet.diverts) or is_idle(world, ambulance):
        drive = drive_from_base(travel, world.priority, ambulance.base, world.node)
        return travel.base_node[ambulance.base], fleet.chute, drive
    origin, chute = last_node_passed(travel, world, ambulance), fleet.rolling_chute
    if ambulance.on_call:
        chute = max(ambulance.departure - world.now, chute)
    return origin, chute, drive_from_node(travel, world.priority, origin, world.node)


@inlined
def distance(fleet: Fleet, travel: Travel, world: Any, ambulance: Any) -> float:
    """What ranks a candidate: its drive, plus the part of its chute that not all would have."""
    _, chute, drive = approach(fleet, travel, world, ambulance)
    return drive + (chute - fleet.rolling_chute)


@inlined
def is_closer(ticks: float, base: int, other_ticks: float, other_base: int) -> bool:
    """Whether one candidate goes before another, by distance and then by the lower base."""
    wins_tie = (ticks <= other_ticks + INSTANT) & (base < other_base)
    return (ticks < other_ticks - INSTANT) | wins_tie


@inlined
def closest_candidate(fleet: Fleet, travel: Travel, world: Any, ambulances: np.ndarray) -> int:
    """The candidate that would arrive first, the lowest of equals, or -1 if there is none."""
    closest, shortest, lowest_base = -1, np.inf, -1
    for index in range(len(ambulances)):
        ambulance = ambulances[index]
        if is_candidate(fleet, world, ambulance, world.priority):
            ticks = distance(fleet, travel, world, ambulance)
            if is_closer(ticks, ambulance.base, shortest, lowest_base):
                closest, shortest, lowest_base = index, ticks, ambulance.base
    return closest
