"""The scenarios that an environment draws from, and the spaces that they share."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete

from ems_gym.envs.features import features_for
from ems_gym.model.simulator import check_state_size
from ems_gym.model.task import Task
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError, NotApplicable, brief, suggestion

OBSERVATIONS = ("flat", "features")
MAX_ACTIONS = 100_000
_COPIES_OF_AN_OBSERVATION = 4  # a batch's space holds its limits, and a step its result

_features_of = lru_cache(maxsize=4)(features_for)  # a grade makes an environment for each batch


class ScenarioSet:
    """One scenario or a list of them, each with its simulator.

    Attributes:
        is_list: Whether a list was given, even of one.
        features: Each scenario's `Features`, or nothing for the flat observation.
        action_count: The size of the action space, padding included.
        is_uniform: Whether there is one scenario and no padding. Its simulator then holds all the
            worlds. Otherwise each simulator holds one.
    """

    def __init__(
        self,
        tasks: Task | Sequence[Task],
        worlds: int,
        observation: str,
        max_actions: int | None,
        options: dict[str, Any],
    ) -> None:
        if not isinstance(observation, str) or observation not in OBSERVATIONS:
            cure = suggestion(str(observation), OBSERVATIONS)
            raise InputError(f"there is no observation {brief(observation)}; {cure}")
        if observation == "flat" and max_actions is not None:
            raise InputError("max_actions pads the rows of features; add observation='features'")
        self.observation, self.is_list = observation, not isinstance(tasks, Task)
        self.tasks = [tasks] if isinstance(tasks, Task) else list(tasks)
        self.simulators = [task.simulator(1, **options) for task in self.tasks]
        self.action_count = self._padded_count(max_actions)
        self.action_space = Discrete(self.action_count)
        self.features = [_features_of(t.scenario) for t in self.tasks if observation == "features"]
        self.observation_space = self._observation_space()
        first = self.simulators[0]
        self.is_uniform = len(self.tasks) == 1 and first.action_count == self.action_count
        if self.features or not self.is_uniform:
            check_state_size(worlds, self._bytes_per_world())
        if self.is_uniform and worlds > 1:
            self.simulators = [self.tasks[0].simulator(worlds, **options)]

    @property
    def scenario(self) -> Any:
        """What the environment's `scenario` reads as: a scenario, or a tuple of them."""
        scenarios = tuple(task.scenario for task in self.tasks)
        return scenarios if self.is_list else scenarios[0]

    def index_of(self, key: int) -> int:
        """The scenario that an episode's key draws. A key's low bits are uniformly random."""
        return key % len(self.tasks)

    def _padded_count(self, max_actions: int | None) -> int:
        largest = max(self.simulators, key=lambda simulator: simulator.action_count)
        if max_actions is None:
            return int(largest.action_count)
        if whole_number("max_actions", max_actions, 1, MAX_ACTIONS) < largest.action_count:
            raise NotApplicable(
                f"{largest.scenario.name} has {largest.action_count} actions, and the features "
                f"have rows for {max_actions}; make the environment, and train in it, with "
                f"max_actions={largest.action_count} or more"
            )
        return int(max_actions)

    def _observation_space(self) -> Box | Dict:
        if self.features:
            return self.features[0].space(self.action_count)
        first, *others = self.simulators
        size = first.observation_size
        for other in others:
            if (other.observation_size, other.action_count) != (size, first.action_count):
                raise InputError(
                    f"{first.scenario.name} and {other.scenario.name} have flat observations or "
                    "actions of different sizes; to play both, add observation='features'"
                )
        return Box(0.0, 1.0, (size,), np.float32)

    def _bytes_per_world(self) -> int:
        state = max(sum(part.nbytes for part in each.state) for each in self.simulators)
        space: Any = self.observation_space
        rows = space["actions"] if self.features else space
        return state + _COPIES_OF_AN_OBSERVATION * rows.low.nbytes


def unpadded_action(action: int, mask: np.ndarray) -> int:
    """The action to give a simulator whose own mask is `mask`. Padding counts as masked.

    Where no action is masked a base is being asked for, and a simulator takes any greater number
    for a masked action.
    """
    if action < len(mask):
        return action
    return len(mask) if mask.all() else int(mask.argmin())


def size_of(space: Any) -> Any:
    """What two spaces must share for one model to fit both."""
    if isinstance(space, Dict):
        return {key: size_of(part) for key, part in space.items()}
    return getattr(space, "shape", None), getattr(space, "n", None)


def arguments_for(space: Any) -> dict[str, Any]:
    """The arguments of an environment with this observation space, if that is one of features."""
    if not (isinstance(space, Dict) and {"actions", "shared"} <= space.spaces.keys()):
        return {}
    shape = space["actions"].shape or ()
    return {"observation": "features", "max_actions": shape[-2]} if len(shape) >= 2 else {}
