"""Fit a distribution to logged minutes, by the method of moments.

A scenario stores the parameters, since a list of the minutes would keep details of single calls.
"""

import math

import numpy as np
from scipy.optimize import brentq

from ems_gym.scenario.durations import PARAMETERS, Duration

MIN_SAMPLE = 5

_SHAPES = (0.1, 1000.0)
_MIN_A_GROUP, _MIN_GROUPS, _MAX_GROUPS = 10, 10, 50
_CLOSE_ENOUGH = 0.03


def rounded(value: float) -> float:
    """To the six digits that a person would want to read in a scenario."""
    return float(f"{value:.6g}")


def duration(distribution: str, *parameters: float) -> Duration:
    """A distribution from its parameters, in the order of `PARAMETERS`."""
    keys = dict(zip(PARAMETERS[distribution], map(rounded, parameters), strict=True))
    return Duration.model_validate({"distribution": distribution, **keys})


def fit_duration(minutes: np.ndarray) -> Duration:
    """The distribution nearest to the sample, among those with its mean and variance.

    The mean is kept exactly because it sets the fleet's workload. Nearness is the
    Kolmogorov-Smirnov distance; the exponential wins unless the sample speaks against it.
    """
    minutes = np.sort(minutes)
    mean, sd = float(minutes.mean()), float(minutes.std())
    if sd <= 0.005 * mean:
        return duration("constant", mean)
    steps = (np.arange(len(minutes)) + 0.5) / len(minutes)

    def distance(times: Duration) -> float:
        return float(np.abs(times.cdf(minutes) - steps).max())

    exponential = duration("exponential", mean)
    if distance(exponential) * math.sqrt(len(minutes)) < 1.0:
        return exponential
    gamma_shape, weibull_shape = max((mean / sd) ** 2, _SHAPES[0]), _weibull_shape(sd / mean)
    return min(
        duration("gamma", mean / gamma_shape, gamma_shape),
        duration("weibull", mean / math.gamma(1 + 1 / weibull_shape), weibull_shape),
        duration("lognormal", mean, sd),
        key=distance,
    )


def fit_delay(minutes: np.ndarray) -> Duration:
    """`fit_duration`, or where that fits badly, the means of equal groups of the sorted sample.

    A delay counts toward every response, so its shape matters, and it often has a long tail.
    """
    times, groups = fit_duration(minutes), min(len(minutes) // _MIN_A_GROUP, _MAX_GROUPS)
    if groups < _MIN_GROUPS or times.distribution == "constant":
        return times
    minutes = np.sort(minutes)
    distance = np.abs(times.cdf(minutes) - (np.arange(len(minutes)) + 0.5) / len(minutes)).max()
    if distance < max(_CLOSE_ENOUGH, 1 / math.sqrt(len(minutes))):
        return times
    sums = np.interp(
        np.linspace(0, len(minutes), groups + 1),
        np.arange(len(minutes) + 1),
        [0, *minutes.cumsum()],
    )
    means = np.round(np.diff(sums) * groups / len(minutes), 2)
    return Duration(distribution="empirical", values=tuple(np.abs(means).tolist()))


def _weibull_shape(variation: float) -> float:
    """The shape of the Weibull distribution with this coefficient of variation."""

    def excess(shape: float) -> float:
        ratio = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
        return ratio - math.log1p(variation**2)

    return brentq(excess, *_SHAPES) if excess(_SHAPES[0]) > 0 else _SHAPES[0]


def summary_of(times: Duration) -> str:
    return f"{times.distribution} with mean {times.mean_minutes:.1f} minutes"
