"""The parts of a dispatch observation, and the meaning of each action."""

from typing import NamedTuple

import numpy as np

from ems_gym.envs.dispatch.rules import Decision, rules_of
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind


class Situation(NamedTuple):
    """An observation in whole numbers."""

    decision: Decision
    events_left: int  # after the one that raised the question
    als_busy: int
    bls_busy: int  # those that await ALS help included
    awaiting_als: int
    queued: int

    @property
    def state(self) -> tuple[int, int]:
        """(i, j), the index into the solver's arrays."""
        return self.als_busy + self.awaiting_als, self.bls_busy + self.queued


class DispatchLayout:
    """Where each part of an observation sits: `observation[layout.als_busy]`.

    Every form has the same parts. One that a scenario's rules do not need is always 0.
    """

    time_left = slice(0, 1)
    als_busy = slice(1, 2)
    bls_busy = slice(2, 3)
    awaiting_als = slice(3, 4)
    queued = slice(4, 5)
    decision = slice(5, 7)  # a flag for `Decision.LOW`, and one for `Decision.HIGH`
    size = 7

    decline_action = 0
    send_action = 1
    action_count = 2

    def __init__(self, scenario: ScenarioLike) -> None:
        self._rules = rules_of(load_kind(DispatchScenario, scenario))

    def decode(self, observation: np.ndarray) -> Situation:
        """Undo an observation's scaling, exactly."""
        rules = self._rules
        time_left, als_busy, bls_busy, awaiting_als, queued, low, high = observation.tolist()
        return Situation(
            Decision.LOW if low else Decision.HIGH if high else Decision.NONE,
            round(time_left * rules.events),
            round(als_busy * rules.als),
            round(bls_busy * rules.bls),
            round(awaiting_als * rules.bls),
            round(queued * rules.capacity),
        )
