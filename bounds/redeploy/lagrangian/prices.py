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

from ems_gym.bounds.redeploy._reach import least_responses
from ems_gym.bounds.redeploy.lagrangian.flows import empty_flows, follow
from ems_gym.bounds.redeploy.lagrangian.limits import search_resolution, valid_resolution
from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel, ambulance_model, class_models
from ems_gym.bounds.redeploy.lagrangian.program import class_value
from ems_gym.bounds.redeploy.lagrangian.timing import Stages, Timing, stages_of, timing_of
from ems_gym.bounds.redeploy.lagrangian.values import Prices, empty_values, smoothing_of
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.model.task import task_for
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import cached_arrays
from ems_gym.support.progress import stage

USUAL_STEPS = 40
_FIRST_STEP, _FIRST_WIDTH = 0.07, 0.1  # of a price, and of the smoothing
_STEPS_TO_HALVE = 10
_MOVE_STEP_FACTOR = 0.2
_FIRST_CREDIT = 0.5
_MOMENTUM, _MEMORY, _SLOPE_FLOOR = 0.5, 0.9, 0.05
_TUNING_CALLS = 140
_MAX_TUNING_EPISODES = 50
_NO_GROSS = np.empty((0, 0))


def dual_value(
    model: AmbulanceModel, timing: Timing, answer: np.ndarray, move: np.ndarray, credit: np.ndarray
) -> float:
    """The bound on an episode's reward, for any pi, mu and lambda. Those not allowed are raised."""
    stages = stages_of(model, timing)
    prices, most_paid = allowed_prices(model, stages, answer, move, credit)
    values, exact = empty_values(model, stages, for_flows=False), smoothing_of(0.0)
    earned = sum(
        class_value(each, stages, values, prices, _NO_GROSS, exact, exact)
        for each in class_models(model)
    )
    return float(earned + most_paid.sum() + prices.move.sum()) * model.reward_unit


def allowed_prices(
    model: AmbulanceModel, stages: Stages, answer: np.ndarray, move: np.ndarray, credit: np.ndarray
) -> tuple[Prices, np.ndarray]:
    """Prices that meet the proof's conditions, and the most that each first dispatch then pays."""
    answer = np.maximum(answer, 0.0) if model.may_decline else answer
    wait = _wait_prices(model, stages, answer)
    most_paid = wait
    if model.waiting_is_seen:  # by declining to divert, a policy can make the cheap nodes wait
        may_displace = model.displacing.any_to[stages.priority]
        answer = np.maximum(answer, (wait * may_displace)[:, None])
        most_paid = np.maximum(_mean_prices(model, answer), wait)
    prices = Prices(answer, wait, np.maximum(move, 0.0), _allowed_credits(model, stages, credit))
    return prices, most_paid


def _mean_prices(model: AmbulanceModel, answer: np.ndarray) -> np.ndarray:
    # Not a matrix product, whose last digits may depend on the number of threads.
    return (answer * model.demand).sum(axis=1)


def _best_rewards(model: AmbulanceModel, priority: np.ndarray) -> np.ndarray:
    return model.class_reward.max(axis=0)[priority]


def _wait_prices(model: AmbulanceModel, stages: Stages, answer: np.ndarray) -> np.ndarray:
    """rho. A waiting call that may end in the period where it starts must not pay to take."""
    cover = np.where(model.displacing.any_from, 1.0, model.wait_cover[:, 0])[stages.priority]
    least = model.queue * (stages.least_work == 0) * cover * _best_rewards(model, stages.priority)
    return np.maximum(_mean_prices(model, answer), least)


def _allowed_credits(model: AmbulanceModel, stages: Stages, credit: np.ndarray) -> np.ndarray:
    """lambda is never negative and never rises with time. It too guards against very short work."""
    least = model.queue * (stages.least_work == 0) * _best_rewards(model, stages.priority)
    late = np.maximum(credit[:, 0], 0.0)
    return np.column_stack([late, np.maximum(credit[:, 1], np.maximum(late, least))])


class StartingPrices(NamedTuple):
    """Gross prices as a piecewise linear function of the load that a call finds."""

    loads: np.ndarray  # (L,) increasing
    gross: np.ndarray  # (P, L, n)

    def __call__(self, timing: Timing) -> np.ndarray:
        place = np.interp(_loads(timing), self.loads, np.arange(len(self.loads)))
        below = np.minimum(place.astype(int), len(self.loads) - 2)
        share, priority = (place - below)[:, None], timing.priority
        return (1 - share) * self.gross[priority, below] + share * self.gross[priority, below + 1]


def _loads(timing: Timing) -> np.ndarray:
    """Roughly how many ambulances each call finds busy, if no call waits or is lost."""
    work = timing.work.mean(axis=1)
    ends = (np.sort(timing.arrival + work + share * work.mean()) for share in (0.0, 0.15, 0.3))
    ended = np.mean([end.searchsorted(timing.arrival) for end in ends], axis=0)
    return np.arange(len(work)) - ended


def fit_starting_prices(scenario: RedeployScenario) -> StartingPrices:
    """Regress the prices that the search finds for tuning episodes on their loads."""
    with stage("Fitting prices"):
        fitted = cached_arrays(
            "lagrangian-prices-by-priority", scenario.fingerprint, lambda: _fit(scenario)
        )
    return StartingPrices(**fitted)


def _fit(scenario: RedeployScenario) -> dict[str, np.ndarray]:
    task, city = task_for(scenario), city_of(scenario)
    reward = city.objective.best_reward
    guess = 0.6 * city.covers_by_priority[:, city.demand > 0].max(axis=2)
    if scenario.diversion:  # ambulances that may be anywhere would rush to any cheap node
        guess[:] = 0.9
    guess *= reward[:, None] / (reward.max() or 1.0)
    loads, priorities, found = [np.zeros(len(guess))], [np.arange(len(guess))], [guess]
    episodes = min(math.ceil(_TUNING_CALLS / task.expected_calls), _MAX_TUNING_EPISODES)
    for episode in filter(len, task.episodes(Purpose.TUNE, episodes)):
        timing, gross = timing_of(scenario, episode), guess[episode.priority]
        next(islice(_search(scenario, timing, gross), USUAL_STEPS, None))
        loads.append(_loads(timing))
        priorities.append(timing.priority)
        found.append(gross)
    load, priority, gross = np.concatenate(loads), np.concatenate(priorities), np.concatenate(found)
    knots = load.mean() + max(load.std(), 0.5) * np.array([-3.0, -1.2, -0.4, 0.4, 1.2, 3.0])
    basis = np.column_stack([np.interp(load, knots, unit) for unit in np.eye(len(knots))])
    fits = [_regress(basis[priority == p], gross[priority == p]) for p in range(len(guess))]
    return {"loads": knots, "gross": np.array(fits)}


def _regress(basis: np.ndarray, gross: np.ndarray) -> np.ndarray:
    mean, ridge = gross.mean(axis=0), 0.3 * np.eye(basis.shape[1])
    moments = np.einsum("kl,kn->ln", basis, gross - mean)
    return mean + np.linalg.solve(basis.T @ basis + ridge, moments)


def lowest_dual_value(
    scenario: RedeployScenario, timing: Timing, start: StartingPrices, steps: int
) -> float:
    """The least of the bounds after `steps`, and after each doubling of the usual number."""
    if not len(timing.arrival):
        return 0.0
    model = ambulance_model(scenario, valid_resolution(scenario))
    coarse = ambulance_model(scenario, search_resolution(scenario, 1))
    city, priority = city_of(scenario), timing.priority
    response = least_responses(city)[:, city.demand > 0][priority] + timing.delay[:, None]
    in_reach = response <= city.objective.threshold[priority, None] + 2 * INSTANT
    most = in_reach * _best_rewards(model, priority)[:, None]
    lowest = float(_mean_prices(model, most).sum()) * model.reward_unit
    for step, prices in enumerate(islice(_search(scenario, timing, start(timing)), steps + 1)):
        if step == steps or _is_checkpoint(step):
            # Where ambulances abound, smoothing leaves prices above all that a call can earn.
            candidates = prices.answer, np.minimum(prices.answer, most)
            value = partial(dual_value, timing=timing, move=prices.move, credit=prices.credit)
            answer = min(candidates, key=lambda each: value(coarse, answer=each))
            lowest = min(lowest, value(model, answer=answer))
    return lowest


def _is_checkpoint(step: int) -> bool:
    return step % USUAL_STEPS == 0 and (step // USUAL_STEPS).bit_count() == 1


def _search(scenario: RedeployScenario, timing: Timing, gross: np.ndarray) -> Iterator[Prices]:
    """The prices after 0, 1, 2, ... steps. They and `gross` are changed in place."""
    calls, coarse = len(gross), ambulance_model(scenario, search_resolution(scenario, 1))
    reward = _best_rewards(coarse, timing.priority)
    credit = np.column_stack([np.full(calls, _FIRST_CREDIT), reward])
    prices = Prices(gross.copy(), np.ones(calls), np.zeros(calls), credit)
    answer_adam, move_adam, credit_adam, detail = _Adam(), _Adam(), _Adam(), 1
    for step in count():
        if step == 0 or _is_checkpoint(step - 1):  # a longer search deserves a finer model
            model = ambulance_model(scenario, search_resolution(scenario, detail))
            stages, detail = stages_of(model, timing), detail + 1
            values = empty_values(model, stages, for_flows=True)
        shrinking = _STEPS_TO_HALVE / (_STEPS_TO_HALVE + step)
        width = _FIRST_WIDTH * shrinking**0.8
        smoothing = smoothing_of(width), smoothing_of(width / 2)
        counts = []
        for index, each in enumerate(class_models(model)):
            class_value(each, stages, values, prices, _NO_GROSS if index else gross, *smoothing)
            if index == 0:  # the largest class has set pi
                yield prices
            flows = empty_flows(each, values, prices)
            follow(each, stages, values, prices, flows, *smoothing)
            counts.append(flows[: len(prices)])
        total = Prices._make(map(sum, zip(*counts, strict=True)))
        prices.wait[:] = _wait_prices(model, stages, prices.answer)
        # While its mean is below rho, pi can rise at no cost.
        gross += (prices.wait - _mean_prices(model, prices.answer))[:, None]
        size = _FIRST_STEP * shrinking
        gross -= size * answer_adam.direction(1 - total.answer - total.wait[:, None])
        moves = prices.move - _MOVE_STEP_FACTOR * size * move_adam.direction(1 - total.move)
        prices.move[:] = np.maximum(moves, 0.0)
        credit = prices.credit - size * credit_adam.direction(total.credit)
        prices.credit[:] = _allowed_credits(model, stages, credit)


class _Adam:
    """Running means of the slopes and of their squares."""

    def __init__(self) -> None:
        self._mean = self._square = np.zeros(())
        self._steps = 0

    def direction(self, slope: np.ndarray) -> np.ndarray:
        self._steps += 1
        self._mean = _MOMENTUM * self._mean + (1 - _MOMENTUM) * slope
        self._square = _MEMORY * self._square + (1 - _MEMORY) * slope**2
        scale = np.sqrt(self._square / (1 - _MEMORY**self._steps)) + _SLOPE_FLOOR
        return self._mean / (1 - _MOMENTUM**self._steps) / scale
