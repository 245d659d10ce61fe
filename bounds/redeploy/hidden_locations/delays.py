"""When the ambulance that answers a call is released, as a law for each cell.

A call's *delay* is all the driving that no choice of base avoids: to the call, to hospital if it
ends there, and back to the nearest base.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.cells import Cells
from ems_gym.bounds.redeploy.hidden_locations.timing import Timing
from ems_gym.envs.redeploy.city import INSTANT, City
from ems_gym.envs.redeploy.sampler import CallProcess


class Endings(NamedTuple):
    """(N, E) arrays over the nodes with demand and the endings."""

    chance: np.ndarray  # that a call is at the node and has the ending
    onward: np.ndarray  # the drive from the node, by way of the hospital if any, to a base


class _Law(NamedTuple):
    ending: int
    cells: slice  # those of one base
    delays: np.ndarray  # (D,) distinct and rising
    cumulated: np.ndarray  # (D + 1, cells) the chance of the cell, the ending and a shorter delay


def endings_of(city: City, process: CallProcess) -> Endings:
    back = city.inbound.min(axis=1)
    carried = process.transport_probability
    shares = np.diff(process.hospital_cdf, axis=1, prepend=0.0)
    chance = np.column_stack([np.full(len(back), 1 - carried), carried * shares])
    onward = np.column_stack([back, process.to_hospital + back[process.hospital_node]])
    live = city.demand > 0
    return Endings((city.demand[:, None] * chance)[live], onward[live])


class Delays:
    """The laws of all cells."""

    def __init__(self, outbound: np.ndarray, endings: Endings, cells: Cells) -> None:
        self.mean = np.zeros(len(cells.shrunk))  # each cell's part of the mean delay
        self._laws = []
        for base, (first, nodes) in enumerate(zip(cells.first, cells.nodes, strict=True)):
            for ending in np.flatnonzero(endings.chance.any(axis=0)).tolist():
                chance = endings.chance[:, ending]
                delay = outbound[:, base] + endings.onward[:, ending]
                order = np.flatnonzero(chance)
                order = order[np.argsort(delay[order])]
                delays, starts = np.unique(delay[order], return_index=True)
                masses = np.add.reduceat(nodes[:, order] * chance[order], starts, axis=1)
                cumulated = np.zeros((len(delays) + 1, len(nodes)), np.float32)
                cumulated[1:] = masses.cumsum(axis=1).T
                own = slice(first, first + len(nodes))
                self.mean[own] += masses @ delays
                self._laws.append(_Law(ending, own, delays, cumulated))

    def of_call(self, timing: Timing, call: int) -> tuple[list[int], np.ndarray]:
        """The R releases that can follow a call, rising, and (R, C): the chance that the call
        has a release and lies in a cell."""
        later = timing.time[call + 1 :] + INSTANT
        finish = timing.finish[call]
        missed = [later.searchsorted(finish[law.ending] + law.delays) for law in self._laws]
        possible = np.unique(np.concatenate(missed))
        table = np.zeros((len(possible) + 1, len(self.mean)), np.float32)
        for law, counts in zip(self._laws, missed, strict=True):
            table[1:, law.cells] += law.cumulated[counts.searchsorted(possible, side="right")]
        return (call + 1 + possible).tolist(), table[1:] - table[:-1]
