"""An episode as a network in which each ambulance follows a path.

Node (c, j) is base j just before call c, and an ambulance may always wait there for call c + 1.
Arc (c, DISPATCH, j, k) answers call c from base j, in time or not, and goes on to base k. With
move-up, arc (c, MOVE, j, k) drives from j to k right after call c. An arc's number is its flat
index in a table of `Network.shape`. There are C calls and B bases.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.envs.redeploy.city import INSTANT, City
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.support.compiled import compiled, inlined

DISPATCH, MOVE = range(2)

# The environment forgives an instant when a call ends and another when a trip ends.
GRACE = 3 * INSTANT


class Network(NamedTuple):
    home: np.ndarray  # (ambulances,) the base where each starts
    time: np.ndarray  # (C,)
    timely: np.ndarray  # (C, B) whether a base covers a call
    setting_out: np.ndarray  # (C, kinds, B) when an arc from each base starts for its next base
    origin: np.ndarray  # (C, kinds, B) the node where it does so
    inbound: np.ndarray  # (nodes, B)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a table with an entry for each arc."""
        return (*self.origin.shape, self.origin.shape[-1])

    @property
    def fleet(self) -> np.ndarray:
        """(B,) how many ambulances start at each base."""
        return np.bincount(self.home, minlength=self.shape[-1])

    def arrivals(self) -> np.ndarray:
        """When each arc reaches its base."""
        return self.setting_out[..., None] + self.inbound[self.origin]


def network_of(city: City, episode: RedeployEpisode) -> Network:
    """Times are summed in the environment's own order, so both round alike."""
    time, outbound = episode.time.astype(float), city.outbound[episode.node]
    shape = (len(time), 1 + city.move_up, len(city.base_node))
    setting_out, origin = np.empty(shape), np.empty(shape, np.int64)
    setting_out[:, DISPATCH] = time[:, None] + (city.chute + outbound) + episode.work[:, None]
    origin[:, DISPATCH] = episode.end_node[:, None]
    if city.move_up:
        setting_out[:, MOVE], origin[:, MOVE] = time[:, None], city.base_node
    timely = city.chute + outbound <= city.threshold + INSTANT
    return Network(city.home, time, timely, setting_out, origin, city.inbound)


@inlined
def arrival_of(network: Network, call: int, kind: int, base: int, next_base: int) -> float:
    trip = network.inbound[network.origin[call, kind, base], next_base]
    return network.setting_out[call, kind, base] + trip


@compiled
def landings(network: Network) -> np.ndarray:
    """For each arc, the first call that its ambulance can answer next, or C if there is none."""
    calls, kinds, bases = network.origin.shape
    landing = np.empty((calls, kinds, bases, bases), np.int32)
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
                    landing[call, kind, base, next_base] = first
    return landing
