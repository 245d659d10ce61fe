"""Means over episodes, their differences, and 95% intervals.

An episode with more calls earns more, whoever plays it. The expected number of calls is known, so
a mean is read off the regression of reward on calls at that number (a control variate).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

_TAIL = 0.025
FEWEST_FOR_REGRESSION = 10
_MOST_LEVERAGE = 0.9
# A bound this many standard errors above the lowest has no chance of having been chosen.
_OUT_OF_CONTENTION = 4.0


@dataclass(frozen=True)
class Estimate:
    """A mean, and each episode's share of its error. Episode i is the same in every estimate."""

    mean: float
    errors: np.ndarray
    freedom: float

    @property
    def standard_error(self) -> float:
        return float(np.linalg.norm(self.errors))

    def half_width(self, chosen_among: int = 1) -> float:
        """Of the 95% interval; Bonferroni's, if this was picked as the lowest of several."""
        return float(stdtrit(self.freedom, 1 - _TAIL / chosen_among)) * self.standard_error

    def __sub__(self, other: "Estimate") -> "Estimate":
        """Paired on the episodes that both have."""
        errors = np.zeros(max(len(self.errors), len(other.errors)))
        errors[: len(self.errors)] = self.errors
        errors[: len(other.errors)] -= other.errors
        fewer, more = sorted((self, other), key=lambda estimate: len(estimate.errors))
        shared, freedom = errors[: len(fewer.errors)], fewer.freedom
        if len(shared) < len(errors) and errors.any():  # Welch and Satterthwaite's approximation
            share = float(shared @ shared) / float(errors @ errors)
            freedom = 1 / (share**2 / freedom + (1 - share) ** 2 / (len(errors) - len(shared)))
            freedom = min(max(freedom, fewer.freedom), more.freedom)
        return Estimate(self.mean - other.mean, errors, freedom)


def controlled_mean(values: np.ndarray, control: np.ndarray) -> Estimate:
    """The mean of `values`, given a `control` for each whose true mean is zero."""
    count, centred = len(values), control - control.mean()
    spread, deviations = centred @ centred, values - values.mean()
    leverage = 1 / count + centred**2 / spread if np.ptp(control) > 0 else np.ones(count)
    if count < FEWEST_FOR_REGRESSION or leverage.max() > _MOST_LEVERAGE:
        return Estimate(float(values.mean()), deviations / np.sqrt(count * (count - 1)), count - 1)
    slope = centred @ deviations / spread
    weights = 1 / count - control.mean() * centred / spread
    errors = weights * (deviations - slope * centred) / np.sqrt(1 - leverage)
    return Estimate(float(values.mean() - slope * control.mean()), errors, count - 2)


def ratio_of_sums(values: np.ndarray, sizes: np.ndarray) -> Estimate:
    """For logged days, whose expected size is unknown, and for too few episodes to regress."""
    count, ratio = len(values), float(values.sum() / sizes.sum())
    errors = (values - ratio * sizes) / sizes.sum() * np.sqrt(count / (count - 1))
    return Estimate(ratio, errors, count - 1)


def lowest_of(estimates: Sequence[Estimate]) -> tuple[int, int]:
    """The index of the lowest mean, and how many could have come out lowest."""
    lowest = min(range(len(estimates)), key=lambda index: estimates[index].mean)
    margins = (other - estimates[lowest] for other in estimates)
    rivals = sum(margin.mean < _OUT_OF_CONTENTION * margin.standard_error for margin in margins)
    return lowest, 1 + rivals
