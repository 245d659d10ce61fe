"""The optimum over one episode, by backward induction over the events that are left.

Once a step adds the same amount to every state's value, to rounding, so does each later step
(T is monotone and commutes with constants). The induction stops there and extends the values by
the largest amount, so a long horizon costs no more than a short one and errs upward.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems_gym.envs.dispatch.rules import Decision, rules_of
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.solvers.dispatch.mdp import Mdp, Policy, size_refusal, stage_if, state_count
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import NotApplicable

MAX_WORK = 3_000_000_000  # events times states
_QUICK_WORK = 200_000_000
_STATES_WORTH_A_STEP = 2_000  # the fixed cost of a step
_SERVICE_TIMES_TO_SETTLE = 40
_SETTLED = 1e-14
_TIE = 1e-12
_TOO_LONG = (
    f"the episode's optimum takes more than the limit of {MAX_WORK:,} events times states; "
    "use a shorter horizon or a smaller fleet"
)


class Step(NamedTuple):
    """With some number of events left: values are `level + relative`, and `yes` is the policy."""

    level: float
    relative: np.ndarray
    yes: np.ndarray
    growth: float  # the most that the step added to a value


def likely_steps(scenario: DispatchScenario) -> int:
    """About how many steps the induction takes to reach the horizon, or to settle."""
    service_times = _SERVICE_TIMES_TO_SETTLE + rules_of(scenario).capacity
    settling = service_times * scenario.service_minutes / 60 * scenario.events_per_hour
    return round(min(scenario.events, settling))


def _work(scenario: DispatchScenario) -> int:
    return likely_steps(scenario) * (state_count(scenario) + _STATES_WORTH_A_STEP)


def horizon_refusal(scenario: DispatchScenario) -> str | None:
    """Why an episode's optimum is out of reach, or None."""
    return size_refusal(scenario) or (_TOO_LONG if _work(scenario) > MAX_WORK else None)


def horizon_is_quick(scenario: DispatchScenario) -> bool:
    """Whether an episode's optimum takes a few seconds at most."""
    return size_refusal(scenario) is None and _work(scenario) <= _QUICK_WORK


def induction(mdp: Mdp, fixed: np.ndarray | None = None) -> Iterator[Step]:
    """The steps for 0, 1, 2, ... events left, up to the horizon or until they have settled.

    `fixed` answers are evaluated; without them, the best are chosen.
    """
    events = mdp.rules.events
    level, relative, growth, settled = 0.0, np.zeros(mdp.size), 0.0, False
    yes = np.ones(len(mdp.pay), bool) if fixed is None else fixed
    largest_reward = max(np.abs(mdp.reward).max(), mdp.pay.max(initial=0))
    with stage_if(_work(mdp.scenario) > _QUICK_WORK / 10, "Solving the episode", events) as advance:
        for left in range(events + 1):
            advantage = mdp.advantage(relative)
            magnitude = largest_reward + np.abs(relative).max()
            if fixed is None:
                yes = np.where(np.abs(advantage) > _TIE * magnitude, advantage > 0, yes)
            yield Step(level, relative, yes, growth)
            if settled or left == events:
                return
            if left * (mdp.size + _STATES_WORTH_A_STEP) > MAX_WORK:
                raise NotApplicable(_TOO_LONG)
            gains = np.maximum(advantage, 0) if fixed is None else advantage * fixed
            values = mdp.backup(relative, gains)
            change = values - relative
            level, relative, growth = level + values[0], values - values[0], change.max()
            settled = growth - change.min() <= _SETTLED * magnitude
            advance(1)


class Timetable:
    """Answers that depend on the events left, stored as the moments at which each one turns."""

    def __init__(self, mdp: Mdp, turns: np.ndarray) -> None:
        self._span = mdp.rules.events + 1
        self._turns = np.sort(turns)  # question * span + events left
        self._question = np.full((len(Decision), *mdp.shape), -1, np.int32)
        asked_at = mdp.priority, mdp.i[mdp.no_state], mdp.j[mdp.no_state]
        self._question[asked_at] = np.arange(len(mdp.pay))
        self._starts = self._turns.searchsorted(np.arange(len(mdp.pay)) * self._span)

    def answers(self, events_left: int) -> np.ndarray:
        """The answer to each question."""
        moments = np.arange(len(self._starts)) * self._span + events_left
        return (self._turns.searchsorted(moments, "right") - self._starts) % 2 == 0

    def sends(self, decision: int, i: int, j: int, events_left: int) -> bool:
        """The answer to one question; no, if it is never asked."""
        question = self._question.item(decision, i, j)
        if question < 0:
            return False
        turned = self._turns.searchsorted(question * self._span + events_left, "right")
        return bool((turned - self._starts[question]) % 2 == 0)


@dataclass(frozen=True, eq=False)
class HorizonSolution:
    """A policy for one episode, which starts empty, and its expected reward."""

    scenario: DispatchScenario
    total_reward: float
    reward_per_hour: float  # the metric of a grade
    values: np.ndarray  # by (i, j), with the whole episode ahead; NaN at no state
    timetable: Timetable  # for the `optimal` agent; `policy` is the public view

    def policy(self, events_left: int) -> Policy:
        """The answers when `events_left` events follow the one that asks."""
        events_left = whole_number("events_left", events_left, 0, self.scenario.events - 1)
        return Mdp(self.scenario).policy(self.timetable.answers(events_left))


def solve_horizon(scenario: ScenarioLike, policy: Policy | None = None) -> HorizonSolution:
    """The best expected reward of an episode of the environment, or that of a given `policy`."""
    scenario = load_kind(DispatchScenario, scenario)
    if reason := horizon_refusal(scenario):
        raise NotApplicable(reason)
    mdp, events = Mdp(scenario), scenario.events
    turns, yes = [np.empty(0, np.int64)], np.ones(len(mdp.pay), bool)
    for left, step in enumerate(induction(mdp, None if policy is None else mdp.answers(policy))):
        if len(turned := np.flatnonzero(step.yes != yes)):
            turns.append(turned * (events + 1) + left)
        yes = step.yes
    total = float(step.level + (events - left) * step.growth)
    return HorizonSolution(
        scenario,
        total,
        total * scenario.events_per_hour / events,
        mdp.on_grid(total + step.relative, np.nan),
        Timetable(mdp, np.concatenate(turns)),
    )
