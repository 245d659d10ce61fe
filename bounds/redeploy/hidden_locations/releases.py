"""The times that are revealed, and the distribution of a call's release in each district.

A call's *driving time* is all the driving that no choice of base avoids: to the call, to hospital
if it ends there, and back to the nearest base. With the revealed times, it fixes the release: the
first later call that comes at or after::

    finish[call, ending] + driving time
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.districts import Districts
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.endings import Endings, possible_endings
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.scenario.redeploy import RedeployScenario


class RevealedTimes(NamedTuple):
    """The times of K calls, in ticks. Each has one of E endings: on scene, or at a hospital."""

    arrival: np.ndarray  # (K,)
    finish: np.ndarray  # (K, E) when each ending would be over if driving took no time


def revealed_times(scenario: RedeployScenario, episode: RedeployEpisode) -> RevealedTimes:
    """The ending hints at the location, so it stays hidden: each hospital's handover is given."""
    _, handovers = possible_endings(scenario, episode)
    on_scene = episode.time + city_of(scenario).fleet.chute + episode.scene
    return RevealedTimes(episode.time, on_scene[:, None] + handovers)


class _DrivingLaw(NamedTuple):
    """The driving time from one base, for calls with one ending."""

    ending: int
    districts: slice  # those of the base
    driving: np.ndarray  # (T,) the distinct driving times, rising
    cdf: np.ndarray  # (T + 1, districts) the chance of the district, the ending and a shorter time


class ReleaseLaws:
    """The driving times of all D districts, ready to be turned into any call's releases."""

    def __init__(
        self, demand: np.ndarray, outbound: np.ndarray, endings: Endings, districts: Districts
    ) -> None:
        """The first three have a row for each node with demand."""
        self.mean_driving = np.zeros(len(districts.shrunk))  # (D,) each district's part of it
        self._laws = []
        for base, (first, nodes) in enumerate(zip(districts.first, districts.nodes, strict=True)):
            for ending in np.flatnonzero(endings.chance.any(axis=0)).tolist():
                chance = demand * endings.chance[:, ending]
                by_node = outbound[:, base] + endings.onward[:, ending]
                order = np.flatnonzero(chance)
                order = order[np.argsort(by_node[order])]
                driving, starts = np.unique(by_node[order], return_index=True)
                masses = np.add.reduceat(nodes[:, order] * chance[order], starts, axis=1)
                cdf = np.zeros((len(driving) + 1, len(nodes)), np.float32)
                cdf[1:] = masses.cumsum(axis=1).T
                own = slice(first, first + len(nodes))
                self.mean_driving[own] += masses @ driving
                self._laws.append(_DrivingLaw(ending, own, driving, cdf))

    def of_call(self, times: RevealedTimes, call: int) -> tuple[list[int], np.ndarray]:
        """The R releases that a call can have, rising, and an (R, D) table of chances.

        An entry is the chance that the call both has the release and lies in the district.
        """
        later = times.arrival[call + 1 :] + INSTANT
        finish = times.finish[call]
        missed = [later.searchsorted(finish[law.ending] + law.driving) for law in self._laws]
        possible = np.unique(np.concatenate(missed))
        cdf = np.zeros((len(possible) + 1, len(self.mean_driving)), np.float32)
        for law, counts in zip(self._laws, missed, strict=True):
            cdf[1:, law.districts] += law.cdf[counts.searchsorted(possible, side="right")]
        return (call + 1 + possible).tolist(), cdf[1:] - cdf[:-1]
