"""What the simple redeployment agents share: they send the closest ambulance to every call."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.state import Decision
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined


class Redeployer(Agent):
    """A base class for agents that only decide where ambulances wait.

    A subclass implements `choose_base`. Where the rules ask for more, it sends the closest
    ambulance to each call, and moves no idle one unless it overrides `choose_mover`.

    Args:
        scenario: The redeployment scenario to play.

    Attributes:
        layout: The scenario's `RedeployLayout`, which names the parts of an observation.

    Example:
        >>> import ems_gym
        >>> from ems_gym.agents.redeploy._redeployer import Redeployer
        >>> class FewestIdle(Redeployer):
        ...     def choose_base(self, observation):
        ...         return int(observation[self.layout.idle].argmin())
        >>> agent = FewestIdle(ems_gym.load_scenario("toy"))
        >>> round(ems_gym.grade("toy", [agent], [], episodes=20).agents["FewestIdle"].mean, 2)
        0.77
    """

    def __init__(self, scenario: RedeployScenario) -> None:
        self.layout = RedeployLayout(scenario)
        self._only_redeploys = self.layout.action_count == self.layout.first_ambulance

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        layout = self.layout
        decision = Decision.REDEPLOY if self._only_redeploys else layout.decision_of(observation)
        if decision == Decision.DISPATCH:
            available = info["action_mask"][layout.first_ambulance :]
            closest = closest_of(observation[layout.to_call], observation[layout.base], available)
            return layout.first_ambulance + closest
        if decision == Decision.MOVE_WHO:
            mover = self.choose_mover(observation)
            return layout.pass_action if mover is None else layout.first_ambulance + mover
        return self.choose_base(observation)

    @abstractmethod
    def choose_base(self, observation: np.ndarray) -> int:
        """Choose where a freed ambulance, or one that moves up, goes.

        Args:
            observation: The environment's observation, of shape ``(layout.size,)``.

        Returns:
            The index of a base.
        """

    def choose_mover(self, observation: np.ndarray) -> int | None:
        """Choose an idle ambulance to move up. This is asked only where the rules allow move-up.

        Args:
            observation: The environment's observation, of shape ``(layout.size,)``.

        Returns:
            The index of an idle ambulance, or None to leave them all where they are.
        """
        return None


@inlined
def closest_of(travel: np.ndarray, base: np.ndarray, available: np.ndarray) -> int:
    """The ambulance that `dispatch = "closest"` would send."""
    best = -1
    for each in range(len(travel)):
        if available[each] and (
            best < 0 or (travel[each], base[each]) < (travel[best], base[best])
        ):
            best = each
    return best
