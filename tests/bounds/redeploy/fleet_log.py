"""The default rules played plainly, with a log of what each call finds."""

import numpy as np

from ems_gym.model.redeploy.city import city_of


def fleet_log(scenario, episode, choose):
    """(idle, committed), each (calls, bases): ambulances at each base, and those at or bound to it.

    A freed ambulance goes to base `choose(trips, committed)`, given its trip to each base.
    """
    city = city_of(scenario)
    base, arrives = city.fleet.home.copy(), np.zeros(city.ambulances)
    on_call, log = [], np.zeros((2, len(episode), city.bases), int)

    def count(which):
        return np.bincount(base[which & (base >= 0)], minlength=city.bases)

    for call, (now, node) in enumerate(zip(episode.time, episode.node, strict=True)):
        on_call.sort()
        while on_call and on_call[0][0] <= now:
            free, ambulance, end = on_call.pop(0)
            base[ambulance] = choose(city.travel.inbound[end], count(True))
            arrives[ambulance] = free + city.travel.inbound[end, base[ambulance]]
        log[:, call] = count(arrives <= now), count(True)
        if len(idle := np.flatnonzero((arrives <= now) & (base >= 0))):
            sent = min(idle, key=lambda each: (city.travel.outbound[node, base[each]], base[each]))
            free = (
                now + city.fleet.chute + city.travel.outbound[node, base[sent]] + episode.work[call]
            )
            on_call.append((free, sent, episode.end_node[call]))
            base[sent] = -1
    return log


def nearest_empty_base(trips, committed):
    return np.lexsort((trips, committed))[0]


def farthest_base(trips, committed):
    return trips.argmax()


def first_base(trips, committed):
    return 0
