"""A dispatch scenario as the numbers that kernels read."""

from enum import IntEnum
from typing import NamedTuple

from ems_gym.scenario.dispatch import DispatchScenario


class Decision(IntEnum):
    """What the agent is being asked."""

    LOW = 0  # whether to send a unit to a low-priority call, new or queued
    HIGH = 1  # whether to send a unit to a high-priority call
    NONE = 2  # nothing: the episode is over


ASK_LOW, ASK_HIGH, NONE = map(int, Decision)

# The kinds of event. A HIGH_NEEDING_ALS call holds a BLS unit until ALS help comes.
KINDS = 6
HIGH, HIGH_NEEDING_ALS, LOW, ALS_DONE, BLS_DONE, NOTHING = range(KINDS)

# The event code of an arrival is its kind. Completions follow, one code a unit, ALS units first.
FIRST_UNIT = 3

# What becomes of a call.
NO_CALL, HIGH_BY_ALS, HIGH_BY_BLS, LOW_BY_ALS, LOW_BY_BLS, QUEUED = range(6)


class Rules(NamedTuple):
    als: int
    bls: int
    capacity: int
    events: int
    high_optional: bool
    low_optional: bool
    high_als_reward: float
    high_bls_reward: float
    low_reward: float
    holding_cost: float  # for each queued call, from one event to the next


def rules_of(scenario: DispatchScenario) -> Rules:
    queue, rewards = scenario.queue, scenario.rewards
    return Rules(
        als=scenario.als,
        bls=scenario.bls,
        capacity=queue.capacity if queue and scenario.low_per_hour else 0,
        events=scenario.events,
        high_optional=scenario.high_priority == "optional",
        low_optional=scenario.low_priority == "optional",
        high_als_reward=float(rewards.high_als),
        high_bls_reward=float(rewards.high_bls),
        low_reward=float(rewards.low),
        holding_cost=queue.holding_cost_per_hour / scenario.events_per_hour if queue else 0.0,
    )


def grid_shape(scenario: DispatchScenario) -> tuple[int, int]:
    """The shape of an array with an entry for each state (i, j)."""
    may_await_als = scenario.queue is not None and scenario.queue.assist_probability > 0
    rows = scenario.als + scenario.bls * may_await_als + 1
    return rows, scenario.bls + rules_of(scenario).capacity + 1
