"""How h's weights follow from the parameters that a fit finds.

The parameters are, in order:

1. the shared features' weights at a few knots in the number of free ambulances, between which they
   are linear;
2. their change with the call rate, if that varies;
3. the weights of the bases;
4. a constant for each number of free ambulances;
5. the constant's change with the call rate, if that varies.
"""

import math

import numpy as np

from ems_gym.model.redeploy.city import city_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.basis import DEPTHS, DRIVE_LEFT, LAYERS, ON_CALLS, SHARED, Basis
from ems_gym.solvers.adp.value import ValueFunction

_MAX_KNOTS, _MAX_LEVELS = 5, 8
_BENDING = 0.1


class Parametrisation:
    """Turns parameters into an h, and features into what each parameter multiplies."""

    def __init__(self, scenario: RedeployScenario, basis: Basis) -> None:
        self._city, self._basis = city_of(scenario), basis
        rates, size = np.array(scenario.hourly_rates, float), scenario.ambulances
        busy_hours = basis.time_scale * self._city.tick_minutes / 60
        self.level, self._rate = _rate_levels(rates, busy_hours)
        self._varies = len(self._rate) > 1
        self._busy_share = rates.mean() * busy_hours / size
        self._at_knots = _interpolation(size, rates.min() * busy_hours, rates.max() * busy_hours)
        knots, bases = self._at_knots.shape[1], self._city.bases
        sizes = [knots * SHARED, SHARED * self._varies, 2 * bases, size + 1, self._varies]
        self._ends = np.cumsum(sizes)
        self.shared, self.of_bases = slice(self._ends[1]), slice(self._ends[1], self._ends[2])

    def h_of(self, parameters: np.ndarray) -> ValueFunction:
        shared, by_rate, of_bases, constant, constant_by_rate = np.split(
            parameters, self._ends[:-1]
        )
        weights = np.empty((len(self._rate), len(constant), SHARED + len(of_bases) + 1))
        weights[..., :SHARED] = self._at_knots @ shared.reshape(-1, SHARED)
        weights[..., SHARED:-1], weights[..., -1] = of_bases, constant
        if self._varies:
            weights[..., :SHARED] += self._rate[:, None, None] * by_rate
            weights[..., -1] += self._rate[:, None] * constant_by_rate
        return ValueFunction(self._basis, weights, self.level, self._city.agent_dispatch)

    def design(self, features: np.ndarray, level: np.ndarray, free: np.ndarray) -> np.ndarray:
        """(samples, parameters): h is this times the parameters."""
        shared, rate = features[:, :SHARED], self._rate[level, None]
        by_knot = (self._at_knots[free][:, :, None] * shared[:, None]).reshape(len(free), -1)
        parts = [by_knot, *[rate * shared] * self._varies, features[:, SHARED:]]
        return np.hstack([*parts, np.eye(len(self._at_knots))[free], *[rate] * self._varies])

    def first_guess(self) -> np.ndarray:
        """A MEXCLP rule, summed over the time ahead."""
        busy, (start, end, reach) = min(max(self._busy_share, 0.1), 0.6), LAYERS.T
        duration = np.where(start > 1, 0.15, (end - start) * np.exp(-0.75 * (start + end)))
        duration *= np.where(reach == 1, 1, 0.2)
        shared = np.zeros(SHARED)
        shared[:ON_CALLS] = np.outer(duration, (1 - busy) * busy ** np.arange(DEPTHS)).ravel()
        shared[DRIVE_LEFT] = -0.1
        parameters = np.zeros(self._ends[-1])
        parameters[: self._ends[0]] = np.tile(shared, self._at_knots.shape[1])
        return self._city.objective.mean_best_reward * parameters

    def roughness(self) -> np.ndarray:
        """A quadratic form: the squared steps between knots, and bends in the constants."""
        steps = np.diff(np.eye(self._at_knots.shape[1]), axis=0)
        bends = np.diff(np.eye(len(self._at_knots)), 2, axis=0)
        shared, constants = slice(self._ends[0]), slice(self._ends[2], self._ends[3])
        matrix = np.zeros((self._ends[-1], self._ends[-1]))
        matrix[shared, shared] = np.kron(steps.T @ steps, np.eye(SHARED))
        matrix[constants, constants] = _BENDING * bends.T @ bends
        return matrix


def _rate_levels(rates: np.ndarray, busy_hours: float) -> tuple[np.ndarray, np.ndarray]:
    """Each hour's level of the coming call rate, and how far each level is above the usual."""
    later = min(busy_hours, 1)
    ahead = (rates + later * np.roll(rates, -1)) / (1 + later)
    rounded = np.rint((ahead - ahead.min()) / (np.ptp(ahead) or 1) * (_MAX_LEVELS - 1))
    level = np.unique(rounded, return_inverse=True)[1]
    return level, np.bincount(level, ahead) / np.bincount(level) / (ahead @ ahead / ahead.sum()) - 1


def _interpolation(size: int, least_load: float, most_load: float) -> np.ndarray:
    """(size + 1, knots): the knots span the numbers of free ambulances that are at all likely."""
    most_load *= 1.3  # the offered load takes every drive to be the shortest
    low = int(np.clip(size - most_load - 2 * math.sqrt(most_load), 0, size - 1))
    high = int(np.clip(math.ceil(size - least_load + 2 * math.sqrt(least_load)), low + 1, size))
    knots = np.linspace(low, high, min(_MAX_KNOTS, high - low + 1))
    return np.transpose([np.interp(np.arange(size + 1), knots, row) for row in np.eye(len(knots))])
