"""A dispatch episode: a tape of uniformized events, and how one is drawn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems_gym.envs.dispatch.rules import FIRST_UNIT
from ems_gym.envs.randomness import uniform
from ems_gym.envs.task import Episode
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.support.compiled import inlined, kernel


@dataclass(frozen=True, eq=False)
class DispatchEpisode(Episode):
    """`events` holds a code for each event, in order.

    0 is a high-priority call, 1 one that a BLS unit cannot finish without ALS help, and 2 a
    low-priority call. 3 + k completes the call of unit k, if it has one; ALS units come first.
    """

    events: np.ndarray

    def __len__(self) -> int:
        return len(self.events)


class EventLaw(NamedTuple):
    """The chance of each code. Arrivals divide [0, 1) at three points; units share the rest."""

    plain_high_end: float
    high_end: float
    arrivals_end: float
    unit_chance: float
    last_code: int


def event_law_of(scenario: DispatchScenario) -> EventLaw:
    total, high = scenario.events_per_hour, scenario.high_per_hour
    assisted = scenario.queue.assist_probability if scenario.queue else 0.0
    return EventLaw(
        plain_high_end=high * (1 - assisted) / total,
        high_end=high / total,
        arrivals_end=(high + scenario.low_per_hour) / total,
        unit_chance=60 / scenario.service_minutes / total,
        last_code=FIRST_UNIT + scenario.als + scenario.bls - 1,
    )


@inlined
def event_at(law: EventLaw, key: int, position: int) -> int:
    """The event at a position of the episode of `key`."""
    draw = uniform(key, position)
    passed = int(draw >= law.plain_high_end) + (draw >= law.high_end) + (draw >= law.arrivals_end)
    unit = int(max(draw - law.arrivals_end, 0.0) * (1 / law.unit_chance))
    return min(passed + unit, law.last_code)


@kernel
def write_events(law: EventLaw, key: int, events: np.ndarray) -> None:
    for position in range(len(events)):
        events[position] = event_at(law, key, position)
