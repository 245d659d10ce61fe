"""A dispatch episode: a sequence of uniformized events, and how it is drawn.

Events occur at a constant rate: the two call rates, plus the service rate of every unit, busy or
not. Each event is independently a call or one unit's completion, in proportion to those rates.
The completion of a unit that is not at work changes nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems_gym.model.dispatch.rules import FIRST_UNIT
from ems_gym.model.randomness import uniform
from ems_gym.model.task import Episode
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.support.compiled import inlined, kernel


@dataclass(frozen=True, eq=False)
class DispatchEpisode(Episode):
    """The events of one episode.

    Attributes:
        key: The key that the episode was sampled from.
        events: Shape (events,). A code for each event, in order. 0 is a high-priority call, 1 one
            that a BLS unit cannot finish without ALS help, and 2 a low-priority call. 3 + k
            completes the call of unit k, if it has one; ALS units are numbered first.

    Example:
        >>> import gymnasium as gym
        >>> episode = gym.make("ems_gym:EMSDispatch-v0").task.episode(0)
        >>> episode.events[:5].tolist()
        [17, 2, 0, 21, 0]
    """

    events: np.ndarray

    def __len__(self) -> int:
        return len(self.events)


class EventProbabilities(NamedTuple):
    """The distribution of event codes, as a partition of [0, 1).

    The three kinds of call take the first three intervals, which end at the first three fields.
    The units share the rest equally.
    """

    plain_high_end: float
    high_end: float
    arrivals_end: float
    unit_probability: float
    last_code: int


def event_probabilities_of(scenario: DispatchScenario) -> EventProbabilities:
    total, high = scenario.events_per_hour, scenario.high_per_hour
    assisted = scenario.queue.assist_probability if scenario.queue else 0.0
    return EventProbabilities(
        plain_high_end=high * (1 - assisted) / total,
        high_end=high / total,
        arrivals_end=(high + scenario.low_per_hour) / total,
        unit_probability=60 / scenario.service_minutes / total,
        last_code=FIRST_UNIT + scenario.als + scenario.bls - 1,
    )


@inlined
def event_at(probabilities: EventProbabilities, key: int, position: int) -> int:
    """The event at a position of the episode of `key`."""
    plain_high_end, high_end, arrivals_end, unit_probability, last_code = probabilities
    draw = uniform(key, position)
    passed = int(draw >= plain_high_end) + (draw >= high_end) + (draw >= arrivals_end)
    unit = int(max(draw - arrivals_end, 0.0) * (1 / unit_probability))
    return min(passed + unit, last_code)


@kernel
def write_events(probabilities: EventProbabilities, key: int, events: np.ndarray) -> None:
    for position in range(len(events)):
        events[position] = event_at(probabilities, key, position)
