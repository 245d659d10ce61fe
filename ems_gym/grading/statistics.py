"""Means over episodes, their differences, and 95% confidence intervals.

Episode i of n gives a value y_i, its total reward on the scale of the metric. An episode with more
calls earns more, whoever plays it. So its maximum reward, less the known mean of that, serves as a
control variate c_i with mean zero, and the estimate is the regression of y on c, read at c = 0::

    mean = average(y) - slope * average(c)

Replayed episodes have no known mean, and fewer than ten are too few for a regression. Both use the
ratio estimator sum(reward_i) / sum(size_i), where a size is the episode's calls, or for dispatch
its hours.

Every estimate keeps an error term e_i for each episode, scaled so that its variance is sum(e_i^2).
Two estimates from common episodes are then paired by subtracting their error terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ems_gym.envs.task import Task

_TAIL = 0.025
_FEWEST_FOR_REGRESSION = 10
_MAX_LEVERAGE = 0.9
# A bound this many standard errors above the lowest has no chance of having been chosen.
_OUT_OF_CONTENTION = 4.0


@dataclass(frozen=True)
class Estimate:
    """A mean, and each episode's error term. Episode i is the same in every estimate."""

    mean: float
    errors: np.ndarray
    degrees_of_freedom: float

    @property
    def standard_error(self) -> float:
        return float(np.linalg.norm(self.errors))

    def half_width(self, contenders: int = 1) -> float:
        """Half the 95% interval, with Bonferroni's correction for the lowest of `contenders`."""
        return float(stdtrit(self.degrees_of_freedom, 1 - _TAIL / contenders)) * self.standard_error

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
        return Estimate(self.mean - other.mean, errors, degrees)


def estimate_score(
    task: Task, outcomes: Sequence[Any], *, is_replay: bool = False, per_episode: bool = True
) -> Estimate:
    """An agent's or a bound's score, on the scale of the task's metric.

    Args:
        task: The task that the episodes belong to.
        outcomes: One for each episode, with its total `reward`, `max_reward` and `replay_scale`.
        is_replay: Whether the episodes were given, not sampled.
        per_episode: Whether each reward is earned call by call, and so grows with the episode's
            calls. That is true of agents, and of bounds that hold on every episode.
    """
    rewards = np.array([outcome.reward for outcome in outcomes], dtype=float)
    max_rewards = np.array([outcome.max_reward for outcome in outcomes], dtype=float)
    sizes = np.array([outcome.replay_scale for outcome in outcomes], dtype=float)
    if is_replay or (per_episode and len(outcomes) < _FEWEST_FOR_REGRESSION and sizes.any()):
        return ratio_of_sums(rewards, sizes)
    return controlled_mean(rewards / task.scale, max_rewards - task.mean_max_reward)


def controlled_mean(values: np.ndarray, control: np.ndarray) -> Estimate:
    """The mean of `values`, given a `control` for each whose true mean is zero.

    It is the plain mean if there are few values, or if one would decide the slope. Residuals
    are divided by sqrt(1 - leverage), since the fit shrinks them by that much.
    """
    count, centred = len(values), control - control.mean()
    sum_of_squares, deviations = centred @ centred, values - values.mean()
    leverage = 1 / count + centred**2 / sum_of_squares if np.ptp(control) > 0 else np.ones(count)
    if count < _FEWEST_FOR_REGRESSION or leverage.max() > _MAX_LEVERAGE:
        return Estimate(float(values.mean()), deviations / np.sqrt(count * (count - 1)), count - 1)
    slope = centred @ deviations / sum_of_squares
    weights = 1 / count - control.mean() * centred / sum_of_squares
    errors = weights * (deviations - slope * centred) / np.sqrt(1 - leverage)
    return Estimate(float(values.mean() - slope * control.mean()), errors, count - 2)


def ratio_of_sums(values: np.ndarray, sizes: np.ndarray) -> Estimate:
    """The ratio estimator, with error terms from its linearisation."""
    count, ratio = len(values), float(values.sum() / sizes.sum())
    errors = (values - ratio * sizes) / sizes.sum() * np.sqrt(count / (count - 1))
    return Estimate(ratio, errors, count - 1)


def lowest_of(estimates: Sequence[Estimate]) -> tuple[int, int]:
    """The index of the lowest mean, and how many could have come out lowest."""
    lowest = min(range(len(estimates)), key=lambda index: estimates[index].mean)
    margins = (other - estimates[lowest] for other in estimates)
    contenders = sum(margin.mean < _OUT_OF_CONTENTION * margin.standard_error for margin in margins)
    return lowest, 1 + contenders
