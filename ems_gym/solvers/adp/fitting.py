"""Fit h by approximate policy iteration.

A round plays tuning episodes under the acting weights, with a little noise in some decisions, and
fits h to them by least-squares temporal differences, LSTD(lambda), on average reward. The last
round's penalty is taken off the rewards, which leaves their mean and removes most of their noise.
Each solution is pulled toward the last, and weights for like numbers of free ambulances toward
each other.

A policy that is greedy in a new h exploits its errors. So the acting weights start as a MEXCLP
rule, and move only as far toward h's as does best on common episodes.

The effort follows from the scenario's size and never from a clock, so a fit always gives the same
result.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.redeploy.city import city_of, offered_load
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.basis import basis_of
from ems_gym.solvers.adp.jumps import Penalty, jump_tables
from ems_gym.solvers.adp.play import Policy, Samples, penalised_plays
from ems_gym.solvers.adp.probes import sampling_of
from ems_gym.solvers.adp.value import ValueFunction
from ems_gym.solvers.adp.weights import Parametrisation
from ems_gym.solvers.adp.work import work_law
from ems_gym.support.cache import Arrays, cached_arrays
from ems_gym.support.compiled import kernel
from ems_gym.support.errors import InputError
from ems_gym.support.progress import track

ROUNDS = 8
_CALLS_FOR_EACH_UNIT, _MAX_CALLS = 450, 30_000  # in a round; a unit is an ambulance or a base
_VALIDATION_SHARE = 0.25
_MIN_BUSY_TIMES, _MAX_BUSY_TIMES, _MIN_CALLS = 6, 50, 30  # in an episode
_PROBES_IN_A_BUSY_TIME, _RELEASE_SPACING = 10, 0.25
_NOISY_SHARE, _NOISE = 0.3, 0.1
_LAMBDA = 0.8
_MEMORY, _FIRST_MEMORY = 0.6, 0.1  # the weight of a round's equations, one round later
# On a large city a sample is noisier, and says less about each base. Both pulls grow from here.
_PULL, _SMALL_LOAD, _FEW_BASES = 1e-4, 8, 25
_SMOOTHING = 10  # times the pull
_STEPS = 0.0, 0.4, 1.0
_MAX_GAINS = 24  # each hour of the day has its own average reward
_SAMPLES_IN_A_BATCH = 8192


@dataclass(frozen=True)
class Fit:
    penalty: Penalty  # with the h that predicts best
    acting: ValueFunction  # the h in which it is best to be greedy
    score: float  # the acting policy's reward for each call, in tuning


@lru_cache(maxsize=2)
def fit_of(scenario: RedeployScenario, effort: float) -> Fit:
    """The fit of a scenario. `effort` multiplies the calls that it plays."""
    fitting = _Fitting(scenario, effort)
    found = cached_arrays("adp", (scenario.fingerprint, effort), fitting.run)
    value, acting = (fitting.form.h_of(found[name]) for name in ("value", "acting"))
    return Fit(Penalty(value, fitting.tables), acting, float(found["score"]))


def calls_in_a_round(scenario: RedeployScenario) -> int:
    units = scenario.ambulances + len(scenario.geography.bases)
    return min(_CALLS_FOR_EACH_UNIT * units, _MAX_CALLS)


class _Equations(NamedTuple):
    """LSTD's, summed over samples. The unknowns are the parameters, and then the gains."""

    matrix: np.ndarray
    vector: np.ndarray
    samples: float


class _Fitting:
    def __init__(self, scenario: RedeployScenario, effort: float) -> None:
        law = work_law(scenario)
        basis, self.tables = basis_of(scenario, law), jump_tables(scenario, law)
        self.form, self._busy_time = Parametrisation(scenario, basis), basis.time_scale
        self._scenario = _with_tuning_horizon(scenario, basis.time_scale)
        self._sampling = sampling_of(self._scenario, law, _PROBES_IN_A_BUSY_TIME, _RELEASE_SPACING)
        self._calls = call_process_of(self._scenario).expected_calls
        self._episodes = math.ceil(effort * calls_in_a_round(scenario) / self._calls)
        self._gains = min(len(scenario.hourly_rates), _MAX_GAINS)

    def run(self) -> Arrays:
        value = acting = self.form.first_guess()
        kept = self._equations(0, -(-self._episodes // 2), value, acting)
        value = self._solve(kept, value)
        for number in track(range(1, ROUNDS), "Fitting the value function"):
            new = self._equations(number, self._episodes, value, acting)
            memory = _MEMORY if number > 1 else _FIRST_MEMORY
            kept = _Equations(
                memory * kept.matrix + new.matrix,
                memory * kept.vector + new.vector,
                memory * kept.samples + new.samples,
            )
            value = self._solve(kept, value)
            candidates = [acting + step * (value - acting) for step in _STEPS]
            scores = [self._score(number, value, each) for each in candidates]
            acting = candidates[int(np.argmax(scores))]
        return {"value": value, "acting": acting, "score": np.array(max(scores))}

    def _solve(self, equations: _Equations, last: np.ndarray) -> np.ndarray:
        size, count = len(last), max(equations.samples, 1)
        city, pull = city_of(self._scenario), np.full(size + self._gains, _PULL)
        strength = _PULL * max(offered_load(self._scenario, city) / _SMALL_LOAD, 1) ** 2
        pull[self.form.shared], pull[size:] = strength, 1e-9
        pull[self.form.of_bases] = strength * max(city.bases / _FEW_BASES, 1) ** 3
        matrix = equations.matrix / count + np.diag(pull)
        matrix[:size, :size] += _SMOOTHING * strength * self.form.roughness()
        vector = equations.vector / count + pull * np.pad(last, (0, self._gains))
        return np.linalg.solve(matrix, vector)[:size]

    def _plays(
        self, keys: list[int], value: np.ndarray, policy: Policy
    ) -> Iterator[tuple[float, Samples]]:
        penalty = Penalty(self.form.h_of(value), self.tables)
        return penalised_plays(self._scenario, penalty, self._sampling, policy, keys)

    def _score(self, number: int, value: np.ndarray, acting: np.ndarray) -> float:
        count = max(math.ceil(_VALIDATION_SHARE * self._episodes), 2)
        keys = episode_keys(Purpose.VALIDATE, number, count)
        plays = self._plays(keys, value, Policy(self.form.h_of(acting)))
        return sum(total for total, _ in plays) / (count * self._calls)

    def _equations(
        self, number: int, episodes: int, value: np.ndarray, acting: np.ndarray
    ) -> _Equations:
        city, size = city_of(self._scenario), len(value) + self._gains
        noise = _NOISE * city.objective.mean_best_reward
        policy = Policy(self.form.h_of(acting), _NOISY_SHARE, noise)
        plays = self._plays(episode_keys(Purpose.TUNE, number, episodes), value, policy)
        matrix, vector, count = np.zeros((size, size)), np.zeros(size), 0
        for probes, reward, readings, features in _batches(plays, city.horizon - self._busy_time):
            hour = (probes["time"] * city.tick_minutes // 60).astype(int) % len(self.form.level)
            design = self.form.design(features, *readings[:, 1:].T.astype(int))
            by_hour, is_last = np.eye(self._gains)[hour % self._gains], np.isnan(reward)
            traces = np.hstack([design, by_hour])
            _accumulate(traces, is_last, len(value))
            changes = design - np.roll(design, -1, axis=0), by_hour * probes["weight"][:, None]
            matrix += traces.T @ np.hstack(changes)
            vector += traces.T @ np.where(is_last, 0, reward)
            count += int(np.count_nonzero(~is_last))
        return _Equations(matrix, vector, count)


def _with_tuning_horizon(scenario: RedeployScenario, busy_time: float) -> RedeployScenario:
    """h does not know the horizon, so episodes are made long enough to settle, and no longer."""
    busy_hours, rates = busy_time * city_of(scenario).tick_minutes / 60, scenario.hourly_rates
    shortest = max(_MIN_BUSY_TIMES * busy_hours, _MIN_CALLS / float(np.mean(rates)))
    longest = max(_MAX_BUSY_TIMES * busy_hours, len(rates), shortest)
    hours = min(max(scenario.horizon_hours, shortest), longest)
    try:
        return scenario.replace(horizon_hours=hours)
    except InputError:  # a longer episode would pass a limit
        return scenario


def _batches(plays: Iterator[tuple[float, Samples]], end: float) -> Iterator[list[np.ndarray]]:
    """The samples before `end`, where h starts to fade: probes, rewards, readings and features.

    A reward runs from its sample to the next, and is NaN at the last of an episode.
    """
    batch, rows = [], 0
    for _, samples in plays:
        probes, features, earned, readings = (x[samples.probes["time"] < end] for x in samples)
        # Each refund stands for the time on both sides of its probe.
        reward = np.append(earned[1:] - np.diff(readings[:, 0]) / 2, np.nan)[: len(probes)]
        batch.append((probes, reward, readings, features))
        if (rows := rows + len(probes)) > _SAMPLES_IN_A_BATCH:
            yield [np.concatenate(parts) for parts in zip(*batch, strict=True)]
            batch, rows = [], 0
    if rows:
        yield [np.concatenate(parts) for parts in zip(*batch, strict=True)]


@kernel
def _accumulate(traces: np.ndarray, is_last: np.ndarray, columns: int) -> None:
    """Turn the first columns into eligibility traces. An episode's last sample has no successor."""
    for row in range(len(traces)):
        for column in range(traces.shape[1] if is_last[row] else 0):
            traces[row, column] = 0.0
        if row and not is_last[row]:
            scale = 1.0 if is_last[row - 1] else 1 - _LAMBDA
            for column in range(columns):
                earlier = traces[row - 1, column]
                traces[row, column] = scale * traces[row, column] + _LAMBDA * earlier
