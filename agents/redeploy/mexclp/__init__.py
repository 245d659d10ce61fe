"""`mexclp`: send ambulances where they add the most expected coverage for the time it takes.

`policy` states the rule and applies it, and `search` tunes its parameters by simulation.
"""

import math
from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.agents.redeploy.mexclp.policy import choose_action, coverage_map
from ems_gym.agents.redeploy.mexclp.search import tuned_parameters
from ems_gym.model.redeploy.view import Decoder
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.checks import real_number


class Mexclp(Agent):
    """The dynamic policy from the maximum expected covering location problem (MEXCLP).

    An option that is left as None is tuned, on episodes that are never graded.

    Args:
        scenario: The scenario to play.
        rho: The busy fraction that expected coverage assumes, from 0.001 to 0.999.
        alpha: The power of the travel minutes that divides a base's gain, from 0 to 10. With 0,
            the length of the drive is ignored.
        move_cost: What a move-up costs for each minute of driving, as a share of demand covered.
            Infinity forbids moves. It has no effect unless the scenario allows move-up.

    Example:
        >>> import ems_gym
        >>> agent = ems_gym.make_agent("mexclp", "toy", rho=0.3, alpha=0.5)
        >>> round(ems_gym.grade("toy", [agent], [], episodes=20).agents["mexclp"].mean, 2)
        0.78
    """

    name = "mexclp"

    def __init__(
        self,
        scenario: RedeployScenario,
        *,
        rho: float | None = None,
        alpha: float | None = None,
        move_cost: float | None = None,
    ) -> None:
        self.made_for = scenario
        self._cover, self._view_of = coverage_map(scenario), Decoder(scenario)
        self.parameters = tuned_parameters(
            scenario,
            None if rho is None else real_number("rho", rho, 0.001, 0.999),
            None if alpha is None else real_number("alpha", alpha, 0, 10),
            move_cost if move_cost in (None, math.inf) else real_number("move_cost", move_cost, 0),
        )

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        view, marginal = self._view_of(observation), np.empty(len(self._cover.demand))
        return choose_action(self._cover, self.parameters, view, info["action_mask"], marginal)

    @property
    def settings(self) -> dict[str, Any]:
        named = zip(("rho", "alpha", "move_cost"), self.parameters[:3], strict=True)
        return {name: value for name, value in named if math.isfinite(value)}
