"""`adp`: take the action that leaves the most value, by the h of `ems_gym.solvers.adp`."""

from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.view import Decoder, View, action_count
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.basis import new_summary
from ems_gym.solvers.adp.fitting import fit_of
from ems_gym.solvers.adp.limits import checked_effort, fit_is_quick, fit_refusal
from ems_gym.solvers.adp.value import action_values
from ems_gym.solvers.fleet_value.fitting import value_is_quick
from ems_gym.support.compiled import specialised
from ems_gym.support.errors import NotApplicable


class Adp(Agent):
    """Chooses bases, dispatches, declines and moves by a value function fitted to the scenario.

    It plays every rule. The fit is deterministic, and is kept in the cache.

    Args:
        scenario: The scenario to play.
        effort: Multiplies the calls that the fit simulates, from 0.01 to 100.

    Raises:
        NotApplicable: If the scenario is too large for the value function's tables.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("toy", agents=["adp"], bounds=[], episodes=20)
        >>> round(grade.agents["adp"].mean, 2)
        0.8
    """

    name = "adp"

    def __init__(self, scenario: RedeployScenario, *, effort: float = 1.0) -> None:
        effort = checked_effort(effort)
        if (reason := fit_refusal(scenario)) is not None:
            raise NotApplicable(f"{self.name} {reason}")
        self.made_for, self._city, self._view_of = scenario, city_of(scenario), Decoder(scenario)
        self.h = fit_of(scenario, effort).acting
        self._kernel: Any = None

    @classmethod
    def is_baseline(cls, scenario: RedeployScenario) -> bool:
        return not value_is_quick(scenario) and fit_is_quick(scenario)

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        return int(self.values(self._view_of(observation), info["action_mask"]).argmax())

    def values(self, view: View, mask: np.ndarray) -> np.ndarray:
        """The value of each action, which is minus infinity if the mask forbids it."""
        city, values = self._city, np.empty(action_count(self._city))
        mask = np.array(mask, np.int8).reshape(values.shape)
        scratch = new_summary(self.h.basis, city.bases), np.empty(city.bases)
        arguments = city, self.h, view, mask, *scratch, values
        self._kernel = self._kernel or specialised(action_values, *arguments)
        self._kernel(*arguments)
        return values

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kernel": None}
