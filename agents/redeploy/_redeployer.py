"""What the simple redeployment agents share: they send the closest ambulance to every call."""

from abc import abstractmethod
from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.model.redeploy.layout import RedeployLayout
from ems_gym.model.redeploy.state import Decision
from ems_gym.model.redeploy.view import Decoder, closest_seen
from ems_gym.scenario.redeploy import RedeployScenario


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
        self.made_for = scenario
        self.layout = RedeployLayout(scenario)
        self._view_of = Decoder(scenario)
        self._only_redeploys = self.layout.action_count == self.layout.first_ambulance

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        if self._only_redeploys:
            return self.choose_base(observation)
        view = self._view_of(observation)
        if view.decision == Decision.DISPATCH:
            return closest_seen(view, info["action_mask"])
        if view.decision == Decision.MOVE_WHO:
            mover = self.choose_mover(observation)
            return self.layout.pass_action if mover is None else self.layout.first_ambulance + mover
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
