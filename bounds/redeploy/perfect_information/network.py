"""An episode as a time-space network, in which each ambulance follows a path.

There are C calls and B bases. Node (c, j) is base j just before call c. Three sorts of arc leave
it:

- An ambulance may always wait, which leads to (c + 1, j).
- Arc (c, DISPATCH, j, k) answers call c, in time or not, and then drives to base k.
- With move-up, arc (c, MOVE, j, k) drives to base k right after call c.

The head of the last two is (c', k), where c' is the first later call that finds the ambulance at
k. They are the one or two kinds of arc that are stored, and an arc's number is its flat index in
an array of shape (C, kinds, B, B). The arcs of kind DISPATCH are the variables x[c, j, k] of
program IP2 in Chong (2016), section 5.5, with late dispatches added.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.envs.redeploy.city import City
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.support.compiled import compiled, inlined

DISPATCH, MOVE = range(2)

# Covers the environment's tolerance, which is an INSTANT at the end of a call and of a trip.
GRACE = 3 * INSTANT


class TimeSpaceNetwork(NamedTuple):
    """The data from which every arc follows. Times are in ticks."""

    home: np.ndarray  # (ambulances,) the base where each starts
    time: np.ndarray  # (C,)
    timely: np.ndarray  # (C, B) whether a base covers a call
    departure: np.ndarray  # (C, kinds, B) when an arc's ambulance sets out for its next base
    origin: np.ndarray  # (C, kinds, B) the map node that it sets out from
    inbound: np.ndarray  # (map nodes, B) the travel time to each base

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array with an entry for each arc."""
        return (*self.origin.shape, self.origin.shape[-1])

    @property
    def fleet(self) -> np.ndarray:
        """(B,) how many ambulances start at each base."""
        return np.bincount(self.home, minlength=self.shape[-1])

    def arrivals(self) -> np.ndarray:
        """(C, kinds, B, B) when each arc's ambulance reaches its next base."""
        return self.departure[..., None] + self.inbound[self.origin]


class ArcRewards(NamedTuple):
    """An arc's reward is the sum of two parts. Waiting earns nothing."""

    by_tail: np.ndarray  # (C, kinds, B) the part that does not depend on the next base
    by_arc: np.ndarray  # (C, kinds, B, B) the rest, or empty if that is all zero

    def of(self, arcs: np.ndarray) -> np.ndarray:
        rewards = self.by_tail.take(arcs // self.by_tail.shape[-1])
        return rewards + self.by_arc.take(arcs) if self.by_arc.size else rewards


def timely_rewards(network: TimeSpaceNetwork) -> ArcRewards:
    """A reward of 1 for each timely dispatch."""
    by_tail = np.zeros(network.origin.shape)
    by_tail[:, DISPATCH] = network.timely
    return ArcRewards(by_tail, np.empty((0, 0, 0, 0)))


def network_of(city: City, episode: RedeployEpisode) -> TimeSpaceNetwork:
    """Build the network. Times are summed in the environment's order, so both round alike."""
    time, outbound = episode.time.astype(float), city.outbound[episode.node]
    shape = (len(time), 1 + city.move_up, len(city.base_node))
    departure, origin = np.empty(shape), np.empty(shape, np.int64)
    departure[:, DISPATCH] = time[:, None] + (city.chute + outbound) + episode.work[:, None]
    origin[:, DISPATCH] = episode.end_node[:, None]
    if city.move_up:
        departure[:, MOVE], origin[:, MOVE] = time[:, None], city.base_node
    timely = city.chute + outbound <= city.threshold + INSTANT
    return TimeSpaceNetwork(city.home, time, timely, departure, origin, city.inbound)


@inlined
def arrival_of(network: TimeSpaceNetwork, call: int, kind: int, base: int, next_base: int) -> float:
    trip = network.inbound[network.origin[call, kind, base], next_base]
    return network.departure[call, kind, base] + trip


@compiled
def arc_heads(network: TimeSpaceNetwork) -> np.ndarray:
    """(C, kinds, B, B) the call c' at each arc's head, or C if it arrives after the last call."""
    calls, kinds, bases = network.origin.shape
    heads = np.empty((calls, kinds, bases, bases), np.int32)
    for call in range(calls):
        for kind in range(kinds):
            for next_base in range(bases):
                first = call + 1  # each search starts where the last one ended
                for base in range(bases):
                    arrival = arrival_of(network, call, kind, base, next_base)
                    while first < calls and arrival > network.time[first] + GRACE:
                        first += 1
                    while first > call + 1 and arrival <= network.time[first - 1] + GRACE:
                        first -= 1
                    heads[call, kind, base, next_base] = first
    return heads
