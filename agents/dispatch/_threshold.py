"""What the two threshold agents share."""

from typing import Any, ClassVar

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.model.dispatch.rules import Decision
from ems_gym.model.dispatch.view import DispatchLayout
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.dispatch.heuristics import (
    QUICK_SEARCH_WORK,
    ThresholdFamily,
    admits_low,
    best_threshold,
    largest_threshold,
    search_work,
)
from ems_gym.support.checks import whole_number


class ThresholdAgent(Agent):
    """Plays a family's policy, at a given threshold or the one with the most long-run reward."""

    family: ClassVar[ThresholdFamily]

    def __init__(self, scenario: DispatchScenario, *, threshold: int | None = None) -> None:
        self.made_for = self._scenario = scenario
        self._layout = DispatchLayout(scenario)
        if threshold is None:
            threshold = best_threshold(scenario, self.family)
        largest = largest_threshold(scenario, self.family)
        self._threshold = whole_number("threshold", threshold, 0, largest)

    @classmethod
    def is_baseline(cls, scenario: DispatchScenario) -> bool:
        return search_work(scenario, cls.family) <= QUICK_SEARCH_WORK

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        seen = self._layout.decode(observation)
        if seen.decision == Decision.HIGH:
            return self._layout.send_action
        return int(admits_low(self._scenario, self.family, self._threshold, *seen.state))

    @property
    def settings(self) -> dict[str, Any]:
        return {"threshold": self._threshold}
