"""Choose gamma to make the penalized bound low. Its mean over episodes is convex in gamma."""

from collections.abc import Callable

import numpy as np

from ems_gym.bounds.redeploy._penalized.bundle import minimize_convex
from ems_gym.bounds.redeploy._penalized.penalized import PenalizedEpisode
from ems_gym.bounds.redeploy._penalized.penalty import Periods
from ems_gym.bounds.redeploy.perfect_information.load import busy_share
from ems_gym.envs.randomness import Purpose
from ems_gym.envs.task import Task
from ems_gym.support.progress import stage

_TOLERANCE = 2e-5  # in timely fraction
# Not zero: there, very many plans are optimal, and a subgradient says little.
_FIRST_GUESS = 0.5
_SHARES_OF_VARIATION = (0.25, 0.5, 1.0)


def tune(task: Task, periods: Periods, by_base: bool, episodes: int, steps: int) -> np.ndarray:
    """Gamma with a row for each period, and a column for each base or one for all.

    A gamma that is constant in time is tuned first, and then its variation. Either can fit noise,
    so other episodes decide whether the first is kept, and how much of the second.
    """
    count, width = len(periods.starts), len(periods.cover) if by_base else 1
    varies = count > 1
    passes = (steps + 1) * (1 + varies) + 2 + len(_SHARES_OF_VARIATION) * varies
    with stage("Tuning the penalty", passes * episodes) as advance:
        sample = _Sample(task, periods, Purpose.TUNE, episodes, advance)
        constant = sample.minimize(np.full((1, width), _FIRST_GUESS), steps).repeat(count, axis=0)
        candidates = [np.zeros_like(constant), constant]
        if varies:
            variation = sample.minimize(constant, steps) - constant
            candidates += [constant + share * variation for share in _SHARES_OF_VARIATION]
        del sample  # frees its solvers
        sample = _Sample(task, periods, Purpose.VALIDATE, episodes, advance)
        return min(candidates, key=lambda gamma: sample.mean_bound(gamma)[0])


class _Sample:
    """Episodes whose programs stay loaded.

    A sample with more calls than expected flatters a high gamma. To cancel most of that noise, the
    penalty of a typical number of ambulances that are always idle, whose mean is zero, is added.
    """

    def __init__(
        self,
        task: Task,
        periods: Periods,
        purpose: Purpose,
        count: int,
        advance: Callable[[int], None],
    ) -> None:
        self._programs = [PenalizedEpisode(periods, each) for each in task.episodes(purpose, count)]
        self._covered, self._advance = periods.covered_calls, advance
        self._tolerance = _TOLERANCE * task.scale
        idle_at_a_base = (
            (1 - busy_share(task.scenario)) * len(periods.city.home) / len(periods.cover)
        )
        self._control = idle_at_a_base * np.sum(
            [each.surplus_calls() for each in self._programs], 0
        )

    def mean_bound(self, gamma: np.ndarray) -> tuple[float, np.ndarray]:
        """And a subgradient in the shape of `gamma`, whose axes of length 1 are shared."""
        everywhere = np.broadcast_to(gamma, self._covered.shape)
        total, slopes = float((everywhere * self._control).sum()), self._control
        for program in self._programs:
            bound, slope = program.solve(everywhere)
            total, slopes = total + bound, slopes + slope
            self._advance(1)
        return total / len(self._programs), _summed_to(gamma.shape, slopes) / len(self._programs)

    def minimize(self, start: np.ndarray, steps: int) -> np.ndarray:
        # A coefficient matters in proportion to the calls that it is charged on.
        calls = _summed_to(start.shape, self._covered)
        metric = np.where(calls > 0, calls, 1.0)
        return minimize_convex(self.mean_bound, start, metric, steps, self._tolerance)


def _summed_to(shape: tuple[int, ...], table: np.ndarray) -> np.ndarray:
    shared = tuple(axis for axis, length in enumerate(shape) if length == 1)
    return table.sum(axis=shared, keepdims=True)
