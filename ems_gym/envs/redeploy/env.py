"""The single and the vector environment of `EMSRedeploy-v0`."""

from collections.abc import Sequence
from typing import Any

from ems_gym.envs.configurable import tasks_of
from ems_gym.envs.single import SingleEnv
from ems_gym.envs.vector import NativeVectorEnv
from ems_gym.model.redeploy.layout import RedeployLayout
from ems_gym.model.redeploy.task import RedeployTask
from ems_gym.scenario.loading import ScenarioLike
from ems_gym.scenario.redeploy import RedeployScenario

DEFAULT_SCENARIO = "small-city"


class RedeployEnv(SingleEnv):
    """`EMSRedeploy-v0`: send ambulances to bases so that calls are reached in time.

    An episode starts with every ambulance idle at its home base. It is `terminated` at the
    horizon, once no call is waiting, and is never `truncated`. The reward is 1 for each timely
    call, in the step in which the call gets its ambulance.

    With B bases the action space is `Discrete(B)`: where the ambulance that has just become free
    goes. With `dispatch = "agent"` or `move_up`, and A ambulances, it is `Discrete(B + A + 1)`: a
    base, an ambulance, or a pass. A masked action becomes the nearest legal base, the closest
    ambulance, or no move.

    A flat observation is a `float32` vector in [0, 1], whose parts `RedeployLayout` names.

    Args:
        scenario: A shipped name, the path of a TOML file, or a `RedeployScenario`. Given a list
            of these, each episode draws one.
        observation: `"flat"`, or `"features"` for a dict of `actions` (a row for each action),
            `shared` and `action_mask`, which means the same in every scenario.
        max_actions: The number of actions that features are padded to, with masked rows of zeros.
            None means the most that any of the scenarios has.
        reward: `"timely"`, or `"coverage"` to earn at each call the share of demand that the idle
            ambulances cover, which has the same mean and less variance.
        move_price: Taken off the reward for each move-up.
        driving_price_per_hour: Taken off the reward for each hour that an ambulance drives.
        render_mode: `"rgb_array"`, `"ansi"`, `"human"` or None.

    Attributes:
        scenario: The `RedeployScenario`, or a tuple of them. What is set here is played from the
            next reset.
        layout: The `RedeployLayout` of the scenario that is being played.
        task: That scenario's `Task`, which samples episodes.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ems_gym:EMSRedeploy-v0", scenario="toy")
        >>> observation, info = env.reset(seed=0)
        >>> timely_calls, terminated = 0, False
        >>> while not terminated:
        ...     nearest_base = observation[env.layout.travel].argmin()
        ...     observation, reward, terminated, _, info = env.step(nearest_base)
        ...     timely_calls += reward
        >>> timely_calls
        28.0
    """

    layout: RedeployLayout

    def __init__(
        self,
        scenario: ScenarioLike | Sequence[ScenarioLike] = DEFAULT_SCENARIO,
        *,
        observation: str = "flat",
        max_actions: int | None = None,
        reward: str = "timely",
        move_price: float = 0.0,
        driving_price_per_hour: float = 0.0,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            tasks_of(RedeployTask, RedeployScenario, scenario),
            render_mode,
            observation=observation,
            max_actions=max_actions,
            reward=reward,
            move_price=move_price,
            driving_price_per_hour=driving_price_per_hour,
        )


class RedeployVectorEnv(NativeVectorEnv):
    """Many copies of `RedeployEnv`, which one compiled call steps together.

    Args:
        num_envs: The number of sub-environments.
        scenario: A shipped name, the path of a TOML file, or a `RedeployScenario`. Given a list
            of these, each episode draws one.
        **arguments: `autoreset_mode`, which is `"NextStep"` (the default), `"SameStep"` or
            `"Disabled"`, and `observation`, `max_actions` and the reward arguments of
            `RedeployEnv`.

    Attributes:
        scenario: The `RedeployScenario`, or a tuple of them. What is set here is played from the
            next reset.
        layout: Its `RedeployLayout`. A batch of several scenarios has none.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("ems_gym:EMSRedeploy-v0", num_envs=4, scenario="toy")
        >>> observations, info = envs.reset(seed=0)
        >>> observations.shape
        (4, 18)
    """

    layout: RedeployLayout

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | Sequence[ScenarioLike] = DEFAULT_SCENARIO,
        **arguments: Any,
    ) -> None:
        task = tasks_of(RedeployTask, RedeployScenario, scenario)
        super().__init__(task, num_envs, **arguments)
