"""The ceiling: a figure that the optimum is probably below. It is no bound, and enters no gap.

It is the search of `adp-penalty`, keeping only its best states. The future that it knows makes it
too high, and the states that it drops make it too low. The second grows with the city, so a search
with too few states for the fleet is not run. docs/estimate.md says where it fails.
"""

import math
from dataclasses import replace

import numpy as np

from ems_gym.agents.base import make_agent
from ems_gym.grading.baselines import baseline_names
from ems_gym.grading.batches import EvaluateBound
from ems_gym.grading.evaluation import Evaluation
from ems_gym.grading.formatting import interval
from ems_gym.grading.results import AgentResult, Ceiling, EstimatedOptimum
from ems_gym.grading.statistics import controlled_mean
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.limits import call_seconds, decisions_a_call, fit_refusal
from ems_gym.solvers.adp.search import search_of
from ems_gym.support.errors import NotApplicable

_CALLS, _CALLS_FOR_AN_AGENT = 1900, 40_000
_MIN_EPISODES, _MAX_EPISODES = 10, 1000
_SECONDS, _MAX_SECONDS = 12, 120
_PLAYS_FOR_A_STATE = 4  # at each decision
_MIN_STATES_FOR_AN_AMBULANCE = 4
_BATCHES = 10


def ceiling_above(
    evaluation: Evaluation, optimum: EstimatedOptimum, built_in: dict[str, AgentResult]
) -> Ceiling:
    """A grade's ceiling, or `NotApplicable` with the reason to withhold it.

    `built_in` has the results of the built-in agents that were graded.
    """
    ceiling, scenario = search_ceiling(evaluation), evaluation.task.scenario
    own = _with_calls(evaluation, _CALLS_FOR_AN_AGENT)
    if len(evaluation.episodes) < len(own.episodes):  # their noise would hide any lead
        built_in = {}
    below = {f"agent {label}": (each.mean, each.half_width) for label, each in built_in.items()}
    # The estimate starts from the best of the other adaptive agents.
    if "generalist" not in built_in and "generalist" in baseline_names(scenario)[0]:
        agent = make_agent("generalist", scenario)
        score = own.score(agent.name, agent, own.play(agent.name, agent))
        below["agent generalist"] = score.mean, score.half_width()
    below = {"the estimate": (optimum.mean, optimum.half_width)} | below
    for name, (mean, half_width) in below.items():
        if ceiling.mean - mean <= math.hypot(ceiling.half_width, half_width):
            raise NotApplicable(
                f"the search ended at {interval(ceiling.mean, ceiling.half_width)}, which is not "
                f"clearly above {name} at {interval(mean, half_width)}"
            )
    return ceiling


def search_ceiling(
    evaluation: Evaluation, states: int | None = None, effort: float = 1.0
) -> Ceiling:
    """The search's mean, or `NotApplicable` with the reason. `effort` is that of the fit."""
    task, scenario = evaluation.task, evaluation.task.scenario
    assert isinstance(scenario, RedeployScenario)
    if (reason := fit_refusal(scenario)) is not None:
        raise NotApplicable(f"its value function {reason}")
    states = states or affordable_states(scenario)
    own = _with_calls(evaluation, _CALLS)
    count = len(own.episodes)
    work = EvaluateBound(scenario, "ceiling", search_of(scenario, states, False, effort))
    results = own.run("Searching for the ceiling", work, count, math.ceil(count / _BATCHES))
    score = controlled_mean(
        np.array([each.reward for each in results]) / task.scale, np.zeros(count)
    )
    mean = min(score.mean, task.mean_max_reward / task.scale)
    return Ceiling(mean=mean, half_width=score.half_width(), episodes=count, states=states)


def affordable_states(scenario: RedeployScenario) -> int:
    """How many states the search keeps, or `NotApplicable` if that would be too few."""
    calls = max(_CALLS, _MIN_EPISODES * call_process_of(scenario).expected_calls)
    plays = calls * decisions_a_call(scenario) * _PLAYS_FOR_A_STATE
    seconds = plays * call_seconds(scenario)  # for each state
    needed = _MIN_STATES_FOR_AN_AMBULANCE * scenario.ambulances
    if needed * seconds > _MAX_SECONDS:
        raise NotApplicable(
            f"the search is too narrow for this city. It needs {needed:,} states, and has time for "
            f"{int(_MAX_SECONDS / seconds):,}"
        )
    return max(int(_SECONDS / seconds), needed)


def _with_calls(evaluation: Evaluation, calls: int) -> Evaluation:
    """Episodes of the grade's seed with about so many calls, however many the grade itself has."""
    count = math.ceil(calls / evaluation.task.expected_calls)
    count = min(max(count, _MIN_EPISODES), _MAX_EPISODES)
    return replace(evaluation, episodes=episode_keys(Purpose.GRADE, evaluation.seed, count))
