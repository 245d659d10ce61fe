import pickle
from dataclasses import asdict

import gymnasium as gym
import numpy as np
import pytest

from ems_gym import load_scenario
from ems_gym.agents.base import agent_class, make_agent
from ems_gym.envs.dispatch.env import DispatchEnv
from ems_gym.model.dispatch.rules import Decision
from ems_gym.model.randomness import Purpose
from ems_gym.solvers.dispatch import solve, solve_horizon, threshold_policy
from ems_gym.support.errors import InputError
from tests.helpers.play import play
from tests.model.dispatch.plain import FORMS, RULES, Fleet, chances, options, system

every_form = pytest.mark.parametrize("scenario", FORMS.values(), ids=FORMS)


def observation_of(scenario, priority, fleet, left):
    capacity = scenario.queue.capacity if scenario.queue else 0
    counts = np.array([left, fleet.als, fleet.bls + fleet.stuck, fleet.stuck, fleet.waiting])
    most = np.maximum([scenario.events, scenario.als, scenario.bls, scenario.bls, capacity], 1)
    return np.array([*counts / most, priority == "low", priority == "high"], np.float32)


def expected_total(scenario, agent):
    """An agent's exact mean, by carrying the plain simulator's distribution forward."""
    shares, total = {Fleet(): 1.0}, 0.0
    for left in reversed(range(scenario.events)):
        before, shares = shares, {}
        for fleet, share in before.items():
            for event, chance in enumerate(chances(scenario)):
                if not chance:
                    continue
                priority, choices = options(scenario, fleet, event)
                seen = priority and observation_of(scenario, priority, choices[0][1], left)
                reward, after = choices[agent(seen, {}) if priority else 0]
                total += share * chance * reward
                shares[after] = shares.get(after, 0.0) + share * chance
    return total


@every_form
def test_the_optimal_agent_earns_exactly_the_optimum(scenario):
    scenario = scenario.replace({"rewards.low": 0.25}, horizon_hours=3)
    agent = pickle.loads(pickle.dumps(make_agent("optimal", scenario)))
    optimum = solve_horizon(scenario).total_reward
    assert expected_total(scenario, agent) == pytest.approx(optimum, rel=1e-11)


@pytest.mark.parametrize("rules", RULES.values(), ids=RULES)
def test_stationary_agents_earn_what_the_solver_says_of_their_policies(rules):
    scenario = system(rewards=(1, 0.1, 0.3), hours=2, **rules)
    policies = [
        ("optimal", {"stationary": True}, solve(scenario).policy),
        ("myopic", {}, threshold_policy(scenario, "diagonal", 4)),
        ("single-threshold", {"threshold": 1}, threshold_policy(scenario, "single", 1)),
        ("diagonal-threshold", {"threshold": 3}, threshold_policy(scenario, "diagonal", 3)),
    ]
    for name, settings, policy in policies:
        earned = expected_total(scenario, make_agent(name, scenario, **settings))
        assert earned == pytest.approx(solve_horizon(scenario, policy).total_reward, rel=1e-11)


def test_knowing_the_time_left_is_worth_something():
    stationary = solve_horizon("congested", solve("congested").policy)
    assert solve_horizon("congested").reward_per_hour > stationary.reward_per_hour + 1e-6


@every_form
def test_a_long_simulation_matches_the_solver(scenario):
    scenario = scenario.replace(horizon_hours=400)
    env, solution = DispatchEnv(scenario), solve(scenario)
    agent, rewards, records = make_agent("optimal", scenario, stationary=True), [], []
    for episode in env.task.episodes(Purpose.GRADE, 12):
        rewards.append(play(env, agent, episode) / env.task.scale)
        records.append(env.task.record(env.simulator))
    error = np.std(rewards, ddof=1) / np.sqrt(len(rewards))
    assert np.mean(rewards) == pytest.approx(solution.average_reward_per_hour, abs=4 * error)
    service = env.task.service(records)
    assert service.figures == pytest.approx(asdict(solution.service), abs=0.025)
    for name, sends in asdict(solution.policy).items():
        assert np.array_equal(service.maps[f"{name}_sent"], service.maps[f"{name}_asked"] * sends)
    assert not service.maps["low_asked"][~solution.has_choice].any()


@every_form
def test_the_vector_env_pays_the_solvers_value_of_an_episode(scenario):
    envs = gym.make_vec("EMSDispatch-v0", 500, scenario=scenario)
    envs.reset(seed=0)
    totals, running = np.zeros(500), np.ones(500, int)
    while running.any():
        _, rewards, ended, _, _ = envs.step(np.ones(500, int))
        totals += rewards * running
        running[ended] = 0
    myopic = threshold_policy(scenario, "single", scenario.als)
    error = np.std(totals) / np.sqrt(len(totals))
    assert np.mean(totals) == pytest.approx(
        solve_horizon(scenario, myopic).total_reward, abs=4 * error
    )


def test_threshold_agents_report_their_best_threshold():
    assert make_agent("single-threshold", "congested").settings == {"threshold": 2}
    assert make_agent("diagonal-threshold", "congested").settings == {"threshold": 17}
    with pytest.raises(InputError, match="from 0 to 20"):
        make_agent("diagonal-threshold", "congested", threshold=21)


def test_the_optimal_agent_can_end_an_episode_with_no_decision():
    scenario = system(low=0)
    env = DispatchEnv(scenario)
    observation, info = env.reset(seed=0)
    assert env.layout.decode(observation).decision == Decision.NONE
    _, reward, ended, _, _ = env.step(make_agent("optimal", scenario)(observation, info))
    assert ended
    assert reward > 0


@pytest.mark.parametrize("name", ["optimal", "single-threshold", "diagonal-threshold"])
def test_a_default_grade_leaves_out_agents_that_are_slow_to_solve(name):
    agent = agent_class(name, "dispatch")
    assert agent.is_baseline(load_scenario("toronto-queue"))
    assert not agent.is_baseline(system(als=300, bls=300, hours=24))
