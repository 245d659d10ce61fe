"""The search for MEXCLP's parameters, on tuning episodes.

Every candidate plays the same few episodes; the best quarter go on to four times as many, and
so on (successive halving). The effort follows from the scenario's size and never from a clock, so
the search always gives the same result.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ems_gym.agents.redeploy.mexclp.policy import (
    CoverageMap,
    Parameters,
    choose_action,
    coverage_map,
)
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.redeploy.dynamics import advance, decide, start
from ems_gym.model.redeploy.rewards import coverage_refusal
from ems_gym.model.redeploy.sampler import call_process_of, sample_calls
from ems_gym.model.redeploy.simulator import Model, RedeploySimulator
from ems_gym.model.redeploy.state import NONE, State
from ems_gym.model.redeploy.view import View, look, new_view, write_mask
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import cached_arrays
from ems_gym.support.compiled import kernel
from ems_gym.support.progress import track

GRID = tuple(step / 20 for step in range(1, 20))
MOVE_COSTS = (math.inf, 0.064, 0.032, 0.016, 0.008, 0.004, 0.002, 0.001, 0.0005, 0.0002, 0.0)

# Effort is counted in operations of about a nanosecond.
_EFFORT_PER_ROUND = 1e9
_MAX_EFFORT_FOR_FULL_GRID = 1.5e10
_MAX_EFFORT_PER_EPISODE = 1e8
_MAX_EPISODES = 3000
_MAX_CALLS_PER_EPISODE = 2000
_MAX_EFFORT_FOR_COVERAGE = 5000
# The episodes that all candidates play together, when every round is as short as it can be.
_MIN_PLAYS, _MIN_PLAYS_WITH_MOVES = 200, 360


def tuned_parameters(
    scenario: RedeployScenario, rho: float | None, alpha: float | None, move_cost: float | None
) -> Parameters:
    """The best parameters that the search finds, keeping those that are given."""
    if not scenario.move_up:
        move_cost = math.inf
    if rho is not None and alpha is not None and move_cost is not None:
        return Parameters(rho, alpha, move_cost)
    found = cached_arrays(
        "mexclp",
        (scenario.fingerprint, rho, alpha, move_cost),
        lambda: {"best": np.array(SuccessiveHalving(scenario).run(rho, alpha, move_cost))},
    )
    return Parameters(*map(float, found["best"]))


def tuning_seconds(scenario: RedeployScenario) -> float:
    """About how long a full search takes at the least, which is what counts on a large city."""
    cover, ambulances = coverage_map(scenario), scenario.ambulances
    share = min(_tuning_hours(scenario, cover) / scenario.horizon_hours, 1.0)
    effort = _MIN_PLAYS * _effort_per_call(cover, ambulances, moves=False)
    effort += scenario.move_up * _MIN_PLAYS_WITH_MOVES * _effort_per_call(cover, ambulances, True)
    return 6e-10 * effort * share * call_process_of(scenario).expected_calls


def _effort_per_call(cover: CoverageMap, ambulances: int, moves: bool) -> float:
    return 200 + (2 + moves * ambulances / 2) * len(cover.groups) + 30 * ambulances


def _tuning_hours(scenario: RedeployScenario, cover: CoverageMap) -> float:
    """How long a tuning episode may be. It holds a whole cycle of the call rates."""
    per_call = _effort_per_call(cover, scenario.ambulances, scenario.move_up)
    most_calls = min(_MAX_CALLS_PER_EPISODE, _MAX_EFFORT_PER_EPISODE / per_call)
    shortening = most_calls / call_process_of(scenario).expected_calls
    return max(scenario.horizon_hours * shortening, len(scenario.hourly_rates))


class SuccessiveHalving:
    def __init__(self, scenario: RedeployScenario) -> None:
        self.cover, self.ambulances = coverage_map(scenario), scenario.ambulances
        if (hours := _tuning_hours(scenario, self.cover)) < scenario.horizon_hours:
            scenario = scenario.replace(horizon_hours=hours)
        # The coverage reward has the score's mean and less noise, but costs time on large maps.
        affordable = len(self.cover.demand) * scenario.ambulances <= _MAX_EFFORT_FOR_COVERAGE
        by_coverage = affordable and coverage_refusal(scenario) is None
        reward = "coverage" if by_coverage else "timely"
        self.simulator = RedeploySimulator(scenario, 1, reward=reward)
        self.keys = episode_keys(Purpose.TUNE, 0, _MAX_EPISODES)

    def run(self, rho: float | None, alpha: float | None, move_cost: float | None) -> Parameters:
        def best_on_grid(cost: float) -> Parameters:
            affordable = len(GRID) ** 2 * 2 * self._effort(cost) <= _MAX_EFFORT_FOR_FULL_GRID
            grid = GRID if affordable else GRID[::3]
            rhos, alphas = (grid if given is None else [given] for given in (rho, alpha))
            return self.best_varying(Parameters(0.0, 0.0, cost), rho=rhos, alpha=alphas)

        best = best_on_grid(math.inf if move_cost is None else move_cost)
        if move_cost is None:
            # Moves change which rho is best, so the two are searched together.
            rhos = sorted({best.rho, *GRID[1::3]}) if rho is None else [rho]
            best = self.best_varying(best, rho=rhos, move_cost=MOVE_COSTS)
            best = self.best_varying(best, alpha=GRID if alpha is None else [alpha])
        return best

    def best_varying(self, start: Parameters, **grids: Sequence[float]) -> Parameters:
        """The best of every combination of values on the `grids`, with the rest as in `start`."""
        points = (dict(zip(grids, row, strict=True)) for row in itertools.product(*grids.values()))
        return self._best_of([start._replace(**point) for point in points])

    def _effort(self, move_cost: float) -> float:
        """The operations that one episode takes."""
        per_call = _effort_per_call(self.cover, self.ambulances, move_cost < math.inf)
        return per_call * (self.simulator.source.expected_calls + 1)

    def _best_of(self, candidates: Sequence[Parameters]) -> Parameters:
        simulator, episodes = self.simulator, 1
        view = new_view(simulator.model.encoding.formats)
        mask, marginal = np.empty(simulator.action_count, np.int8), np.empty(len(self.cover.demand))
        world = simulator.model, simulator.state, view, mask, marginal
        while len(candidates) > 1:
            effort = sum(self._effort(candidate.move_cost) for candidate in candidates)
            episodes = min(max(int(_EFFORT_PER_ROUND / effort), 3 * episodes - 1), _MAX_EPISODES)
            table, scores = np.array(candidates, float), np.zeros(len(candidates))
            for key in track(self.keys[:episodes], f"Tuning mexclp on {episodes} episodes"):
                sample_calls(simulator.source, key, simulator.state.calls[0])
                _add_rewards(*world, self.cover, table, scores)
            ranking = np.argsort(-scores, kind="stable")
            candidates = [candidates[index] for index in ranking[: max(len(ranking) // 4, 1)]]
        return candidates[0]


@kernel
def _add_rewards(
    model: Model,
    state: State,
    view: View,
    mask: np.ndarray,
    marginal: np.ndarray,
    cover: CoverageMap,
    candidates: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Let each row of `candidates` play the calls in `state`, and add its reward to its score."""
    city, rewards, encoding = model
    world, ambulances, calls = state.worlds[0], state.ambulances[0], state.calls[0]
    for index in range(len(candidates)):
        row = candidates[index]
        parameters = Parameters(row[0], row[1], row[2], row[3], row[4], row[5])
        start(city.travel, city.fleet.home, world, ambulances)
        while True:
            advance(city, rewards, world, ambulances, calls, np.inf)
            if world.decision == NONE:
                break
            look(city, encoding, world, ambulances, view)
            write_mask(city, world, ambulances, mask)
            action = choose_action(cover, parameters, view, mask, marginal)
            decide(city, rewards, world, ambulances, calls, action)
        scores[index] += world.step_reward
