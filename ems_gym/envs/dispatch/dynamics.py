"""The dynamics of tiered dispatch, for the environment, the solver and the bounds alike.

A state is (i, j). i counts the busy ALS units, plus the BLS units that await ALS help. j counts
the BLS units that are not free, plus the queued calls. Each event takes its forced effect and
then raises at most one question, whose answer is to send a unit or not.

Events are unpredictable, so a branch on one is slow: the rules are written as arithmetic on flags.
"""

from ems_gym.envs.dispatch.rules import (
    ALS_DONE,
    ASK_HIGH,
    ASK_LOW,
    BLS_DONE,
    FIRST_UNIT,
    HIGH_BY_ALS,
    HIGH_BY_BLS,
    HIGH_NEEDING_ALS,
    LOW,
    LOW_BY_ALS,
    LOW_BY_BLS,
    NONE,
    NOTHING,
    QUEUED,
    Rules,
)
from ems_gym.support.compiled import inlined


@inlined
def serving(rules: Rules, i: int, j: int) -> tuple[int, int]:
    """How many ALS units and how many BLS units are at work on a call that they can finish."""
    return min(i, rules.als), min(j, rules.bls) - max(i - rules.als, 0)


@inlined
def kind_of(rules: Rules, i: int, j: int, event: int) -> int:
    """What an event on the tape amounts to. Within a tier, the units at work are numbered first."""
    als_serving, bls_serving = serving(rules, i, j)
    unit = event - FIRST_UNIT
    kind = ALS_DONE if unit < als_serving else NOTHING
    kind = BLS_DONE if (unit >= rules.als) & (unit < rules.als + bls_serving) else kind
    return event if unit < 0 else kind


@inlined
def happen(rules: Rules, i: int, j: int, kind: int) -> tuple[int, int, float, int, int]:
    """An event's forced effect: the new (i, j), the reward, a call's outcome, and the question.

    The reward includes the cost of holding the queue until the event.
    """
    als_free, bls_free = i < rules.als, j < rules.bls
    high, low, als_done = kind <= HIGH_NEEDING_ALS, kind == LOW, kind == ALS_DONE
    must_go = high & (not rules.high_optional)
    high_by_als = must_go & als_free
    high_by_bls = must_go & bls_free & (not als_free)
    low_by_bls = low & bls_free & (not rules.low_optional)
    queued = low & (not bls_free) & (j < rules.bls + rules.capacity)
    # An ALS unit that finishes takes over from a BLS unit that awaits it, before anything else.
    bls_freed = (kind == BLS_DONE) | (als_done & (i > rules.als))
    low_served = low_by_bls | (bls_freed & (j > rules.bls))

    reward = (
        high_by_als * rules.high_als_reward
        + high_by_bls * rules.high_bls_reward
        + low_served * rules.low_reward
        - max(j - rules.bls, 0) * rules.holding_cost
    )
    outcome = (
        high_by_als * HIGH_BY_ALS
        + high_by_bls * HIGH_BY_BLS
        + low_served * LOW_BY_BLS
        + queued * QUEUED
    )
    i += int(high_by_als | (high_by_bls & (kind == HIGH_NEEDING_ALS))) - int(als_done)
    j += int(high_by_bls | low_by_bls | queued) - int(bls_freed)

    if rules.capacity:
        ask_low = (i < rules.als) & (j > rules.bls)
    else:
        ask_low = low & (als_free | bls_free) & (not low_by_bls)
    ask_high = high & (als_free | bls_free) & rules.high_optional
    question = NONE + ask_low * (ASK_LOW - NONE) + ask_high * (ASK_HIGH - NONE)
    return i, j, reward, outcome, question


@inlined
def send(rules: Rules, i: int, j: int, question: int) -> tuple[int, int, float, int]:
    """The effect of a yes: the new (i, j), the reward, and the call's outcome."""
    if question == ASK_HIGH:
        if i < rules.als:
            return i + 1, j, rules.high_als_reward, HIGH_BY_ALS
        return i, j + 1, rules.high_bls_reward, HIGH_BY_BLS
    by_als = j >= rules.bls
    j += int(not by_als) - int(j > rules.bls)
    return i + by_als, j, rules.low_reward, LOW_BY_ALS if by_als else LOW_BY_BLS
