import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ems_gym
from ems_gym.bounds.base import make_bound
from ems_gym.bounds.redeploy._penalized import program, tuning
from ems_gym.bounds.redeploy._penalized.program import PenalizedProgram, PenaltyPeriods
from ems_gym.bounds.redeploy._penalized.tuning import minimize_convex
from ems_gym.bounds.redeploy.perfect_information.network import DISPATCH, MOVE
from ems_gym.envs.registry import env_for
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.state import MOVE_WHERE, REDEPLOY
from ems_gym.model.task import Task, task_for
from ems_gym.support.errors import NotApplicable
from tests.bounds.redeploy.enumeration import STEP, every_episode, short_city
from tests.bounds.redeploy.perfect_information import reference_programs
from tests.helpers.cities import tiny_city
from tests.helpers.play import scripted_calls

pytestmark = pytest.mark.solver

NAMES = ["penalized-base", "penalized-time", "penalized-full"]
POLICIES = [
    lambda legal, observation: legal[0],
    lambda legal, observation: legal[-1],
    lambda legal, observation: legal[int(observation.sum() * 1000) % len(legal)],
]


def arcs_played(env, policy, episode):
    """A policy's reward, and its arcs as rows of (call, kind, base, next base). Needs 3 bases."""
    observation, info = env.reset(options={"episode": episode})
    world, fleet = env.simulator.state.worlds[0], env.simulator.state.ambulances[0]
    total, ended, arcs = 0.0, False, []
    while not ended:
        action = policy(np.flatnonzero(info["action_mask"]), observation)
        subject = fleet[world["subject"]]
        if world["decision"] == REDEPLOY:
            arcs.append((subject["call"], DISPATCH, subject["base"], action))
        elif world["decision"] == MOVE_WHERE:
            arcs.append((world["next_call"] - 1, MOVE, subject["base"], action))
        observation, reward, ended, _, info = env.step(action)
        total += reward
    arcs += [(busy["call"], DISPATCH, busy["base"], 0) for busy in fleet[fleet["on_call"]]]
    return total, np.array(arcs, dtype=int).reshape(-1, 4)


def penalties(scenario, minutes, episodes, seed):
    """(episodes, policies, gammas), for a gamma of ones and a random one of each family."""
    count = math.ceil(scenario.horizon_hours * 60 / minutes)
    periods, env = PenaltyPeriods.of(scenario, count, minutes), env_for(scenario)
    rng = np.random.default_rng(seed)
    families = [rng.uniform(-1, 2, shape) for shape in ((1, 3), (count, 1), (count, 3))]
    gammas = [np.broadcast_to(gamma, (count, 3)) for gamma in (1.0, *families)]
    found = []
    for episode in episodes:
        problem = PenalizedProgram(periods, episode)
        by_gamma = [problem.arc_rewards(gamma) for gamma in gammas]
        for policy in POLICIES:
            reward, arcs = arcs_played(env, policy, episode)
            arcs = np.ravel_multi_index(arcs.T, by_gamma[0][0].by_arc.shape)
            found += [reward - rewards.of(arcs, 3).sum() + initial for rewards, initial in by_gamma]
    return np.reshape(found, (-1, len(POLICIES), len(gammas)))


@pytest.mark.parametrize(
    "keys",
    [
        {"steps": 4},
        {"steps": 3, "scenes": (0, STEP), "dispatch": "agent"},
        {"steps": 3, "scenes": (0,), "move_up": True},
    ],
)
def test_in_discrete_time_every_penalty_has_mean_zero_exactly(keys):
    scenario = short_city(1, **keys)
    chances, episodes = zip(*every_episode(scenario), strict=True)
    found = penalties(scenario, 45, episodes, seed=0)
    assert np.abs(found).max(axis=0).min() > 0.5
    assert np.abs(np.tensordot(chances, found, 1)).max() < 1e-12


@pytest.mark.parametrize("keys", [{}, {"dispatch": "agent", "move_up": True, "hospitals": True}])
def test_in_continuous_time_every_penalty_has_mean_zero(keys):
    cities = (tiny_city(seed, hourly=True, horizon_hours=5, **keys) for seed in range(100))
    scenario = next(
        scenario
        for scenario in cities
        if len(scenario.geography.bases) == 3 and scenario.ambulances > 1
    )
    found = penalties(scenario, 50, task_for(scenario).episodes(Purpose.GRADE, 300), seed=1)
    errors = found.std(axis=0) / np.sqrt(len(found))
    assert errors.min() > 0
    assert (np.abs(found.mean(axis=0)) < 3.5 * errors).all()


def test_in_continuous_time_the_penalty_is_a_sum_less_an_integral():
    # One ambulance and one base: it is idle in [0, 30] and [46, 120] if it answers the call.
    scenario = ems_gym.load_scenario("toy").replace(
        {"grid.bases": [[0, 0]]},
        ambulances=1,
        home_bases=[0],
        time_step_minutes=None,
        horizon_hours=2,
        calls_per_hour=[3, 6],
    )
    bound = make_bound("penalized-time", scenario, gamma=[0.5, 0.25])
    expected = 0.7 * (0.5 * 3 * (30 + 14) / 60 + 0.25 * 6)
    assert bound.evaluator()(scripted_calls([(30, 1, 5)])) == pytest.approx(1 - 0.5 + expected)


@pytest.mark.parametrize("arcs_loaded_at_once", [0, 10**6])
@pytest.mark.parametrize("seed", range(4))
def test_it_equals_the_reference_program(seed, arcs_loaded_at_once, monkeypatch):
    monkeypatch.setattr(program, "MAX_INITIAL_ARCS", arcs_loaded_at_once)
    scenario = tiny_city(seed, hospitals=seed % 2, calls_per_hour=[12, 6], time_step_minutes=2)
    task = task_for(scenario)
    gamma = np.random.default_rng(seed).uniform(-0.5, 1.5, (60, len(scenario.geography.bases)))
    evaluate = make_bound("penalized-full", scenario, period_minutes=2, gamma=gamma).evaluator()
    expected = reference_programs.pip(
        task.city, task.episode(seed), gamma, np.repeat([0.4, 0.2], 30)
    )
    assert evaluate(task.episode(seed)) == pytest.approx(expected)


@given(seed=st.integers(0, 10**6), step=st.sampled_from([None, 2]), move_up=st.booleans())
def test_warm_solves_agree_with_cold_ones_and_give_cuts_below_them(seed, step, move_up):
    scenario = tiny_city(seed, hourly=True, time_step_minutes=step, move_up=move_up)
    periods, episode = PenaltyPeriods.of(scenario, 3, 45), task_for(scenario).episode(seed)
    here, there = np.random.default_rng(seed).normal(size=(2, *periods.covered_calls.shape))
    problem = PenalizedProgram(periods, episode)
    value, subgradient = problem.solve(here)
    for other in (there, here + 1e-3 * there, here - 1e-3 * there):
        warm = problem.solve(other)[0]
        assert warm == pytest.approx(program.penalized_bound(periods, other, episode), abs=1e-5)
        assert warm >= value + (subgradient * (other - here)).sum() - 1e-6


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("keys", [{}, {"dispatch": "agent", "move_up": True}])
def test_its_exact_mean_is_at_or_above_the_optimum(name, keys):
    scenario = short_city(NAMES.index(name), **keys)
    evaluate = make_bound(name, scenario, tuning_episodes=15, tuning_steps=4).evaluator()
    mean = sum(chance * evaluate(episode) for chance, episode in every_episode(scenario))
    assert mean >= make_bound("exact", scenario).evaluator()(None) - 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_it_is_at_or_above_the_optimum_of_tiny_cities(seed):
    keys = {"ambulances": 1 + seed % 2, "time_step_minutes": 2, "dispatch": "agent"}
    scenario = tiny_city(seed, hospitals=seed > 0, hourly=seed == 1, **keys)
    bounds = ["exact", "perfect-information", "penalized-base:tuning_episodes=20,tuning_steps=6"]
    found = ems_gym.grade(scenario, agents=["home"], bounds=bounds, episodes=80).bounds
    for label in bounds[1:]:
        assert found[label].mean + found[label].half_width >= found["exact"].mean


@pytest.mark.parametrize(
    ("name", "floor", "gain"), [("toy", 0.8008, 0.03), ("islands", 0.449, 0.3)]
)
def test_the_base_penalty_is_clearly_below_perfect_information(name, floor, gain):
    bounds = ["perfect-information", "penalized-base:tuning_episodes=8,tuning_steps=6"]
    found = ems_gym.grade(name, agents=["home"], bounds=bounds, episodes=30).bounds
    assert floor < found[bounds[1]].mean < found[bounds[0]].mean - gain


def test_the_bundle_method_finds_the_kink():
    lowest, weights = np.array([0.3, -2.0, 1.0]), np.array([1.0, 5.0, 0.2])

    def oracle(point):
        return weights @ np.abs(point - lowest), weights * np.sign(point - lowest)

    found = minimize_convex(oracle, np.zeros(3), np.ones(3), 40, 1e-9)
    assert found == pytest.approx(lowest, abs=1e-5)


def test_tuning_is_cached_and_never_sees_graded_episodes(tmp_path, monkeypatch):
    monkeypatch.setenv("EMS_GYM_CACHE", str(tmp_path))
    purposes, episodes = [], Task.episodes
    monkeypatch.setattr(
        Task,
        "episodes",
        lambda task, why, count: purposes.append(why) or episodes(task, why, count),
    )
    first = make_bound("penalized-full", "toy", tuning_episodes=3, tuning_steps=2)
    assert first.gamma.shape == (24, 2)
    assert purposes == [Purpose.TUNE, Purpose.VALIDATE]
    monkeypatch.setattr(tuning, "tune", None)
    again = make_bound("penalized-full", "toy", tuning_episodes=3, tuning_steps=2)
    episode = task_for(first.scenario).episode(0)
    assert pickle.loads(pickle.dumps(again.evaluator()))(episode) == first.evaluator()(episode)


@pytest.mark.parametrize(
    ("scenario", "keys", "options", "reason"),
    [
        ("toy", {"when_all_busy": "queue"}, {}, "when_all_busy"),
        ("toy", {"en_route_dispatch": True}, {}, "en_route_dispatch"),
        ("toy", {}, {"period_minutes": 0.01}, "period_minutes"),
        ("two-centres", {}, {"tuning_episodes": 1000}, "tuning_episodes=444"),
        ("synthetic-melbourne", {}, {}, "limit of 1,000,000"),
    ],
)
def test_refusals(scenario, keys, options, reason):
    bound = make_bound("penalized-full", ems_gym.load_scenario(scenario).replace(**keys), **options)
    with pytest.raises(NotApplicable, match=reason):
        bound.evaluator()
