"""`mexclp`: send ambulances where they add the most expected coverage for the time it takes."""

import math
from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.agents.redeploy.mexclp.policy import choose, tables_for
from ems_gym.agents.redeploy.mexclp.search import tuned
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.checks import real_number


class Mexclp(Agent):
    """Any of `rho`, `alpha` and `move_cost` that is not given is tuned on separate episodes."""

    name = "mexclp"

    def __init__(
        self,
        scenario: RedeployScenario,
        *,
        rho: float | None = None,
        alpha: float | None = None,
        move_cost: float | None = None,
    ) -> None:
        self._tables = tables_for(scenario)
        self._parameters = tuned(
            scenario,
            None if rho is None else real_number("rho", rho, 0.001, 0.999),
            None if alpha is None else real_number("alpha", alpha, 0, 10),
            move_cost if move_cost in (None, math.inf) else real_number("move_cost", move_cost, 0),
        )

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        return choose(self._tables, *self._parameters, observation, info["action_mask"])

    @property
    def settings(self) -> dict[str, Any]:
        named = zip(("rho", "alpha", "move_cost"), self._parameters, strict=True)
        return {name: value for name, value in named if math.isfinite(value)}
