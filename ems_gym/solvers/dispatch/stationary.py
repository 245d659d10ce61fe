"""Optimal stationary policies, for average and for discounted reward, by policy iteration.

Each iteration solves for the values of the current policy (see `chains`), and then sends a unit
wherever the advantage of that is positive (see `mdp`). Equation numbers are those of Chong (2016).
"""

from dataclasses import dataclass

import numpy as np

from ems_gym.model.dispatch.rules import ASK_LOW
from ems_gym.model.dispatch.service import ServiceLevels, service_levels, service_totals
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.solvers.dispatch import chains
from ems_gym.solvers.dispatch.mdp import Mdp, Policy, stage_if
from ems_gym.support.checks import real_number
from ems_gym.support.errors import InputError, NotApplicable

MAX_DISCOUNT = 1 - 1e-8
_STATES_WITHOUT_PROGRESS = 10_000
# An action changes only for a gain above this share of the largest value: less may be rounding.
_TIE = 1e-13
_NEAR_TIE = 1e-6
_INITIAL_SWEEPS = 50


@dataclass(frozen=True, eq=False)
class Solution:
    """A stationary policy and how it performs. Arrays are indexed by the state (i, j).

    Attributes:
        scenario: The scenario that was solved.
        discount: The discount factor per event, or None for average reward.
        policy: Where a call of each priority is sent a unit.
        has_choice: Booleans that show where a low-priority call raises a decision.
        values: The discounted values, or else the values relative to the empty system, once any
            decision is made. They are NaN where (i, j) is no state.
        distribution: The long-run share of time in each state.
        average_reward_per_hour: The policy's long-run reward, undiscounted.
        service: Its long-run service levels and utilizations.

    Example:
        >>> from ems_gym.solvers import dispatch
        >>> best = dispatch.solve("congested")
        >>> best.switching_curve.tolist()
        [10, 10, 9, 9, 9, 9, 9, 9, 9, 8, 7]
        >>> round(best.service.high_service_level, 2)
        0.59
    """

    scenario: DispatchScenario
    discount: float | None
    policy: Policy
    has_choice: np.ndarray
    values: np.ndarray
    distribution: np.ndarray
    average_reward_per_hour: float
    service: ServiceLevels

    @property
    def switching_curve(self) -> np.ndarray:
        """For each i from 0 to `als`, the last j before the low-priority action switches.

        That is the largest j at which a call is admitted, or -1. With a queue it is the largest
        j up to which no ALS unit is sent to the queue.
        """
        j = np.arange(self.values.shape[1])
        before_switch = self.policy.low
        if len(j) > self.scenario.bls + 1:
            before_switch = ~np.logical_or.accumulate(before_switch & self.has_choice, axis=1)
        return np.where(before_switch, j, -1).max(axis=1)[: self.scenario.als + 1]

    @property
    def als_to_low_probability(self) -> float | None:
        """How often a low-priority call that finds only ALS units free gets one at once.

        This is phi of (3.14) in Chong (2016). It is None if the system is never in such a state.
        """
        als, bls = self.scenario.als, self.scenario.bls
        shares = self.distribution[:als, bls:]
        j = min(bls + 1, self.values.shape[1] - 1)  # a call joins any queue before its decision
        total = shares.sum()
        return float(np.sum(shares[:, 0] * self.policy.low[:als, j]) / total) if total else None


def solve(scenario: ScenarioLike, *, discount: float | None = None) -> Solution:
    """Find the optimal stationary policy of a dispatch scenario.

    Args:
        scenario: A dispatch scenario, the name of a shipped one, or the path of a scenario file.
        discount: A discount factor per event, at least 0 and below 1, as in (2.3) of Chong (2016).
            By default, the long-run average reward is maximised.

    Returns:
        The policy, with its values, stationary distribution and service levels.

    Raises:
        NotApplicable: If the states pass 250,000, or the rates are so extreme that rounding keeps
            policy iteration from converging.

    Example:
        >>> import ems_gym
        >>> round(ems_gym.solve("congested").average_reward_per_hour, 3)
        13.156
    """
    discount = _checked_discount(discount)
    mdp = Mdp(load_kind(DispatchScenario, scenario))
    sends, tried = _initial_policy(mdp, discount), set()
    with stage_if(mdp.size > _STATES_WITHOUT_PROGRESS, "Improving the policy") as advance:
        # In exact arithmetic only the optimum repeats, but rounding could cycle among ties.
        while sends.tobytes() not in tried:
            tried.add(sends.tobytes())
            values, average = _values(mdp, sends, discount)
            advantage = mdp.advantage(values if discount is None else discount * values)
            tie = _TIE * np.abs(values).max()
            evaluated, sends = sends, np.where(np.abs(advantage) > tie, advantage > 0, sends)
            advance(1)
    if (np.abs(advantage[sends != evaluated]) > _NEAR_TIE * mdp.send_reward.max(initial=0)).any():
        raise NotApplicable(
            f"{mdp.scenario.name}: rounding keeps policy iteration from settling, since some "
            "states take almost for ever to leave; use less extreme rates or a shorter queue"
        )
    return _solution(mdp, evaluated, discount, values, average)


def evaluate(scenario: ScenarioLike, policy: Policy, *, discount: float | None = None) -> Solution:
    """Find the values, stationary distribution and service levels of a given policy.

    Args:
        scenario: A dispatch scenario, the name of a shipped one, or the path of a scenario file.
        policy: The policy, with arrays of the scenario's shape.
        discount: A discount factor per event for the values, at least 0 and below 1. By default,
            they are the relative values of average reward.

    Returns:
        The policy and how it performs.

    Raises:
        InputError: If the policy has the wrong shape, or more than one closed class of states.

    Example:
        >>> from ems_gym.solvers import dispatch
        >>> policy = dispatch.threshold_policy("congested", "single", 2)
        >>> round(dispatch.evaluate("congested", policy).average_reward_per_hour, 3)
        13.007
    """
    discount = _checked_discount(discount)
    mdp = Mdp(load_kind(DispatchScenario, scenario))
    sends = mdp.actions(policy)
    if chains.closed_classes(mdp.chain(sends)[0]) > 1:
        raise InputError(
            "the policy can be caught in more than one set of states, so it has no one long-run "
            "reward; let it send an ALS unit to a full queue when all of them are free"
        )
    return _solution(mdp, sends, discount, *_values(mdp, sends, discount))


def _initial_policy(mdp: Mdp, discount: float | None) -> np.ndarray:
    """The best actions for a short horizon. A far worse start can lead through ill-posed chains."""
    values = np.zeros(mdp.size)
    for _ in range(_INITIAL_SWEEPS):
        values = mdp.backup(values, np.maximum(mdp.advantage(values), 0))
        values *= 1 if discount is None else discount
    return mdp.advantage(values) >= -_TIE * np.abs(values).max()


def _checked_discount(discount: float | None) -> float | None:
    return None if discount is None else real_number("discount", discount, 0, MAX_DISCOUNT)


def _values(
    mdp: Mdp, sends: np.ndarray, discount: float | None
) -> tuple[np.ndarray, chains.AverageReward | None]:
    if discount is not None:
        return chains.discounted_values(*mdp.chain(sends), discount), None
    average = chains.average_reward(*mdp.chain(sends))
    return average.relative_values, average


def _solution(
    mdp: Mdp,
    sends: np.ndarray,
    discount: float | None,
    values: np.ndarray,
    average: chains.AverageReward | None,
) -> Solution:
    transitions, reward = mdp.chain(sends)
    likeliest_state = (average or chains.average_reward(transitions, reward)).likeliest_state
    shares = chains.stationary_distribution(transitions, likeliest_state)
    totals = service_totals(
        mdp.rules, mdp.moves, mdp.sent(sends), shares[mdp.origin] * mdp.probability
    )
    has_choice = np.isin(np.arange(mdp.size), mdp.hold_state[mdp.priority == ASK_LOW])
    return Solution(
        scenario=mdp.scenario,
        discount=discount,
        policy=mdp.policy(sends),
        has_choice=mdp.on_grid(has_choice, False),
        values=mdp.on_grid(values, np.nan),
        distribution=mdp.on_grid(shares, 0.0),
        average_reward_per_hour=float(shares @ reward) * mdp.scenario.events_per_hour,
        service=service_levels(mdp.rules, totals),
    )
