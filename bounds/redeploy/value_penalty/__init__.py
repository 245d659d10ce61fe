"""`value-penalty`: hindsight, less a penalty that a value function sets on knowing the future.

It is an information relaxation (Chong 2016, section 5.6) whose inner problem is solved by dynamic
programming, so the penalty need not be linear. docs/bounds/value-penalty.md has the proof.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ems_gym.bounds.base import Bound, Evaluator
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.checks import real_number, whole_number
from ems_gym.support.errors import InputError, brief
from ems_gym.support.options import import_attribute

if TYPE_CHECKING:
    from ems_gym.bounds.redeploy.value_penalty.effort import Effort

DEFAULT_STATES = 1_000_000
MAX_BUDGET = 8_000_000
# Past this, rounding error in the penalty would no longer be negligible.
MAX_H = 1_000_000
_QUICK_OPERATIONS = 6e9
_FEWEST_QUICK_EPISODES = 16
_MOST_QUICK_EPISODES = 400


class ValuePenalty(Bound):
    """Options:

    h: A function from the number of idle ambulances at each base, as an array, to their worth in
        timely calls, or its `"module:attribute"`. Any function gives a valid bound.
    states: The budget of states. Where an episode needs more, its search is relaxed upward.
    """

    name = "value-penalty"

    def __init__(
        self,
        scenario: RedeployScenario,
        *,
        h: Callable[[np.ndarray], float] | str | None = None,
        states: int = DEFAULT_STATES,
    ) -> None:
        super().__init__(scenario)
        self._budget = whole_number("states", states, 1, MAX_BUDGET)
        self._h = import_attribute(h) if isinstance(h, str) else h
        if self._h is not None and not callable(self._h):
            raise InputError(
                "h must be a function of the idle ambulances at each base, or its "
                f"module:attribute, not {brief(self._h)}"
            )

    def refusal(self) -> str | None:
        from ems_gym.solvers.fleet_value.fitting import value_refusal

        return value_refusal(self.scenario) or self._effort.refusal()

    def quick_episodes(self) -> int:
        if self.refusal() is not None:
            return 0
        episodes = int(_QUICK_OPERATIONS / self._effort.operations)
        return min(episodes, _MOST_QUICK_EPISODES) if episodes >= _FEWEST_QUICK_EPISODES else 0

    def _prepare(self) -> Evaluator:
        from ems_gym.bounds.redeploy.value_penalty.evaluator import PenalizedOptimum
        from ems_gym.envs.redeploy.sampler import call_process_of
        from ems_gym.solvers.fleet_value.fitting import fit_value

        value = fit_value(self.scenario, None if self._h is None else self._checked_h)
        process = call_process_of(self.scenario)
        return PenalizedOptimum(value, process, self._budget, self._effort.targets)

    def _checked_h(self, idle: np.ndarray) -> float:
        assert self._h is not None
        try:
            worth: Any = self._h(idle.copy())
        except Exception as error:
            raise InputError(
                f"h({idle.tolist()}) raised {type(error).__name__}: {error}. "
                "It takes an array with the number of idle ambulances at each base"
            ) from error
        if getattr(worth, "shape", None) == ():  # an array or a tensor that holds one number
            worth = worth.item()
        return real_number(f"h({idle.tolist()})", worth, -MAX_H, MAX_H)

    @cached_property
    def _effort(self) -> "Effort":
        from ems_gym.bounds.redeploy.value_penalty.effort import Effort

        return Effort(self.scenario, self._budget)
