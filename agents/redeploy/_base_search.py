"""The search by simulation that tunes `static` and `priority-list`.

Both policies are a vector x with one base for each of A entries. One changed entry moves the score
by far less than an episode's noise, so the search changes many entries at once, and lets each
episode speak about all of them. It keeps a probability p[a, b] that entry a is base b. In a round,
vectors are drawn from p, and groups of them play a common tuning episode. With z a vector's lead
over its group's mean, in standard deviations, the update is one of exponential weights::

    p[a, b]  <-  p[a, b] exp(step * (sum of z over the vectors with x[a] = b) / (p[a, b] + damping))

after which each row is scaled to sum to 1. That is slow to revive a base that has become unlikely,
and misses a gain that needs two entries to trade bases, as when an ALS and a BLS ambulance should
change places. So a few steps of local search follow, each of which compares such neighbours by
successive halving. Last, the vectors found along the way meet the starting one on validation
episodes. The effort follows from the scenario's size and never from a clock, so the search always
gives the same result.
"""

import math
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.dynamics import advance, decide, start
from ems_gym.model.redeploy.fleet import is_free
from ems_gym.model.redeploy.rewards import RewardSpec
from ems_gym.model.redeploy.sampler import CallProcess, sample_calls
from ems_gym.model.redeploy.simulator import RedeploySimulator
from ems_gym.model.redeploy.state import NONE, State
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.checks import real_number
from ems_gym.support.compiled import inlined, kernel
from ems_gym.support.errors import NotApplicable
from ems_gym.support.progress import track

MAX_AMBULANCES_TIMES_BASES = 10_000
MAX_CALLS_PER_CYCLE = 20_000

_ROUNDS = 100
_GROUP = 8  # vectors on one episode
_LOCAL_STEPS = 4
_NEIGHBOURS = 31  # of each kind, in a step
_STAGE_SHARE = 0.02  # of the rounds' plays: for a stage of halving, and to validate one vector
_STEP = 0.5  # over the square root of the number of plays
_DAMPING = 0.15  # over the number of bases
_EXPLORATION = 0.05  # no probability falls below this over the number of bases
_CALLS_PER_AMBULANCE = 50  # longer episodes are cut short
# Effort is counted in operations of about a nanosecond.
_CALLS_PER_PROBABILITY = 3e5
_MAX_OPERATIONS = 1.5e10


class Reading(IntEnum):
    """How a vector with one base for each ambulance is played."""

    RETURN_BASES = 0  # ambulance a starts at the scenario's home, and returns to entry a
    HOME_BASES = 1  # it starts at entry a too
    PRIORITY_LIST = 2  # a freed ambulance fills the first vacant entry


RETURN_BASES, HOME_BASES, PRIORITY_LIST = map(int, Reading)


class BaseSearch:
    """Tunes vectors of bases on one scenario, with `effort` times the usual number of episodes."""

    def __init__(self, scenario: RedeployScenario, name: str, effort: float) -> None:
        effort = real_number("effort", effort, 0.01, 100)
        ambulances, self._bases = scenario.ambulances, len(scenario.geography.bases)
        if (size := ambulances * self._bases) > MAX_AMBULANCES_TIMES_BASES:
            raise NotApplicable(
                f"tuning {name} has a limit of {MAX_AMBULANCES_TIMES_BASES:,} ambulances times "
                f"bases, and this city has {size:,}; use fewer of either, or the agent mexclp"
            )
        self._name, self._scenario = name, _shortened(scenario, name)
        events = _calls_in(self._scenario, self._scenario.horizon_hours) + ambulances
        on_the_road = scenario.en_route_dispatch + bool(scenario.diversion)
        operations_per_call = 50 + ambulances * (6 + 8 * on_the_road)
        calls = min(_CALLS_PER_PROBABILITY * size, _MAX_OPERATIONS / operations_per_call)
        self.episodes_per_round = math.ceil(effort * calls / (events * _ROUNDS * _GROUP))
        self._stage = math.ceil(_STAGE_SHARE * _ROUNDS * self.episodes_per_round * _GROUP)

    def best(self, reading: Reading, start: np.ndarray) -> np.ndarray:
        """The best vector that is found from `start`, which is kept unless another scores more."""
        if self._bases == 1:
            return start
        generator = np.random.default_rng(0)
        chances = self._reweigh(reading, start, generator)
        finalists = [start, chances.argmax(axis=1)]
        for _ in track(range(_LOCAL_STEPS), f"Tuning {self._name} by local search"):
            neighbours = _neighbours(finalists[-1], chances, generator)
            finalists.append(self._best_by_halving(reading, neighbours, generator))
        distinct = np.array(list(dict.fromkeys(map(tuple, finalists))))
        return distinct[self.validate(reading, distinct).argmax()]

    def _reweigh(
        self, reading: Reading, start: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """The probabilities p after all rounds of exponential weights."""
        entries = np.arange(len(start))
        shape = (self.episodes_per_round, _GROUP, len(start))
        step = _STEP / math.sqrt(_ROUNDS * self.episodes_per_round * _GROUP)
        chances = (np.eye(self._bases)[start] + 1 / self._bases) / 2
        for number in track(range(1, _ROUNDS + 1), f"Tuning {self._name}"):
            drawn = np.empty(shape, np.int64)
            for entry in entries:
                drawn[..., entry] = generator.choice(self._bases, shape[:2], p=chances[entry])
            scores = self.play(reading, episode_keys(Purpose.TUNE, number, shape[0]), drawn)
            leads = scores - scores.mean(axis=1, keepdims=True)
            leads /= max(leads.std(), 1e-9 * scores.max()) or 1.0
            cells = (entries * self._bases + drawn).ravel()
            credit = np.bincount(cells, leads.repeat(len(start)), chances.size)
            exponent = step * credit.reshape(chances.shape) / (chances + _DAMPING / self._bases)
            chances *= np.exp(exponent - exponent.max(axis=1, keepdims=True))
            chances /= chances.sum(axis=1, keepdims=True)
            chances = np.maximum(chances, _EXPLORATION / self._bases)
            chances /= chances.sum(axis=1, keepdims=True)
        return chances

    def _best_by_halving(
        self, reading: Reading, vectors: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """All vectors play a few episodes, and the best quarter go on to four times as many."""
        while len(vectors) > 1:
            seed, count = int(generator.integers(2**32)), math.ceil(self._stage / len(vectors))
            scores = self._means(reading, episode_keys(Purpose.TUNE, seed, count), vectors)
            vectors = vectors[np.argsort(-scores, kind="stable")[: math.ceil(len(vectors) / 4)]]
        return vectors[0]

    def validate(self, reading: Reading, vectors: np.ndarray) -> np.ndarray:
        """The mean reward of each row of `vectors`, on episodes that are the same at every call."""
        return self._means(reading, episode_keys(Purpose.VALIDATE, 0, self._stage), vectors)

    def _means(self, reading: Reading, keys: list[int], vectors: np.ndarray) -> np.ndarray:
        return self.play(reading, keys, np.tile(vectors, (len(keys), 1, 1))).mean(axis=0)

    def play(self, reading: Reading, keys: list[int], vectors: np.ndarray) -> np.ndarray:
        """The (episodes, group) rewards of (episodes, group, A) `vectors`, a key for each row."""
        simulator = self._simulator
        city, rewards, _ = simulator.model
        # These policies send the closest and move nobody, so every decision is a redeployment.
        city = city._replace(agent_dispatch=False, move_up=False)
        placed, scores = np.empty(self._bases, np.int64), np.empty(vectors.shape[:2])
        world = city, rewards, simulator.source, simulator.state
        _play_candidates(*world, int(reading), np.array(keys), vectors, placed, scores)
        return scores

    @cached_property
    def _simulator(self) -> RedeploySimulator:
        return RedeploySimulator(self._scenario, 1)


def _neighbours(
    vector: np.ndarray, chances: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """`vector` itself, a sample of its swaps, and its likeliest changes of one entry."""
    found = [vector]
    for pair in generator.permutation(np.argwhere(vector[:, None] < vector))[:_NEIGHBOURS]:
        found.append(vector.copy())
        found[-1][pair] = vector[pair[::-1]]
    changes = np.argwhere(vector[:, None] != np.arange(chances.shape[1]))
    for entry, base in changes[np.argsort(-chances[*changes.T], kind="stable")[:_NEIGHBOURS]]:
        found.append(vector.copy())
        found[-1][entry] = base
    return np.array(found)


def _shortened(scenario: RedeployScenario, name: str) -> RedeployScenario:
    """The scenario with no more cycles of its call rate than it takes to forget the start."""
    cycle = len(scenario.hourly_rates)
    calls = _calls_in(scenario, min(cycle, scenario.horizon_hours))
    if calls > MAX_CALLS_PER_CYCLE:
        raise NotApplicable(
            f"tuning {name} has a limit of {MAX_CALLS_PER_CYCLE:,} calls before calls_per_hour "
            f"repeats, and this city has {calls:,.0f}; give a shorter list of rates"
        )
    hours = cycle * math.ceil(_CALLS_PER_AMBULANCE * scenario.ambulances / calls)
    return scenario.replace(horizon_hours=hours) if hours < scenario.horizon_hours else scenario


def _calls_in(scenario: RedeployScenario, hours: float) -> float:
    starts = np.arange(math.ceil(hours))
    return float(np.resize(scenario.hourly_rates, len(starts)) @ np.minimum(hours - starts, 1))


@inlined
def first_vacancy(order: np.ndarray, placed: np.ndarray) -> int:
    """The first base of a list that is left once each placed ambulance has filled one entry.

    `placed` counts the ambulances at or on their way to each base, and is used up.
    """
    for base in order:
        if placed[base] == 0:
            return base
        placed[base] -= 1
    return order[-1]


@kernel
def _play_candidates(
    city: City,
    rewards: RewardSpec,
    process: CallProcess,
    state: State,
    reading: int,
    keys: np.ndarray,
    candidates: np.ndarray,
    placed: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill `scores[e, c]` with the reward of `candidates[e, c]` on the episode of `keys[e]`.

    `placed` is scratch, with an entry for each base.
    """
    world, ambulances, calls = state.worlds[0], state.ambulances[0], state.calls[0]
    for episode, key in enumerate(keys):
        sample_calls(process, key, calls)
        for column in range(candidates.shape[1]):
            bases = candidates[episode, column]
            start(
                city.travel, bases if reading == HOME_BASES else city.fleet.home, world, ambulances
            )
            while True:
                advance(city, rewards, world, ambulances, calls, np.inf)
                if world.decision == NONE:
                    break
                base = bases[world.subject]
                if reading == PRIORITY_LIST:
                    _count_placed(world, ambulances, placed)
                    base = first_vacancy(bases, placed)
                decide(city, rewards, world, ambulances, calls, base)
            scores[episode, column] = world.step_reward


@inlined
def _count_placed(world: Any, ambulances: np.ndarray, placed: np.ndarray) -> None:
    for base in range(len(placed)):
        placed[base] = 0
    for index in range(len(ambulances)):
        placed[ambulances[index].base] += is_free(ambulances[index]) & (index != world.subject)
