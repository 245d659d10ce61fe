"""The optimum over one episode, by backward induction over the events that are left.

With n events left the values are V_0 = 0 and V_n = T V_(n-1), where T is the Bellman operator of
`mdp`. T is monotone and commutes with adding a constant. So once a step adds the same amount to
every state's value, to rounding, each later step does too. The induction stops there and extends
the values by the largest amount, so a long horizon costs no more than a short one and errs upward.
`docs/bounds/dispatch.md` has the argument.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ems_gym.model.dispatch.rules import Decision, rules_of
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.solvers.dispatch.mdp import Mdp, Policy, size_refusal, stage_if, state_count
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import NotApplicable

MAX_WORK = 3_000_000_000  # events times states
_QUICK_SECONDS = 8
_STEP_OVERHEAD = 2_000  # the fixed cost of a step, in states
_SERVICE_TIMES_TO_CONVERGE = 40
_CONVERGED = 1e-14
_TIE = 1e-12
_TOO_LONG = (
    f"the episode's optimum takes more than the limit of {MAX_WORK:,} events times states; "
    "use a shorter horizon or a smaller fleet"
)


class InductionStep(NamedTuple):
    """With n events left, V_n is `level + relative` and the actions are `sends`."""

    level: float
    relative: np.ndarray
    sends: np.ndarray
    growth: float  # the most that the step added to a value


def estimated_steps(scenario: DispatchScenario) -> int:
    """About how many steps the induction takes to reach the horizon, or to converge."""
    service_times = _SERVICE_TIMES_TO_CONVERGE + rules_of(scenario).capacity
    to_converge = service_times * scenario.service_minutes / 60 * scenario.events_per_hour
    return round(min(scenario.events, to_converge))


def _work(scenario: DispatchScenario) -> int:
    return estimated_steps(scenario) * (state_count(scenario) + _STEP_OVERHEAD)


def horizon_refusal(scenario: DispatchScenario) -> str | None:
    """Why an episode's optimum is out of reach, or None."""
    return size_refusal(scenario) or (_TOO_LONG if _work(scenario) > MAX_WORK else None)


def horizon_seconds(scenario: DispatchScenario) -> float:
    """About how long an episode's optimum takes."""
    return _work(scenario) / 25e6


def horizon_is_quick(scenario: DispatchScenario) -> bool:
    """Whether an episode's optimum takes a few seconds at most."""
    return size_refusal(scenario) is None and horizon_seconds(scenario) <= _QUICK_SECONDS


def backward_induction(mdp: Mdp, fixed: np.ndarray | None = None) -> Iterator[InductionStep]:
    """Yield the steps for 0, 1, 2, ... events left, up to the horizon or to convergence.

    The actions `fixed` are evaluated if they are given. Otherwise the best are chosen.
    """
    events = mdp.rules.events
    level, relative, growth, converged = 0.0, np.zeros(mdp.size), 0.0, False
    sends = np.ones(len(mdp.send_reward), bool) if fixed is None else fixed
    largest_reward = max(np.abs(mdp.reward).max(), mdp.send_reward.max(initial=0))
    is_long = horizon_seconds(mdp.scenario) > _QUICK_SECONDS / 10
    with stage_if(is_long, "Solving the episode", events) as advance:
        for left in range(events + 1):
            advantage = mdp.advantage(relative)
            magnitude = largest_reward + np.abs(relative).max()
            if fixed is None:
                sends = np.where(np.abs(advantage) > _TIE * magnitude, advantage > 0, sends)
            yield InductionStep(level, relative, sends, growth)
            if converged or left == events:
                return
            if left * (mdp.size + _STEP_OVERHEAD) > MAX_WORK:
                raise NotApplicable(_TOO_LONG)
            gains = np.maximum(advantage, 0) if fixed is None else advantage * fixed
            values = mdp.backup(relative, gains)
            change = values - relative
            level, relative, growth = level + values[0], values - values[0], change.max()
            converged = growth - change.min() <= _CONVERGED * magnitude
            advance(1)


class DecisionRules:
    """A policy that depends on the events left, stored as the points at which an action switches.

    Counting up from no events left, an action is to send until its first switch.
    """

    def __init__(self, mdp: Mdp, switches: np.ndarray) -> None:
        self._span = mdp.rules.events + 1
        self._switches = np.sort(switches)  # each is decision index * span + events left
        self._index = np.full((len(Decision), *mdp.shape), -1, np.int32)
        made_at = mdp.priority, mdp.i[mdp.hold_state], mdp.j[mdp.hold_state]
        self._index[made_at] = np.arange(len(mdp.send_reward))
        self._starts = self._switches.searchsorted(np.arange(len(mdp.send_reward)) * self._span)

    def actions(self, events_left: int) -> np.ndarray:
        """Whether to send, at each decision."""
        keys = np.arange(len(self._starts)) * self._span + events_left
        return (self._switches.searchsorted(keys, "right") - self._starts) % 2 == 0

    def sends_at(self, decision: int, i: int, j: int, events_left: int) -> bool:
        """Whether to send at one decision; False if that decision never arises."""
        index = self._index.item(decision, i, j)
        if index < 0:
            return False
        switched = self._switches.searchsorted(index * self._span + events_left, "right")
        return bool((switched - self._starts[index]) % 2 == 0)


@dataclass(frozen=True, eq=False)
class HorizonSolution:
    """A policy for one episode, which starts empty, and its expected reward.

    Attributes:
        scenario: The scenario that was solved.
        total_reward: The expected reward of an episode.
        reward_per_hour: The same per hour, which is the metric of a grade.
        values: The expected reward of a whole episode that starts in each state, indexed by
            (i, j). It is NaN where (i, j) is no state.
        decision_rules: The policy in the compact form that the `optimal` agent plays. Read it
            through `policy`.

    Example:
        >>> from ems_gym.solvers import dispatch
        >>> episode = dispatch.solve_horizon("congested")
        >>> round(episode.total_reward, 1), episode.values.shape
        (322.5, (11, 11))
    """

    scenario: DispatchScenario
    total_reward: float
    reward_per_hour: float
    values: np.ndarray
    decision_rules: DecisionRules

    def policy(self, events_left: int) -> Policy:
        """Give the actions at one point of the episode.

        Args:
            events_left: How many events follow the one that raises the decision, from 0 to
                `scenario.events - 1`.

        Returns:
            The action in each state.

        Example:
            The last free unit is kept from a low-priority call, except at the very end:

            >>> from ems_gym.solvers import dispatch
            >>> episode = dispatch.solve_horizon("congested")
            >>> [bool(episode.policy(left).low[9, 10]) for left in (500, 0)]
            [False, True]
        """
        events_left = whole_number("events_left", events_left, 0, self.scenario.events - 1)
        return Mdp(self.scenario).policy(self.decision_rules.actions(events_left))


def solve_horizon(scenario: ScenarioLike, policy: Policy | None = None) -> HorizonSolution:
    """Find the best expected reward of one episode, or the exact score of a given policy.

    Args:
        scenario: A dispatch scenario, the name of a shipped one, or the path of a scenario file.
        policy: A stationary policy to evaluate. By default, the optimal policy is found.

    Returns:
        The expected reward, the values and the policy.

    Raises:
        NotApplicable: If the states pass 250,000, or events times states pass 3 billion before
            the values converge.

    Example:
        >>> from ems_gym.solvers import dispatch
        >>> round(dispatch.solve_horizon("congested").reward_per_hour, 3)
        13.439
    """
    scenario = load_kind(DispatchScenario, scenario)
    if reason := horizon_refusal(scenario):
        raise NotApplicable(reason)
    mdp, events = Mdp(scenario), scenario.events
    switches, sends = [np.empty(0, np.int64)], np.ones(len(mdp.send_reward), bool)
    fixed = None if policy is None else mdp.actions(policy)
    for left, step in enumerate(backward_induction(mdp, fixed)):
        if len(switched := np.flatnonzero(step.sends != sends)):
            switches.append(switched * (events + 1) + left)
        sends = step.sends
    total = float(step.level + (events - left) * step.growth)
    return HorizonSolution(
        scenario,
        total,
        total * scenario.events_per_hour / events,
        mdp.on_grid(total + step.relative, np.nan),
        DecisionRules(mdp, np.concatenate(switches)),
    )
