"""The single and the vector environment of `EMSDispatch-v0`."""

from collections.abc import Sequence
from typing import Any

from ems_gym.envs.configurable import tasks_of
from ems_gym.envs.single import SingleEnv
from ems_gym.envs.vector import NativeVectorEnv
from ems_gym.model.dispatch.task import DispatchTask
from ems_gym.model.dispatch.view import DispatchLayout
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike

DEFAULT_SCENARIO = "congested"


class DispatchEnv(SingleEnv):
    """`EMSDispatch-v0`: decide which calls a fleet of ALS and BLS units answers.

    An episode starts with every unit free. It is `terminated` after the last event of the
    horizon, and is never `truncated`. A step's reward is the scenario's reward for each call that
    got a unit during it, less the cost of holding the queue.

    The action space is `Discrete(2)`: 1 sends a unit, and 0 declines the call or leaves it in the
    queue. A high-priority call gets an ALS unit if one is free, and a low-priority call a BLS
    unit. The agent is asked only where it has a choice, so no action is ever masked.

    A flat observation is a `float32` vector in [0, 1], whose parts `DispatchLayout` names.

    Args:
        scenario: A shipped name, the path of a TOML file, or a `DispatchScenario`. Given a list
            of these, each episode draws one.
        observation: `"flat"`, or `"features"` for a dict of `actions` (a row for each action),
            `shared` and `action_mask`, which means the same in every scenario.
        render_mode: `"rgb_array"`, `"ansi"`, `"human"` or None.

    Attributes:
        scenario: The `DispatchScenario`, or a tuple of them. What is set here is played from the
            next reset.
        layout: The `DispatchLayout` of the scenario that is being played.
        task: That scenario's `Task`, which samples episodes.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ems_gym:EMSDispatch-v0", scenario="congested")
        >>> observation, info = env.reset(seed=0)
        >>> total, terminated = 0, False
        >>> while not terminated:
        ...     observation, reward, terminated, _, info = env.step(env.layout.send_action)
        ...     total += reward
        >>> round(total, 1)
        264.6
    """

    layout: DispatchLayout

    def __init__(
        self,
        scenario: ScenarioLike | Sequence[ScenarioLike] = DEFAULT_SCENARIO,
        *,
        observation: str = "flat",
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            tasks_of(DispatchTask, DispatchScenario, scenario), render_mode, observation=observation
        )


class DispatchVectorEnv(NativeVectorEnv):
    """Many copies of `DispatchEnv`, which one compiled call steps together.

    Args:
        num_envs: The number of sub-environments.
        scenario: A shipped name, the path of a TOML file, or a `DispatchScenario`. Given a list
            of these, each episode draws one.
        **arguments: `autoreset_mode`, which is `"NextStep"` (the default), `"SameStep"` or
            `"Disabled"`, and the `observation` of `DispatchEnv`.

    Attributes:
        scenario: The `DispatchScenario`, or a tuple of them. What is set here is played from the
            next reset.
        layout: Its `DispatchLayout`. A batch of several scenarios has none.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("ems_gym:EMSDispatch-v0", num_envs=4, scenario="congested")
        >>> observations, info = envs.reset(seed=0)
        >>> observations.shape
        (4, 7)
    """

    layout: DispatchLayout

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | Sequence[ScenarioLike] = DEFAULT_SCENARIO,
        **arguments: Any,
    ) -> None:
        task = tasks_of(DispatchTask, DispatchScenario, scenario)
        super().__init__(task, num_envs, **arguments)
