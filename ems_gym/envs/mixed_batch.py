"""A batch whose worlds each play a scenario of their own, which a Python loop steps.

It does what `batch.step_worlds` does. Features take far longer than the loop.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.batch import NEXT_STEP, RESET_ONLY, SAME_STEP, BatchOutputs
from ems_gym.envs.randomness import Purpose, episode_key
from ems_gym.envs.scenario_set import ScenarioSet, unpadded_action
from ems_gym.support.compiled import specialised


class _World(NamedTuple):
    state: Any
    observation: np.ndarray  # the flat one
    mask: np.ndarray  # without padding


class MixedBatch:
    """Its outputs' flat observations and masks are padded with zeros to the longest.

    Attributes:
        indices: (worlds,) the scenario that each world is playing.
    """

    def __init__(self, scenarios: ScenarioSet, worlds: int) -> None:
        self._scenarios = scenarios
        self._worlds: list[Any] = [None] * worlds
        self._step_one: dict[int, Any] = {}
        self.indices = np.zeros(worlds, np.int64)

    def advance(
        self, cursors: np.ndarray, mode: int, actions: np.ndarray, out: BatchOutputs
    ) -> int:
        """Step or reset every world. Returns how many episodes ended, or -1 for a bad action."""
        if actions.min() < 0 or actions.max() >= self._scenarios.action_count:
            return -1
        needs_reset = cursors["needs_reset"].tolist()
        for at, action in enumerate(actions.tolist()):
            reward, done, illegal = 0.0, False, False
            if mode != RESET_ONLY and not needs_reset[at]:
                reward, done, illegal = self._act(at, action)
            out.rewards[at], out.terminated[at], out.illegal[at] = reward, done, illegal
            if done and mode == SAME_STEP:
                self._observe(at, out.final_observations, out.final_masks)
                needs_reset[at] = True
            if needs_reset[at]:
                root, count = int(cursors["root"][at]), int(cursors["episodes"][at])
                self._begin(at, episode_key(root, count, int(Purpose.PLAY)))
                cursors["episodes"][at] += 1
            self._observe(at, out.observations, out.masks)
        cursors["needs_reset"] = out.terminated & (mode == NEXT_STEP)
        return int(out.terminated.sum())

    def _begin(self, at: int, key: int) -> None:
        self.indices[at] = index = self._scenarios.index_of(key)
        simulator = self._scenarios.simulators[index]
        self._worlds[at] = world = _World(
            copy.deepcopy(simulator.state),
            np.empty(simulator.observation_size, np.float32),
            np.empty(simulator.action_count, np.int8),
        )
        simulator.kernels.start_one(
            simulator.model, simulator.source, world.state, key, world.observation, world.mask
        )

    def _act(self, at: int, action: int) -> tuple[float, bool, bool]:
        index, (state, observation, mask) = self.indices[at], self._worlds[at]
        simulator = self._scenarios.simulators[index]
        arguments = simulator.model, state, unpadded_action(action, mask), observation, mask
        if index not in self._step_one:
            self._step_one[index] = specialised(simulator.kernels.step_one, *arguments)
        return self._step_one[index](*arguments)

    def _observe(self, at: int, observations: np.ndarray, masks: np.ndarray) -> None:
        for rows, own in zip((observations, masks), self._worlds[at][1:], strict=True):
            rows[at, : len(own)], rows[at, len(own) :] = own, 0

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_step_one": {}}


def observed(
    scenarios: ScenarioSet, indices: np.ndarray, flat: np.ndarray, masks: np.ndarray
) -> Any:
    """A batch in the observation space, from flat observations of the scenarios `indices`."""
    if not scenarios.features:
        return flat
    if scenarios.is_uniform:
        return scenarios.features[0].of_batch(flat, masks, scenarios.action_count)
    space: Any = scenarios.observation_space
    batch = {key: np.empty((len(flat), *part.shape), part.dtype) for key, part in space.items()}
    for index in np.unique(indices):
        features, rows = scenarios.features[index], np.flatnonzero(indices == index)
        own = flat[rows, : features.observation_size], masks[rows, : features.action_count]
        for key, values in features.of_batch(*own, scenarios.action_count).items():
            batch[key][rows] = values
    return batch
