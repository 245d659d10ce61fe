"""A quick upper bound and a greedy solution for the reward of a time-space network.

Where the two meet, no linear program is needed. Elsewhere the greedy arcs start column generation.
"""

import numpy as np

from ems_gym.bounds.redeploy.perfect_information.network import (
    DISPATCH,
    GRACE,
    TimeSpaceNetwork,
    arrival_of,
    post_at,
)
from ems_gym.support.compiled import compiled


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
