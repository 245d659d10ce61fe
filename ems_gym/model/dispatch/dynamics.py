"""The dynamics of tiered dispatch, for the environment, the solver and the bounds alike.

A state is (i, j). i counts the busy ALS units, plus the BLS units that await ALS help. j counts
the BLS units that are not free, plus the queued calls. An event first has its forced effect
(`apply_event`). It may then raise one question: whether to send a unit to a call of a given
priority. A yes has a further effect (`send`), and a no has none. The models are those of Chong
(2016), chapters 2 and 3 and appendix B.1.

An effect depends only on how i and j compare with the fleet, and on whether the queue is full.
Kernels look it up in a table of those cases, since a branch on a random event is slow.
"""

from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.dispatch.rules import (
    ALS_DONE,
    ASK_HIGH,
    ASK_LOW,
    BLS_DONE,
    FIRST_UNIT,
    HIGH,
    HIGH_BY_ALS,
    HIGH_BY_BLS,
    HIGH_NEEDING_ALS,
    KINDS,
    LOW,
    LOW_BY_ALS,
    LOW_BY_BLS,
    NO_CALL,
    NONE,
    NOTHING,
    QUEUED,
    Rules,
)
from ems_gym.support.compiled import inlined

_FREE, _FULL, _BEYOND = _LOADS = range(3)  # i or j is below, at or past the size of its tier
_EFFECT = np.dtype(
    [("di", "i1"), ("dj", "i1"), ("outcome", "i1"), ("question", "i1"), ("reward", "f8")],
    align=True,
)


class _Effect(NamedTuple):
    di: int = 0
    dj: int = 0
    outcome: int = NO_CALL
    question: int = NONE


def _effect_of_sending(question: int, als: int, bls: int) -> _Effect:
    if question == ASK_HIGH:
        return _Effect(1, 0, HIGH_BY_ALS) if als == _FREE else _Effect(0, 1, HIGH_BY_BLS)
    if question == ASK_LOW and bls == _FREE:
        return _Effect(0, 1, LOW_BY_BLS)
    if question == ASK_LOW:
        return _Effect(1, -1 if bls == _BEYOND else 0, LOW_BY_ALS)
    return _Effect()


def _effect_of_event(rules: Rules, kind: int, als: int, bls: int, queue_full: bool) -> _Effect:
    if kind in (HIGH, HIGH_NEEDING_ALS) and _FREE in (als, bls):
        if rules.high_optional:
            return _Effect(question=ASK_HIGH)
        if kind == HIGH_NEEDING_ALS and als != _FREE:
            return _Effect(1, 1, HIGH_BY_BLS)
        return _effect_of_sending(ASK_HIGH, als, bls)
    if kind == LOW and bls == _FREE:
        return (
            _Effect(question=ASK_LOW)
            if rules.low_optional
            else _effect_of_sending(ASK_LOW, als, bls)
        )
    if kind == LOW and not queue_full:
        return _Effect(0, 1, QUEUED)
    if kind == LOW and als == _FREE and not rules.capacity:
        return _Effect(question=ASK_LOW)
    from_queue = LOW_BY_BLS if bls == _BEYOND else NO_CALL
    if kind == BLS_DONE:
        return _Effect(0, -1, from_queue)
    if kind == ALS_DONE:
        # Before anything else, it takes over from a BLS unit that awaits it, and frees that one.
        return _Effect(-1, -1, from_queue) if als == _BEYOND else _Effect(-1, 0)
    return _Effect()


@lru_cache(maxsize=64)
def effects_of(rules: Rules) -> np.ndarray:
    """The table of effects: a row for each kind of event, then for a yes to each question."""
    rewards = {
        HIGH_BY_ALS: rules.high_als_reward,
        HIGH_BY_BLS: rules.high_bls_reward,
        LOW_BY_ALS: rules.low_reward,
        LOW_BY_BLS: rules.low_reward,
    }
    cases = list(product(_LOADS, _LOADS, (False, True)))
    effects = [_effect_of_event(rules, kind, *case) for kind in range(KINDS) for case in cases]
    effects += [
        _effect_of_sending(question, *case[:2]) for question in range(NONE + 1) for case in cases
    ]
    return np.array([(*effect, rewards.get(effect.outcome, 0.0)) for effect in effects], _EFFECT)


@inlined
def _look_up(rules: Rules, effects: np.ndarray, i: int, j: int, row: int) -> Any:
    als = int(i >= rules.als) + (i > rules.als)
    bls = int(j >= rules.bls) + (j > rules.bls)
    return effects[np.uint64(((row * 3 + als) * 3 + bls) * 2 + (j >= rules.bls + rules.capacity))]


@inlined
def kind_among(als: int, als_serving: int, bls_serving: int, event: int) -> int:
    """The kind of an event code, given the ALS fleet and the units at work in each tier."""
    unit = event - FIRST_UNIT  # within a tier, the units at work are numbered first
    als_done = np.uint64(unit) < np.uint64(als_serving)  # unsigned, so a negative fails too
    bls_done = np.uint64(unit - als) < np.uint64(bls_serving)
    completion = NOTHING + als_done * (ALS_DONE - NOTHING) + bls_done * (BLS_DONE - NOTHING)
    return int(completion + (unit < 0) * (event - NOTHING))


@inlined
def kind_of(rules: Rules, i: int, j: int, event: int) -> int:
    """The kind of an event code in state (i, j)."""
    als_serving = min(i, rules.als)
    return kind_among(rules.als, als_serving, min(j, rules.bls) - (i - als_serving), event)


@inlined
def apply_event(
    rules: Rules, effects: np.ndarray, i: int, j: int, kind: int
) -> tuple[int, int, float, int, int]:
    """An event's forced effect: the new (i, j), the reward, a call's outcome, and the question.

    The reward includes the cost of holding the queue until the event.
    """
    effect = _look_up(rules, effects, i, j, kind)
    reward, question = effect.reward, effect.question
    waiting = max(j - rules.bls, 0)
    i, j = i + effect.di, j + effect.dj
    if rules.capacity:
        reward -= waiting * rules.holding_cost
        question = ASK_LOW if (i < rules.als) & (j > rules.bls) else NONE
    return i, j, reward, effect.outcome, question


@inlined
def send(
    rules: Rules, effects: np.ndarray, i: int, j: int, question: int
) -> tuple[int, int, float, int]:
    """The new (i, j), the reward and the call's outcome after a yes. `NONE` changes nothing."""
    effect = _look_up(rules, effects, i, j, KINDS + question)
    return i + effect.di, j + effect.dj, effect.reward, effect.outcome
