"""An episode as a time-space network, in which each ambulance follows a path.

There are C calls, B bases and K classes of ambulance. Each class has its own copy of the bases: a
*post* is a class and a base, numbered class * B + base, so with one class the posts are the bases.
Node (c, j) is post j just before call c. Three sorts of arc leave it:

- An ambulance may always wait, which leads to (c + 1, j).
- Arc (c, DISPATCH, j, k) answers call c, in time or not, and then drives to base k.
- With move-up, arc (c, MOVE, j, k) drives to base k right after call c.

The head of the last two is the same class's post at base k, just before the first later call that
finds the ambulance there. They are the one or two kinds of arc that are stored, and an arc's number
is its flat index in an array of shape (C, kinds, posts, B). The arcs of kind DISPATCH are the
variables x[c, j, k] of program IP2 in Chong (2016), section 5.5, with late dispatches added.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.objective import is_timely
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.support.compiled import compiled, inlined

DISPATCH, MOVE = range(2)

# Covers the environment's tolerance, which is an INSTANT at the end of a call and of a trip.
GRACE = 3 * INSTANT


class TimeSpaceNetwork(NamedTuple):
    """The data from which every arc follows. Times are in ticks."""

    home: np.ndarray  # (ambulances,) the post where each starts
    time: np.ndarray  # (C,)
    reward: np.ndarray  # (C, posts) what a dispatch earns, which is 0 if it is late
    departure: np.ndarray  # (C, kinds, posts) when an arc's ambulance sets out for its next base
    origin: np.ndarray  # (C, kinds, posts) the map node that it sets out from
    inbound: np.ndarray  # (map nodes, B) the travel time to each base

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array with an entry for each arc."""
        return (*self.origin.shape, self.inbound.shape[1])

    @property
    def timely(self) -> np.ndarray:
        """(C, posts) whether a dispatch is in time, and worth something."""
        return self.reward > 0

    @property
    def at_home(self) -> np.ndarray:
        """(posts,) how many ambulances start at each post."""
        return np.bincount(self.home, minlength=self.origin.shape[-1])

    def arrivals(self) -> np.ndarray:
        """(C, kinds, posts, B) when each arc's ambulance reaches its next base."""
        return self.departure[..., None] + self.inbound[self.origin]


class ArcRewards(NamedTuple):
    """An arc's reward is the sum of two parts. Waiting earns nothing."""

    by_tail: np.ndarray  # (C, kinds, posts) the part that does not depend on the next base
    by_arc: np.ndarray  # (C, kinds, posts, B) the rest, or empty if that is all zero

    def of(self, arcs: np.ndarray, bases: int) -> np.ndarray:
        rewards = self.by_tail.take(arcs // bases)
        return rewards + self.by_arc.take(arcs) if self.by_arc.size else rewards


def timely_rewards(network: TimeSpaceNetwork) -> ArcRewards:
    """What each timely dispatch earns."""
    by_tail = np.zeros(network.origin.shape)
    by_tail[:, DISPATCH] = network.reward
    return ArcRewards(by_tail, np.empty((0, 0, 0, 0)))


def network_of(city: City, episode: RedeployEpisode) -> TimeSpaceNetwork:
    """Build the network. Times are summed in the environment's order, so both round alike."""
    priority, bases = episode.priority, city.bases
    class_of, class_reward = reward_classes(city.objective.reward)
    post_class, post_base = np.divmod(np.arange(class_reward.shape[1] * bases), bases)
    time = episode.time.astype(float)
    outbound = city.travel.outbound_by_mode[city.travel.mode[priority], episode.node]
    response = city.fleet.chute + outbound.take(post_base, axis=1)
    shape = (len(time), 1 + city.move_up, len(post_base))
    departure, origin = np.empty(shape), np.empty(shape, np.int64)
    departure[:, DISPATCH] = time[:, None] + response + episode.work[:, None]
    origin[:, DISPATCH] = episode.end_node[:, None]
    if city.move_up:
        departure[:, MOVE], origin[:, MOVE] = time[:, None], city.travel.base_node[post_base]
    timely = is_timely(city.objective, priority[:, None], episode.delay[:, None] + response)
    reward = timely * class_reward[priority].take(post_class, axis=1)
    home = class_of * bases + city.fleet.home
    return TimeSpaceNetwork(home, time, reward, departure, origin, city.travel.inbound)


@inlined
def post_at(base: Any, post: Any, bases: int) -> Any:
    """The post at `base` of the class that `post` belongs to. From Python it takes arrays too."""
    return post - post % bases + base


@inlined
def head_post(arc: Any, posts: int, bases: int) -> Any:
    """The post that an arc leads to. From Python it takes an array of arcs too."""
    return post_at(arc % bases, arc // bases % posts, bases)


@inlined
def arrival_of(network: TimeSpaceNetwork, call: int, kind: int, post: int, next_base: int) -> float:
    trip = network.inbound[network.origin[call, kind, post], next_base]
    return network.departure[call, kind, post] + trip


@compiled
def arc_heads(network: TimeSpaceNetwork) -> np.ndarray:
    """(C, kinds, posts, B) the call at each arc's head, or C if it arrives after the last call."""
    (calls, kinds, posts), bases = network.origin.shape, network.inbound.shape[1]
    heads = np.empty((calls, kinds, posts, bases), np.int32)
    for call in range(calls):
        for kind in range(kinds):
            for next_base in range(bases):
                first = call + 1  # each search starts where the last one ended
                for post in range(posts):
                    arrival = arrival_of(network, call, kind, post, next_base)
                    while first < calls and arrival > network.time[first] + GRACE:
                        first += 1
                    while first > call + 1 and arrival <= network.time[first - 1] + GRACE:
                        first -= 1
                    heads[call, kind, post, next_base] = first
    return heads


def reward_classes(reward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ambulances that earn alike are of one class.

    From (priorities, ambulances) rewards: each one's class, and the (priorities, classes) rewards.
    """
    columns = [tuple(column) for column in reward.T.tolist()]
    distinct = list(dict.fromkeys(columns))
    return np.array([distinct.index(column) for column in columns]), np.array(distinct).T
