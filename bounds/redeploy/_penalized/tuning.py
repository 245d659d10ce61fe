"""Choose gamma to make the penalized bound low, by sample average approximation.

An episode's optimum is a maximum of functions that are linear in gamma, so its mean over a sample
is convex in gamma, and an optimal solution gives a subgradient (Chong 2016, section 5.6.3).

The mean is minimised by a proximal bundle method (Kiwiel 1990). Each evaluation gives a cut: a
plane that lies below the function. The trial point minimises the highest cut plus a quadratic
proximal term around the centre. It becomes the centre (a serious step) only if the function falls
by a fair share of the decrease that the cuts predicted.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from ems_gym.bounds.redeploy._penalized.program import PenalizedProgram, PenaltyPeriods
from ems_gym.bounds.redeploy.perfect_information.problem_size import utilization
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import Task
from ems_gym.support.progress import stage

_TOLERANCE = 2e-5  # in timely fraction
# Not zero, where very many solutions are optimal and a subgradient says little.
_INITIAL_GAMMA = 0.5
_SHARES_OF_VARIATION = (0.25, 0.5, 1.0)

Oracle = Callable[[np.ndarray], tuple[float, np.ndarray]]

# The shares of the predicted decrease that move the centre, and that also lengthen the step.
_SERIOUS_STEP, _GOOD_STEP = 0.1, 0.6


def tune(
    task: Task, periods: PenaltyPeriods, by_base: bool, episodes: int, steps: int
) -> np.ndarray:
    """Return gamma, with a row for each period, and a column for each base or one for all.

    A gamma that is constant in time is tuned first, and then its variation in time. Either can fit
    noise, so validation episodes decide whether the first is kept, and how much of the second.
    """
    count, width = len(periods.starts), len(periods.rho) if by_base else 1
    varies = count > 1
    passes = (steps + 1) * (1 + varies) + 2 + len(_SHARES_OF_VARIATION) * varies
    with stage("Tuning the penalty", passes * episodes) as advance:
        sample = _SampleAverage(task, periods, Purpose.TUNE, episodes, advance)
        constant = sample.minimize(np.full((1, width), _INITIAL_GAMMA), steps).repeat(count, axis=0)
        candidates = [np.zeros_like(constant), constant]
        if varies:
            variation = sample.minimize(constant, steps) - constant
            candidates += [constant + share * variation for share in _SHARES_OF_VARIATION]
        del sample  # frees its solvers
        sample = _SampleAverage(task, periods, Purpose.VALIDATE, episodes, advance)
        return min(candidates, key=lambda gamma: sample.mean_bound(gamma)[0])


class _SampleAverage:
    """The mean bound over some episodes, whose programs stay loaded.

    A sample with more calls than expected favours too high a gamma. A control variate cancels most
    of that noise: the penalty of keeping a typical number of ambulances always idle at each base.
    """

    def __init__(
        self,
        task: Task,
        periods: PenaltyPeriods,
        purpose: Purpose,
        count: int,
        advance: Callable[[int], None],
    ) -> None:
        self._programs = [PenalizedProgram(periods, each) for each in task.episodes(purpose, count)]
        self._covered, self._advance = periods.covered_calls, advance
        self._tolerance = _TOLERANCE * task.scale
        idle = (1 - utilization(task.scenario)) * periods.city.ambulances / len(periods.rho)
        self._control = idle * np.sum([each.surplus_calls() for each in self._programs], 0)

    def mean_bound(self, gamma: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean, and a subgradient shaped like `gamma`, whose axes of length 1 are shared."""
        full_gamma = np.broadcast_to(gamma, self._covered.shape)
        total, subgradients = float((full_gamma * self._control).sum()), self._control
        for program in self._programs:
            bound, subgradient = program.solve(full_gamma)
            total, subgradients = total + bound, subgradients + subgradient
            self._advance(1)
        count = len(self._programs)
        return total / count, _summed_to(gamma.shape, subgradients) / count

    def minimize(self, start: np.ndarray, steps: int) -> np.ndarray:
        # A coefficient matters in proportion to the calls that it applies to.
        calls = _summed_to(start.shape, self._covered)
        metric = np.where(calls > 0, calls, 1.0)
        return minimize_convex(self.mean_bound, start, metric, steps, self._tolerance)


def _summed_to(shape: tuple[int, ...], table: np.ndarray) -> np.ndarray:
    shared = tuple(axis for axis, length in enumerate(shape) if length == 1)
    return table.sum(axis=shared, keepdims=True)


def minimize_convex(
    oracle: Oracle, start: np.ndarray, metric: np.ndarray, steps: int, tolerance: float
) -> np.ndarray:
    """Return the last centre, after at most `steps` evaluations past the first.

    `oracle` gives a value and a subgradient. `metric` guesses each coordinate's curvature. The
    search ends early once the predicted decrease is within `tolerance`.
    """
    scale = 1 / np.sqrt(metric)
    centre, step_size = start, 1.0
    value, slope = oracle(centre)
    # Each cut is kept as its scaled slope and its error: how far below `value` it is at the centre.
    slopes, errors = (slope * scale).reshape(1, -1), np.zeros(1)
    for _ in range(steps):
        move = -step_size * _cut_weights(step_size * slopes @ slopes.T, errors) @ slopes
        predicted = float((errors - slopes @ move).min())
        if predicted <= tolerance:
            break
        trial = centre + move.reshape(centre.shape) * scale
        trial_value, slope = oracle(trial)
        slopes, decrease = np.vstack([slopes, (slope * scale).ravel()]), value - trial_value
        errors = np.append(errors, decrease + slopes[-1] @ move)
        if decrease >= _SERIOUS_STEP * predicted:
            centre, value, errors = trial, trial_value, errors - decrease - slopes @ move
            step_size *= 2.0 if decrease >= _GOOD_STEP * predicted else 1.0
        elif errors[-1] > predicted:
            step_size /= 2
    return centre


def _cut_weights(gram: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The weight of each cut in the step, from the dual of the proximal problem over a simplex."""
    count, unit = len(errors), max(float(gram.diagonal().min()), 1e-12)
    gram, errors = gram / unit, errors / unit
    found = optimize.minimize(
        lambda weights: (weights @ gram @ weights / 2 + weights @ errors, gram @ weights + errors),
        np.eye(count)[np.argmin(gram.diagonal() / 2 + errors)],
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(np.ones(count), 1, 1),
        options={"ftol": 1e-12},
    )
    return np.asarray(found.x)
