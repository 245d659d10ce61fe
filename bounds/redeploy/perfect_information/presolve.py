"""A quick upper bound and a greedy solution for the timely calls in a time-space network.

Where the two meet, no linear program is needed. Elsewhere the greedy arcs start column generation.
"""

import numpy as np

from ems_gym.bounds.redeploy.perfect_information.network import (
    DISPATCH,
    GRACE,
    TimeSpaceNetwork,
    arrival_of,
)
from ems_gym.support.compiled import compiled


@compiled
def reachable_calls(network: TimeSpaceNetwork) -> int:
    """An upper bound: the calls with a covering base that some ambulance can have reached."""
    calls, kinds, bases = network.origin.shape
    earliest, count = np.full(bases, np.inf), 0
    for base in network.home:
        earliest[base] = 0.0
    for call in range(calls):
        now, covered, all_reached = network.time[call] + GRACE, False, True
        for base in range(bases):
            covered |= network.timely[call, base] and earliest[base] <= now
            all_reached &= earliest[base] <= now
        count += covered
        for base in range(0 if all_reached else bases):
            for kind in range(kinds if earliest[base] <= now else 0):
                for next_base in range(bases):
                    arrival = arrival_of(network, call, kind, base, next_base)
                    earliest[next_base] = min(earliest[next_base], arrival)
    return count


@compiled
def greedy_arcs(network: TimeSpaceNetwork) -> np.ndarray:
    """The timely dispatches of a feasible solution, built call by call.

    A call gets the ambulance and covering base with the least cost: the slack between reaching
    that base and the call, plus the time at which the call would end. An unused ambulance has no
    slack at its home. The choice also settles where the ambulance drove after its previous call.
    """
    calls, kinds, bases = network.origin.shape
    last_call, last_base = np.full(len(network.home), -1), network.home.copy()
    arcs = np.full(calls, -1)
    for call in range(calls):
        chosen, chosen_base, least_cost = -1, -1, np.inf
        for base in range(bases):
            for ambulance in range(len(last_call) if network.timely[call, base] else 0):
                previous, from_base = last_call[ambulance], last_base[ambulance]
                slack = 0.0 if from_base == base else -np.inf
                if previous >= 0:
                    arrival = arrival_of(network, previous, DISPATCH, from_base, base)
                    slack = network.time[call] - arrival
                cost = slack + network.departure[call, DISPATCH, base]
                if slack >= -GRACE and cost < least_cost:
                    chosen, chosen_base, least_cost = ambulance, base, cost
        if chosen >= 0:
            if last_call[chosen] >= 0:
                arcs[last_call[chosen]] += chosen_base
            arcs[call] = ((call * kinds + DISPATCH) * bases + chosen_base) * bases
            last_call[chosen], last_base[chosen] = call, chosen_base
    return arcs[arcs >= 0]
