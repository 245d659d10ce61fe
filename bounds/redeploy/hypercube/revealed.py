"""What the decision maker is told of an episode: the call times and the least service times W.

W is in whole steps of the service lattice, so its law at each node is known exactly. All times past
the end of the lattice count as its end.
"""

import numpy as np

from ems_gym.bounds.redeploy._bounding_system.lattice import Lattice
from ems_gym.bounds.redeploy.loss_system import release_calls
from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.episode import RedeployEpisode


class RevealedCalls:
    """For each call k: W_k as `service`, r_k as `release`, and n_k as `most_idle`."""

    def __init__(self, city: City, lattice: Lattice, episode: RedeployEpisode) -> None:
        self._lattice = lattice
        self._driving = lattice.response.min(axis=1)[:, None] + lattice.onward
        self._end = lattice.care_cdf.shape[1]
        response = city.fleet.chute + city.travel.outbound[episode.node].min(axis=1)
        onward = episode.transport + city.travel.inbound[episode.end_node].min(axis=1)
        parts = np.array([response, onward, episode.scene, episode.handover])
        self.service = np.floor(parts / lattice.step).sum(axis=0).clip(max=self._end).astype(int)
        self.release = release_calls(episode.time, lattice.step * self.service[:, None])[:, 0]
        calls = np.arange(len(episode))
        released = np.sort(self.release).searchsorted(calls, side="right")
        self.most_idle = city.ambulances - calls + released

    def node_chances(self, call: int) -> np.ndarray:
        """p_k over the nodes that have demand, by Bayes' rule."""
        lattice, service = self._lattice, self.service[call]
        care = service - self._driving
        at_most = 1.0 if service == self._end else self._care_within(care)
        likelihood = np.maximum(at_most - self._care_within(care - 1), 0.0)
        weights = lattice.demand * (lattice.chance * likelihood).sum(axis=1)
        # A time whose chance is lost in rounding says nothing.
        return weights / weights.sum() if weights.any() else lattice.demand

    def _care_within(self, steps: np.ndarray) -> np.ndarray:
        """(nodes, endings): the chance that care takes at most so many steps."""
        cdf = self._lattice.care_cdf
        return np.where(steps >= 0, cdf[np.arange(len(cdf)), np.maximum(steps, 0)], 0.0)
