"""Means over episodes, their differences, and 95% confidence intervals.

Episode i of n gives a value y_i, its total reward on the scale of the metric. An episode with more
calls earns more, whoever plays it. So its maximum reward, less the known mean of that, serves as a
control variate c_i with mean zero, and the estimate is the regression of y on c, read at c = 0::

    mean = average(y) - slope * average(c)

An agent's play has more controls (see `control_variates`). The first is taken off y as it is, and
from 100 episodes on all of them join the regression.

Replayed episodes have no known mean, and fewer than ten are too few for a regression. Both use the
ratio estimator sum(reward_i) / sum(size_i), where a size is the episode's calls, or for dispatch
its hours.

Every estimate keeps an error term e_i for each episode, scaled so that its variance is sum(e_i^2).
Two estimates from common episodes are then paired by subtracting their error terms.

A sample says nothing of events that it does not hold. So the variance also gets that of three more
events, of the size that `rare_events` finds. For a count k of rare events that gives the interval
k +- 1.96 sqrt(k + 3), which is close to the exact Poisson one at its upper end.

A skewed sample that lacks its largest values errs in its mean, and has too little variance as well.
With s the standard error and t Student's quantile, the Cornish-Fisher expansion moves the ends of
the interval by::

    sum(e_i^3) / s^2 * (2 t^2 + 1) / 6

Such a sample shows too little of its skew too, so the half-width grows by twice that shift.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ems_gym.grading.rare_events import UNSEEN_EVENTS
from ems_gym.model.task import Task

_TAIL = 0.025
_MIN_FOR_REGRESSION = 10
_MIN_FOR_MORE_CONTROLS = 100
_MAX_LEVERAGE = 0.9
# A control whose average is this many standard errors from zero rests on events that were not
# sampled, so the sample cannot tell its slope.
_IMPLAUSIBLE = 4.0
# A bound this many standard errors above the tightest has no chance of having been chosen.
_OUT_OF_CONTENTION = 4.0


@dataclass(frozen=True)
class Estimate:
    """A mean, and each episode's error term. Episode i is the same in every estimate."""

    mean: float
    errors: np.ndarray
    degrees_of_freedom: float
    unseen_variance: float = 0.0  # for events too rare to have been sampled; 0 if there are none

    @property
    def standard_error(self) -> float:
        return float(np.sqrt(self.errors @ self.errors + self.unseen_variance))

    def half_width(self, contenders: int = 1) -> float:
        """Half the 95% interval, with Bonferroni's correction for the best of `contenders`."""
        t, error = stdtrit(self.degrees_of_freedom, 1 - _TAIL / contenders), self.standard_error
        skew = abs(np.sum(self.errors**3)) / error**2 if self.unseen_variance else 0.0
        return float(t * error + 2 * skew * (2 * t**2 + 1) / 6)

    def __sub__(self, other: "Estimate") -> "Estimate":
        """The difference, paired on the episodes that both estimates have."""
        errors = np.zeros(max(len(self.errors), len(other.errors)))
        errors[: len(self.errors)] = self.errors
        errors[: len(other.errors)] -= other.errors
        fewer, more = sorted((self, other), key=lambda estimate: len(estimate.errors))
        shared, degrees = errors[: len(fewer.errors)], fewer.degrees_of_freedom
        if len(shared) < len(errors) and errors.any():  # Welch and Satterthwaite's approximation
            share = float(shared @ shared) / float(errors @ errors)
            degrees = 1 / (share**2 / degrees + (1 - share) ** 2 / (len(errors) - len(shared)))
            degrees = min(max(degrees, fewer.degrees_of_freedom), more.degrees_of_freedom)
        unseen = max(self.unseen_variance, other.unseen_variance)
        return Estimate(self.mean - other.mean, errors, degrees, unseen)


def estimate_score(
    task: Task,
    outcomes: Sequence[Any],
    *,
    controls: Sequence[Sequence[float]] = (),
    event_size: float = 0.0,
    is_replay: bool = False,
    per_episode: bool = True,
) -> Estimate:
    """An agent's or a bound's score, on the scale of the task's metric.

    Args:
        task: The task that the episodes belong to.
        outcomes: One for each episode, with its total `reward`, `max_reward` and `replay_scale`.
        controls: For each episode, the control variates of an agent's play, if there are any.
        event_size: How far one rare event could move an episode's total reward.
        is_replay: Whether the episodes were given, not sampled.
        per_episode: Whether each reward is earned call by call, and so grows with the episode's
            calls. That is true of agents, and of bounds that hold on every episode.
    """
    rewards = np.array([outcome.reward for outcome in outcomes], dtype=float)
    max_rewards = np.array([outcome.max_reward for outcome in outcomes], dtype=float)
    sizes = np.array([outcome.replay_scale for outcome in outcomes], dtype=float)
    count, others = len(outcomes), np.array(controls, dtype=float).T
    sizes_vary = sizes.any() and (sizes != task.scale).any()
    if is_replay or (per_episode and count < _MIN_FOR_REGRESSION and sizes_vary):
        estimate, total_size = ratio_of_sums(rewards, sizes), sizes.sum()
    else:
        values = (rewards - (others[0] if len(others) else 0)) / task.scale
        others = others[: len(others) * (count >= _MIN_FOR_MORE_CONTROLS)]
        estimate = controlled_mean(values, max_rewards - task.mean_max_reward, *others)
        total_size = count * task.scale
    return replace(estimate, unseen_variance=UNSEEN_EVENTS * (event_size / total_size) ** 2)


def controlled_mean(values: np.ndarray, *controls: np.ndarray) -> Estimate:
    """The mean of `values`, given `controls` whose true means are zero.

    The controls enter a regression one by one, each less what the earlier ones explain of it. None
    does if there are few values, nor one whose slope a single value would decide. Residuals are
    divided by sqrt(1 - leverage), since the fit shrinks them by that much.
    """
    count, residuals = len(values), values - values.mean()
    mean, weights = float(values.mean()), np.full(count, 1 / count)
    leverage = weights.copy()
    used: list[tuple[np.ndarray, float]] = []  # orthonormal centred controls, and their averages
    for index, control in enumerate(controls if count >= _MIN_FOR_REGRESSION else ()):
        centred, average = control - control.mean(), float(control.mean())
        for unit, unit_average in used:
            slope = unit @ centred
            centred, average = centred - slope * unit, average - slope * unit_average
        norm = float(np.linalg.norm(centred))
        if norm <= 1e-9 * np.linalg.norm(control):
            continue
        unit, average = centred / norm, average / norm
        if (leverage + unit**2).max() > _MAX_LEVERAGE:
            continue
        if index > 0 and abs(average) * count > _IMPLAUSIBLE:
            continue
        slope = unit @ residuals
        mean, residuals = mean - slope * average, residuals - slope * unit
        weights, leverage = weights - average * unit, leverage + unit**2
        used.append((unit, average))
    return Estimate(float(mean), weights * residuals / np.sqrt(1 - leverage), count - 1 - len(used))


def ratio_of_sums(values: np.ndarray, sizes: np.ndarray) -> Estimate:
    """The ratio estimator, with error terms from its linearisation."""
    count, ratio = len(values), float(values.sum() / sizes.sum())
    errors = (values - ratio * sizes) / sizes.sum() * np.sqrt(count / (count - 1))
    return Estimate(ratio, errors, count - 1)


def tightest_of(bounds: Sequence[Estimate]) -> tuple[int, int]:
    """The index of the bound whose interval ends lowest, and how many could have done so.

    To go by the means would favour the low draws of a noisy bound over a precise one.
    """
    ends = [bound.mean + bound.half_width() for bound in bounds]
    best = int(np.argmin(ends))
    rivals = sum(
        ends[index] - ends[best] < _OUT_OF_CONTENTION * (bound - bounds[best]).standard_error
        for index, bound in enumerate(bounds)
        if index != best
    )
    return best, 1 + rivals
