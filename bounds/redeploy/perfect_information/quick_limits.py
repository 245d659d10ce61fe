"""Quick limits, from above and below, on the timely calls that a network allows."""

import numpy as np

from ems_gym.bounds.redeploy.perfect_information.network import DISPATCH, GRACE, Network, arrival_of
from ems_gym.support.compiled import compiled


@compiled
def calls_within_reach(network: Network) -> int:
    """How many calls have a base that covers them and that some ambulance can be at by then."""
    calls, kinds, bases = network.origin.shape
    earliest, count = np.full(bases, np.inf), 0
    for base in network.home:
        earliest[base] = 0.0
    for call in range(calls):
        now, covered, everywhere = network.time[call] + GRACE, False, True
        for base in range(bases):
            covered |= network.timely[call, base] and earliest[base] <= now
            everywhere &= earliest[base] <= now
        count += covered
        for base in range(0 if everywhere else bases):
            for kind in range(kinds if earliest[base] <= now else 0):
                for next_base in range(bases):
                    arrival = arrival_of(network, call, kind, base, next_base)
                    earliest[next_base] = min(earliest[next_base], arrival)
    return count


@compiled
def greedy_arcs(network: Network) -> np.ndarray:
    """The timely dispatches of a feasible plan, in which an ambulance goes where it is next used.

    Each call takes an unused ambulance if it can, and else the one that has least time to spare.
    """
    calls, kinds, bases = network.origin.shape
    last_call, last_base = np.full(len(network.home), -1), network.home.copy()
    arcs = np.full(calls, -1)
    for call in range(calls):
        chosen, chosen_base, least_waste = -1, -1, np.inf
        for base in range(bases):
            for ambulance in range(len(last_call) if network.timely[call, base] else 0):
                before, came_from = last_call[ambulance], last_base[ambulance]
                spare = 0.0 if came_from == base else -np.inf
                if before >= 0:
                    spare = network.time[call] - arrival_of(
                        network, before, DISPATCH, came_from, base
                    )
                waste = spare + network.setting_out[call, DISPATCH, base]
                if spare >= -GRACE and waste < least_waste:
                    chosen, chosen_base, least_waste = ambulance, base, waste
        if chosen >= 0:
            if last_call[chosen] >= 0:
                arcs[last_call[chosen]] += chosen_base
            arcs[call] = ((call * kinds + DISPATCH) * bases + chosen_base) * bases
            last_call[chosen], last_base[chosen] = call, chosen_base
    return arcs[arcs >= 0]
