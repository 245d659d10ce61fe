"""The search for prices that make the bound low, and the bound at those prices.

The search descends the smoothed bound of a coarse model by Adam (Kingma and Ba 2015), with steps
and smoothing that shrink. It moves *gross* prices: pi plus the opportunity cost of a typical
ambulance's time on the call. Those lie near 1 where a node is covered and near 0 where it is not,
whatever the other prices are, so they are easy to guess and do not chase each other.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.flows import empty_flows, follow
from ems_gym.bounds.redeploy.lagrangian.limits import search_resolution, valid_resolution
from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel, ambulance_model
from ems_gym.bounds.redeploy.lagrangian.program import fleet_value
from ems_gym.bounds.redeploy.lagrangian.stages import Stages, stages_of
from ems_gym.bounds.redeploy.lagrangian.timing import Timing, timing_of
from ems_gym.bounds.redeploy.lagrangian.values import Prices, empty_values, smoothing_of
from ems_gym.envs.randomness import Purpose
from ems_gym.envs.redeploy.city import city_of
from ems_gym.envs.registry import task_for
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import cached_arrays
from ems_gym.support.progress import stage

USUAL_STEPS = 40
_FIRST_STEP, _FIRST_WIDTH = 0.07, 0.1  # of a price, and of the smoothing
_STEPS_TO_HALVE = 10
_MOVE_STEP_FACTOR = 0.2
_MOMENTUM, _MEMORY, _LEAST_SLOPE = 0.5, 0.9, 0.05
_TUNING_CALLS = 140
_MOST_TUNING_EPISODES = 50
_NO_GROSS = np.empty((0, 0))


def dual_value(
    model: AmbulanceModel, timing: Timing, answer: np.ndarray, move: np.ndarray
) -> float:
    """The bound on an episode's timely calls, for any pi and mu. Those not allowed are raised."""
    stages = stages_of(model, timing)
    answer = np.maximum(answer, 0.0) if model.may_decline else answer
    prices = Prices(answer, _wait_prices(model, stages, answer), np.maximum(move, 0.0))
    values, exact = empty_values(model, stages, for_flows=False), smoothing_of(0.0)
    fleet = fleet_value(model, stages, values, prices, _NO_GROSS, exact, exact)
    return float(fleet + prices.wait.sum() + prices.move.sum())


def _mean_prices(model: AmbulanceModel, answer: np.ndarray) -> np.ndarray:
    # Not a matrix product, whose last digits may depend on the number of threads.
    return (answer * model.demand).sum(axis=1)


def _wait_prices(model: AmbulanceModel, stages: Stages, answer: np.ndarray) -> np.ndarray:
    """rho. A waiting call that may end in the period where it starts must not pay to take."""
    return np.maximum(_mean_prices(model, answer), (stages.least_work == 0) * model.wait_reward[0])


class StartingPrices(NamedTuple):
    """Gross prices as a piecewise linear function of the load that a call finds."""

    loads: np.ndarray  # (L,) increasing
    gross: np.ndarray  # (L, n)

    def __call__(self, timing: Timing) -> np.ndarray:
        place = np.interp(_loads(timing), self.loads, np.arange(len(self.loads)))
        below = np.minimum(place.astype(int), len(self.loads) - 2)
        share = (place - below)[:, None]
        return (1 - share) * self.gross[below] + share * self.gross[below + 1]


def _loads(timing: Timing) -> np.ndarray:
    """Roughly how many ambulances each call finds busy, if no call waits or is lost."""
    work = timing.work.mean(axis=1)
    ends = (np.sort(timing.arrival + work + share * work.mean()) for share in (0.0, 0.15, 0.3))
    return np.arange(len(work)) - np.mean(
        [end.searchsorted(timing.arrival) for end in ends], axis=0
    )


def fit_starting_prices(scenario: RedeployScenario) -> StartingPrices:
    """Regress the prices that the search finds for tuning episodes on their loads."""
    with stage("Fitting prices"):
        fitted = cached_arrays("lagrangian-prices", scenario.fingerprint, lambda: _fit(scenario))
    return StartingPrices(**fitted)


def _fit(scenario: RedeployScenario) -> dict[str, np.ndarray]:
    task, city = task_for(scenario), city_of(scenario)
    guess = 0.6 * city.covers[city.demand > 0].max(axis=1)
    loads, found = [np.zeros(1)], [guess[None]]
    episodes = min(math.ceil(_TUNING_CALLS / task.expected_calls), _MOST_TUNING_EPISODES)
    for episode in filter(len, task.episodes(Purpose.TUNE, episodes)):
        timing, gross = timing_of(scenario, episode), np.tile(guess, (len(episode), 1))
        next(islice(_search(scenario, timing, gross), USUAL_STEPS, None))
        loads.append(_loads(timing))
        found.append(gross)
    load, gross = np.concatenate(loads), np.concatenate(found)
    knots = load.mean() + max(load.std(), 0.5) * np.array([-3.0, -1.2, -0.4, 0.4, 1.2, 3.0])
    basis = np.column_stack([np.interp(load, knots, unit) for unit in np.eye(len(knots))])
    mean, ridge = gross.mean(axis=0), 0.3 * np.eye(len(knots))
    fit = np.linalg.solve(basis.T @ basis + ridge, np.einsum("kl,kn->ln", basis, gross - mean))
    return {"loads": knots, "gross": mean + fit}


def lowest_dual_value(
    scenario: RedeployScenario, timing: Timing, start: StartingPrices, steps: int
) -> float:
    """The least of the bounds after `steps`, and after each doubling of the usual number."""
    if not len(timing.arrival):
        return 0.0
    model = ambulance_model(scenario, valid_resolution(scenario))
    coarse = ambulance_model(scenario, search_resolution(scenario, 1))
    city = city_of(scenario)
    in_reach = city.covers[city.demand > 0].max(axis=1) | scenario.needs_all_pairs
    lowest = len(timing.arrival) * float(model.demand[in_reach].sum())
    for step, prices in enumerate(islice(_search(scenario, timing, start(timing)), steps + 1)):
        if step == steps or _is_checkpoint(step):
            # Where ambulances abound, smoothing leaves prices above all that a call can earn.
            candidates = prices.answer, np.minimum(prices.answer, in_reach)
            answer = min(candidates, key=partial(dual_value, coarse, timing, move=prices.move))
            lowest = min(lowest, dual_value(model, timing, answer, prices.move))
    return lowest


def _is_checkpoint(step: int) -> bool:
    return step % USUAL_STEPS == 0 and (step // USUAL_STEPS).bit_count() == 1


def _search(scenario: RedeployScenario, timing: Timing, gross: np.ndarray) -> Iterator[Prices]:
    """The prices after 0, 1, 2, ... steps. They and `gross` are changed in place."""
    prices = Prices(gross.copy(), np.ones(len(gross)), np.zeros(len(gross)))
    answer_adam, move_adam, detail = _Adam(), _Adam(), 1
    for step in count():
        if step == 0 or _is_checkpoint(step - 1):  # a longer search deserves a finer model
            model = ambulance_model(scenario, search_resolution(scenario, detail))
            stages, detail = stages_of(model, timing), detail + 1
            values = empty_values(model, stages, for_flows=True)
        shrinking = _STEPS_TO_HALVE / (_STEPS_TO_HALVE + step)
        width = _FIRST_WIDTH * shrinking**0.8
        answering, routing = smoothing_of(width), smoothing_of(width / 2)
        fleet_value(model, stages, values, prices, gross, answering, routing)
        yield prices
        flows = empty_flows(model, values, prices)
        follow(model, stages, values, prices, flows, answering, routing)
        prices.wait[:] = _wait_prices(model, stages, prices.answer)
        # While its mean is below rho, pi can rise at no cost.
        gross += (prices.wait - _mean_prices(model, prices.answer))[:, None]
        size = _FIRST_STEP * shrinking
        gross -= size * answer_adam.direction(1 - flows.answer - flows.wait[:, None])
        moves = prices.move - _MOVE_STEP_FACTOR * size * move_adam.direction(1 - flows.move)
        prices.move[:] = np.maximum(moves, 0.0)


class _Adam:
    """Running means of the slopes and of their squares."""

    def __init__(self) -> None:
        self._mean = self._square = np.zeros(())
        self._steps = 0

    def direction(self, slope: np.ndarray) -> np.ndarray:
        self._steps += 1
        self._mean = _MOMENTUM * self._mean + (1 - _MOMENTUM) * slope
        self._square = _MEMORY * self._square + (1 - _MEMORY) * slope**2
        scale = np.sqrt(self._square / (1 - _MEMORY**self._steps)) + _LEAST_SLOPE
        return self._mean / (1 - _MOMENTUM**self._steps) / scale
