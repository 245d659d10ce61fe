"""`value-penalty`: a perfect-information relaxation with a martingale penalty.

Let R be the number of timely calls in an episode, and Z a penalty with mean zero under every
nonanticipative policy, that is, every policy that does not see the future. For any such policy::

    E[R] = E[R - Z] <= E[max of (R - Z) over all sequences of actions, with the episode known]

The maximum is the *inner problem*. This package solves it for one episode, and `grade` averages
the results. The bound holds for that mean, not for each episode.

Z is built from the value function approximation of `ems_gym.solvers.fleet_value`, where S is the
set of idle ambulances, x the status of a busy one, and w a weight that fades near the horizon::

    V = w * (h(S) + sum of g(x, S) over the busy ambulances)

Z adds up what each random event brings in reward and value, less what it was expected to bring.
The random events are the arrival of a call, and the news each period whether a service has ended::

    Z = sum over calls of F(m)  -  integral of rate(t) * sum over m of p(m) F(m) dt
        + sum over periods of service of w * J * (1{it ends now} - hazard)

F(m) is the reward plus the change in V that a call of type m causes under a fixed reference
policy, and J is the jump in g if the service ends. A poor V makes the bound loose, never wrong.

=================  ===========================================================================
Module             Its part of the bound
=================  ===========================================================================
`penalty`          Defines Z in full, and tabulates F and its mean, once for a scenario.
`inner_problem`    Lists every departure from a base and arrival at one that an episode allows.
`aggregation`      Merges states where the inner problem is too large. This errs upward only.
`forward_dp`       Finds the maximum of R - Z, by dynamic programming forward over those events.
`played_penalty`   Adds up Z along one agent's play, as a control variate for its score.
`problem_size`     Predicts the size of the inner problem, to refuse a scenario in advance.
=================  ===========================================================================

The method is the information relaxation of Brown et al., as section 5.6 of Chong (2016) sets it
out. There the penalty is linear; here it need not be, since the inner problem is a dynamic program.
docs/bounds/value-penalty.md has the proof.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ems_gym.bounds.base import Bound, Budget, Evaluator
from ems_gym.bounds.redeploy.value_penalty.forward_dp import solve_inner_problem
from ems_gym.bounds.redeploy.value_penalty.inner_problem import InnerProblemBuilder
from ems_gym.bounds.redeploy.value_penalty.penalty import MartingalePenalty, martingale_penalty
from ems_gym.bounds.redeploy.value_penalty.problem_size import InnerProblemSize
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.fleet_value.fitting import fit_value, value_refusal
from ems_gym.support.checks import real_number, whole_number
from ems_gym.support.errors import InputError, brief
from ems_gym.support.options import import_attribute

DEFAULT_STATES = 1_000_000
MAX_BUDGET = 8_000_000
MAX_H = 1_000_000  # past this, rounding error in the penalty would no longer be negligible


class ValuePenalty(Bound):
    """The best play of each episode with the future known, less a penalty for that knowledge.

    It bounds the mean number of timely calls of every policy that does not see the future.

    Args:
        scenario: The scenario to bound.
        h: The value of the idle ambulances, in timely calls: a function, or its
            `"module:attribute"`. It takes an integer array of shape (bases,) with the number idle
            at each base, and returns a number within ±1,000,000. Any function gives a valid
            bound. By default it is fitted to the scenario.
        states: The budget of states for the inner problem, up to 8,000,000. Where an episode
            needs more, states are merged, which keeps the bound valid but loosens it.

    Example:
        >>> import ems_gym
        >>> def bound_with(**options):
        ...     bound = ems_gym.make_bound("value-penalty", "toy", **options)
        ...     grade = ems_gym.grade("toy", agents=[], bounds=[bound], episodes=20)
        ...     return round(grade.bounds["value-penalty"].mean, 2)
        >>> bound_with()
        0.8
        >>> bound_with(h=lambda idle: idle.sum())  # a poor h gives a looser bound
        0.85
    """

    name = "value-penalty"
    budget = Budget(seconds=6, min_episodes=16, max_episodes=400)

    def __init__(
        self,
        scenario: RedeployScenario,
        *,
        h: Callable[[np.ndarray], float] | str | None = None,
        states: int = DEFAULT_STATES,
    ) -> None:
        super().__init__(scenario)
        self._budget = whole_number("states", states, 1, MAX_BUDGET)
        self._h = import_attribute(h) if isinstance(h, str) else h
        if self._h is not None and not callable(self._h):
            raise InputError(
                "h must be a function of the idle ambulances at each base, or its "
                f"module:attribute, not {brief(self._h)}"
            )

    def own_refusal(self) -> str | None:
        return value_refusal(self.scenario) or self._size.refusal()

    def episode_seconds(self) -> float:
        return 1e-9 * self._size.operations

    def prepare(self) -> Evaluator:
        return self._optimum

    def event_size(self, usual: float) -> float:
        penalty = self._optimum.penalty
        jumps = np.abs(penalty.d).max(), np.ptp(penalty.busy.g)
        return max(usual, float(penalty.w.max() * max(jumps)))

    @cached_property
    def _optimum(self) -> "PenalizedOptimum":
        value = fit_value(self.scenario, None if self._h is None else self._checked_h)
        process = call_process_of(self.scenario)
        builder = InnerProblemBuilder(value, process, self._budget, self._size.destinations)
        return PenalizedOptimum(martingale_penalty(value), builder)

    def _checked_h(self, idle: np.ndarray) -> float:
        assert self._h is not None
        try:
            value: Any = self._h(idle.copy())
        except Exception as error:
            raise InputError(
                f"h({idle.tolist()}) raised {type(error).__name__}: {error}. "
                "It takes an array with the number of idle ambulances at each base"
            ) from error
        if getattr(value, "shape", None) == ():  # an array or a tensor that holds one number
            value = value.item()
        return real_number(f"h({idle.tolist()})", value, -MAX_H, MAX_H)

    @cached_property
    def _size(self) -> InnerProblemSize:
        return InnerProblemSize(self.scenario, self._budget)


@dataclass
class PenalizedOptimum:
    """The function from an episode to the optimal value of its inner problem, max of R - Z."""

    penalty: MartingalePenalty
    builder: InnerProblemBuilder

    def __call__(self, episode: RedeployEpisode) -> float:
        return solve_inner_problem(self.builder.build(episode), self.penalty)
