"""A batch whose worlds each play a scenario of their own, which a Python loop steps.

It does what `step_worlds` does, which needs one model, and states of one size.
"""

from typing import Any

import numpy as np

from ems_gym.envs.scenario_set import ScenarioSet, unpadded_action
from ems_gym.model.randomness import Purpose, episode_key
from ems_gym.model.simulator import NEXT_STEP, RESET_ONLY, SAME_STEP, START, BatchOutputs
from ems_gym.support.compiled import specialised


class MixedBatch:
    """Flat observations and masks are padded with zeros. `out.masks` must be kept between calls.

    Attributes:
        indices: (worlds,) the scenario that each world is playing.
    """

    def __init__(self, scenarios: ScenarioSet, worlds: int, flat_size: int) -> None:
        self._scenarios = scenarios
        self._states: list[Any] = [None] * worlds
        self._flat = np.zeros((worlds, flat_size), np.float32)
        self._step_one: dict[int, Any] = {}
        self.indices = np.zeros(worlds, np.int64)

    def advance(
        self, cursors: np.ndarray, mode: int, actions: np.ndarray, out: BatchOutputs
    ) -> int:
        """Step or reset every world. Returns how many episodes ended, or -1 for a bad action."""
        if actions.min() < 0 or actions.max() >= self._scenarios.action_count:
            return -1
        needs_reset = cursors["needs_reset"].copy()
        out.rewards[:] = out.terminated[:] = out.illegal[:] = 0
        if mode != RESET_ONLY and len(playing := np.flatnonzero(~needs_reset)):
            moves = np.stack([playing, self.indices[playing], actions[playing]], axis=1).tolist()
            outcomes = zip(*(self._act(out.masks, *move) for move in moves), strict=True)
            out.rewards[playing], out.terminated[playing], out.illegal[playing] = outcomes
        if mode == SAME_STEP:
            done = out.terminated
            out.final_observations[done], out.final_masks[done] = self._flat[done], out.masks[done]
            needs_reset |= done
        for world in np.flatnonzero(needs_reset).tolist():
            root, count = int(cursors["root"][world]), int(cursors["episodes"][world])
            self._begin(out.masks, world, episode_key(root, count, int(Purpose.PLAY)))
        cursors["episodes"] += needs_reset
        cursors["needs_reset"] = out.terminated & (mode == NEXT_STEP)
        out.observations[:] = self._flat
        return int(out.terminated.sum())

    def _begin(self, masks: np.ndarray, world: int, key: int) -> None:
        self.indices[world] = index = self._scenarios.index_of(key)
        simulator = self._scenarios.simulators[index]
        blank = (np.zeros(part.shape, part.dtype) for part in simulator.state)
        self._states[world] = state = simulator.state._make(blank)
        self._flat[world] = masks[world] = 0
        simulator.kernels.set_episode(simulator.source, state, key)
        self._act(masks, world, index, START)

    def _act(self, masks: np.ndarray, world: int, index: int, action: int) -> Any:
        """The reward, whether the episode ended, and whether the action was masked."""
        simulator = self._scenarios.simulators[index]
        flat, mask = self._rows(masks, world, simulator)
        action = action if action == START else unpadded_action(action, mask)
        arguments = simulator.model, self._states[world], action, flat, mask
        if index not in self._step_one:
            self._step_one[index] = specialised(simulator.kernels.step_one, *arguments)
        return self._step_one[index](*arguments)

    def _rows(self, masks: np.ndarray, world: int, simulator: Any) -> tuple[np.ndarray, np.ndarray]:
        """Views of a world's flat observation and mask, without their padding."""
        flat = self._flat[world, : simulator.observation_size]
        return flat, masks[world, : simulator.action_count]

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
