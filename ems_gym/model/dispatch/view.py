"""What a dispatch agent may know: the one encoder of its observation, and the one decoder."""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.dispatch.rules import ASK_HIGH, ASK_LOW, Decision, Rules, rules_of
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.support.compiled import inlined
from ems_gym.support.errors import InputError, brief


@inlined
def write_observation(rules: Rules, world: Any, out: np.ndarray) -> None:
    out[0] = (rules.events - world.position) * (1 / rules.events)
    out[1] = min(world.i, rules.als) * (1 / max(rules.als, 1))
    out[2] = min(world.j, rules.bls) * (1 / max(rules.bls, 1))
    out[3] = max(world.i - rules.als, 0) * (1 / max(rules.bls, 1))
    out[4] = max(world.j - rules.bls, 0) * (1 / max(rules.capacity, 1))
    out[5] = world.decision == ASK_LOW
    out[6] = world.decision == ASK_HIGH


class DispatchObservation(NamedTuple):
    """An observation in whole numbers, as `DispatchLayout.decode` returns it.

    Attributes:
        decision: The priority of the call in question: `LOW`, `HIGH`, or at the end `NONE`.
        events_left: The events after the one that raised the question.
        als_busy: The ALS units that are busy.
        bls_busy: The BLS units that are not free, those that await ALS help included.
        awaiting_als: The BLS units that await ALS help.
        queued: The calls in the queue.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ems_gym:EMSDispatch-v0", scenario="congested")
        >>> observation, info = env.reset(seed=0)
        >>> env.layout.decode(observation).state
        (0, 0)
    """

    decision: Decision
    events_left: int
    als_busy: int
    bls_busy: int
    awaiting_als: int
    queued: int

    @property
    def state(self) -> tuple[int, int]:
        """(i, j), the index into the solver's arrays."""
        return self.als_busy + self.awaiting_als, self.bls_busy + self.queued


class DispatchLayout:
    """Where each part of a dispatch observation sits, and what each action means.

    A part is a slice, as in `observation[layout.als_busy]`. Every scenario has the same parts,
    and one that its rules do not need is always 0.

    Args:
        scenario: A shipped name, the path of a TOML file, or a `DispatchScenario`.

    Attributes:
        time_left: The share of the episode's events that are still to come.
        als_busy: The share of ALS units that are busy.
        bls_busy: The share of BLS units that are not free.
        awaiting_als: The share of BLS units that await ALS help.
        queued: The share of the queue's capacity that is taken.
        decision: Two flags: the question is about a low-priority call, or a high-priority one.
        size: 7, the length of an observation.
        decline_action: 0, which declines the call or leaves it waiting.
        send_action: 1, which sends a unit.
        action_count: 2.

    Example:
        >>> import ems_gym
        >>> layout = ems_gym.DispatchLayout("congested")
        >>> layout.als_busy, layout.send_action
        (slice(1, 2, None), 1)
    """

    time_left = slice(0, 1)
    als_busy = slice(1, 2)
    bls_busy = slice(2, 3)
    awaiting_als = slice(3, 4)
    queued = slice(4, 5)
    decision = slice(5, 7)
    size = 7

    decline_action = 0
    send_action = 1
    action_count = 2

    def __init__(self, scenario: ScenarioLike) -> None:
        self._rules = rules_of(load_kind(DispatchScenario, scenario))

    def decode(self, observation: np.ndarray) -> DispatchObservation:
        """Undo an observation's scaling, exactly.

        Args:
            observation: One observation, of shape (7,).

        Returns:
            A `DispatchObservation`, in whole numbers.

        Example:
            >>> import gymnasium as gym
            >>> env = gym.make("ems_gym:EMSDispatch-v0", scenario="congested")
            >>> observation, info = env.reset(seed=0)
            >>> seen = env.layout.decode(observation)
            >>> seen.decision.name, seen.events_left
            ('LOW', 1195)
        """
        if np.shape(observation) != (self.size,):
            raise InputError(
                f"a flat observation of a dispatch scenario has the shape ({self.size},), and this "
                f"is {brief(observation)}; give it one from such an environment"
            )
        rules = self._rules
        time_left, als_busy, bls_busy, awaiting_als, queued, low, high = observation.tolist()
        return DispatchObservation(
            Decision.LOW if low else Decision.HIGH if high else Decision.NONE,
            round(time_left * rules.events),
            round(als_busy * rules.als),
            round(bls_busy * rules.bls),
            round(awaiting_als * rules.bls),
            round(queued * rules.capacity),
        )
