"""Optimal stationary policies, for average and for discounted reward, by policy iteration."""

from dataclasses import dataclass

import numpy as np

from ems_gym.envs.dispatch.rules import ASK_LOW
from ems_gym.envs.dispatch.service import ServiceLevels, service_levels, tally
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.solvers.dispatch import chains
from ems_gym.solvers.dispatch.mdp import Mdp, Policy, stage_if
from ems_gym.support.checks import real_number
from ems_gym.support.errors import InputError, NotApplicable

MAX_DISCOUNT = 1 - 1e-8
_STATES_SOLVED_AT_ONCE = 10_000
# An answer changes only for a gain above this share of the largest value: less may be rounding.
_TIE = 1e-13
_NEAR_TIE = 1e-6
_FIRST_SWEEPS = 50


@dataclass(frozen=True, eq=False)
class Solution:
    """A stationary policy and how it does. Arrays are indexed by the state (i, j)."""

    scenario: DispatchScenario
    discount: float | None  # an event; None for average reward
    policy: Policy
    has_choice: np.ndarray  # where the agent is asked about a low-priority call
    values: np.ndarray  # discounted, or else relative to the empty system; NaN at no state
    distribution: np.ndarray  # the long-run share of time
    average_reward_per_hour: float
    service: ServiceLevels

    @property
    def switching_curve(self) -> np.ndarray:
        """For each i up to the ALS fleet, the last j before the low-priority answer turns.

        That is the largest j at which a call is admitted, or -1. With a queue it is the largest
        j up to which no ALS unit is sent to the queue.
        """
        j = np.arange(self.values.shape[1])
        marked = self.policy.low
        if len(j) > self.scenario.bls + 1:
            marked = ~np.logical_or.accumulate(marked & self.has_choice, axis=1)
        return np.where(marked, j, -1).max(axis=1)[: self.scenario.als + 1]

    @property
    def als_to_low_probability(self) -> float | None:
        """The chance that a low-priority call that finds only ALS units free gets one at once.

        This is phi of (3.14). It is None if the system is never in such a state.
        """
        als, bls = self.scenario.als, self.scenario.bls
        shares = self.distribution[:als, bls:]
        asked_at = min(bls + 1, self.values.shape[1] - 1)  # a call joins a queue before it is asked
        total = shares.sum()
        return (
            float(np.sum(shares[:, 0] * self.policy.low[:als, asked_at]) / total) if total else None
        )


def solve(scenario: ScenarioLike, *, discount: float | None = None) -> Solution:
    """The optimal policy for long-run average reward, or for a `discount` at each event."""
    discount = _checked(discount)
    mdp = Mdp(load_kind(DispatchScenario, scenario))
    yes, tried = _first_guess(mdp, discount), set()
    with stage_if(mdp.size > _STATES_SOLVED_AT_ONCE, "Improving the policy") as advance:
        # Exact arithmetic meets only the optimum twice; rounding could circle among ties.
        while yes.tobytes() not in tried:
            tried.add(yes.tobytes())
            values, long_run = _values(mdp, yes, discount)
            advantage = mdp.advantage(values if discount is None else discount * values)
            tie = _TIE * np.abs(values).max()
            evaluated, yes = yes, np.where(np.abs(advantage) > tie, advantage > 0, yes)
            advance(1)
    if (np.abs(advantage[yes != evaluated]) > _NEAR_TIE * mdp.pay.max(initial=0)).any():
        raise NotApplicable(
            f"{mdp.scenario.name}: rounding keeps policy iteration from settling, since some "
            "states take almost for ever to leave; use less extreme rates or a shorter queue"
        )
    return _solution(mdp, evaluated, discount, values, long_run)


def evaluate(scenario: ScenarioLike, policy: Policy, *, discount: float | None = None) -> Solution:
    """The values, stationary distribution and service levels of a given policy."""
    discount = _checked(discount)
    mdp = Mdp(load_kind(DispatchScenario, scenario))
    yes = mdp.answers(policy)
    if chains.closed_classes(mdp.chain(yes)[0]) > 1:
        raise InputError(
            "the policy can be caught in more than one set of states, so it has no one long-run "
            "reward; let it send an ALS unit to a full queue when all of them are free"
        )
    return _solution(mdp, yes, discount, *_values(mdp, yes, discount))


def _first_guess(mdp: Mdp, discount: float | None) -> np.ndarray:
    """The best answers for a short horizon. Far worse ones can lead through ill-posed chains."""
    values = np.zeros(mdp.size)
    for _ in range(_FIRST_SWEEPS):
        values = mdp.backup(values, np.maximum(mdp.advantage(values), 0))
        values *= 1 if discount is None else discount
    return mdp.advantage(values) >= -_TIE * np.abs(values).max()


def _checked(discount: float | None) -> float | None:
    return None if discount is None else real_number("discount", discount, 0, MAX_DISCOUNT)


def _values(
    mdp: Mdp, yes: np.ndarray, discount: float | None
) -> tuple[np.ndarray, chains.LongRun | None]:
    if discount is not None:
        return chains.discounted_values(*mdp.chain(yes), discount), None
    long_run = chains.long_run(*mdp.chain(yes))
    return long_run.relative_values, long_run


def _solution(
    mdp: Mdp,
    yes: np.ndarray,
    discount: float | None,
    values: np.ndarray,
    long_run: chains.LongRun | None,
) -> Solution:
    transitions, reward = mdp.chain(yes)
    likeliest = (long_run or chains.long_run(transitions, reward)).likeliest
    shares = chains.stationary_distribution(transitions, likeliest)
    totals = tally(mdp.rules, mdp.moves, mdp.sent(yes), shares[mdp.origin] * mdp.chance)
    has_choice = np.isin(np.arange(mdp.size), mdp.no_state[mdp.priority == ASK_LOW])
    return Solution(
        scenario=mdp.scenario,
        discount=discount,
        policy=mdp.policy(yes),
        has_choice=mdp.on_grid(has_choice, False),
        values=mdp.on_grid(values, np.nan),
        distribution=mdp.on_grid(shares, 0.0),
        average_reward_per_hour=float(shares @ reward) * mdp.scenario.events_per_hour,
        service=service_levels(mdp.rules, totals),
    )
