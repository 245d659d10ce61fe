"""No agent can shift the mean of a control variate, and the controls do sharpen a score."""

import numpy as np
import pytest

import ems_gym
from ems_gym.agents.base import Agent, agent_names
from ems_gym.envs.registry import env_for
from ems_gym.grading.control_variates import controls_of
from ems_gym.model.randomness import Purpose
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.task import task_for
from ems_gym.solvers.dispatch import solve_horizon
from tests.helpers.cities import tiny_city, with_response_plan
from tests.helpers.play import play

CHANCE = 3.5  # standard errors
CHOICES = {"dispatch": "agent", "move_up": True}
CITIES = {
    "default": tiny_city(0, ambulances=2),
    "hospitals": tiny_city(1, ambulances=3, hospitals=True, hourly=True, **CHOICES),
    "discrete": tiny_city(3, ambulances=2, hospitals=True, time_step_minutes=2, **CHOICES),
    "en-route": tiny_city(4, ambulances=2, when_all_busy="queue", en_route_dispatch=True),
    "plan": with_response_plan(tiny_city(5, ambulances=3, en_route_dispatch=True, **CHOICES), 0),
}
TIERS = ems_gym.load_scenario("congested", {"als": 2, "bls": 2, "horizon_hours": 1})


class QuitsWhileAhead(Agent):
    """Plays at random until two calls have come at the even nodes, and then does nothing.

    Stopping on a lucky run would bias any sum that is not a martingale.
    """

    def __init__(self, scenario):
        self.layout = ems_gym.RedeployLayout(scenario)

    def reset(self, seed):
        self.rng, self.lucky = np.random.default_rng(seed), 0

    def __call__(self, observation, info):
        self.lucky += self.layout.decode(observation).node % 2 == 0
        legal = np.flatnonzero(info["action_mask"])
        return legal[-1] if self.lucky > 2 else self.rng.choice(legal)


class DeclinesCoveredCalls(Agent):
    """Keeps coverage high and never uses it. Its other actions are often masked."""

    def __init__(self, scenario):
        self.layout, self.covers = ems_gym.RedeployLayout(scenario), city_of(scenario).covers

    def __call__(self, observation, info):
        seen = self.layout.decode(observation)
        is_covered = (self.covers[seen.node] * seen.idle).any()
        return len(info["action_mask"]) - 1 if is_covered else int(seen.idle.argmin())


def played(scenario, agent_for, episodes):
    """Each episode's reward, and its controls."""
    task, env, rows = task_for(scenario), env_for(scenario), []
    for number, episode in enumerate(task.episodes(Purpose.GRADE, episodes)):
        agent = agent_for(episode)
        agent.reset(number)
        reward = play(env, agent, episode)
        rows.append([reward, *controls_of(scenario)(episode, task.record(env.simulator))])
    return np.array(rows)[:, 0], np.array(rows)[:, 1:]


def standard_errors_from_zero(controls):
    return np.abs(controls.mean(axis=0)) / (controls.std(axis=0) + 1e-12) * len(controls) ** 0.5


@pytest.mark.parametrize("exploit", [QuitsWhileAhead, DeclinesCoveredCalls])
@pytest.mark.parametrize("city", CITIES)
def test_agents_built_to_exploit_the_controls_cannot(city, exploit):
    agent = exploit(CITIES[city])
    _, controls = played(CITIES[city], lambda episode: agent, 600)
    assert controls.shape[1] == (1 if city in ("en-route", "plan") else 2)
    assert controls[:, 0].std() > 0.1
    assert standard_errors_from_zero(controls).max() < CHANCE


def test_an_agent_that_sees_the_future_does_shift_them():
    scenario = tiny_city(0, ambulances=1, threshold_minutes=4, chute_minutes=0)
    layout, city = ems_gym.RedeployLayout(scenario), city_of(scenario)

    class Clairvoyant(Agent):
        def __init__(self, episode):
            self.episode = episode

        def __call__(self, observation, info):
            now = city.horizon - layout.decode(observation).minutes_left
            coming = self.episode.node[self.episode.time > now]
            return int(city.covers[coming[0]].argmax()) if len(coming) else 0

    assert standard_errors_from_zero(played(scenario, Clairvoyant, 600)[1]).min() > CHANCE


@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        pytest.param(scenario, name, id=f"{scenario.kind}-{name}")
        for scenario in (CITIES["default"], TIERS)
        for name in agent_names(scenario.kind)
        if name != "ppo"  # needs a network of its own for each scenario
    ],
)
def test_every_built_in_agents_score_agrees_with_its_plain_mean(scenario, name):
    episodes, task = 100 if name == "rollout" else 400, task_for(scenario)
    agent = ems_gym.make_agent(name, scenario)
    rewards = played(scenario, lambda episode: agent, episodes)[0] / task.scale
    score = ems_gym.grade(scenario, [agent], [], episodes=episodes, seed=1).agents[name]
    plain_error = rewards.std() / episodes**0.5
    assert abs(score.mean - rewards.mean()) < CHANCE * np.hypot(plain_error, score.half_width / 2)
    assert score.half_width < plain_error


def test_a_dispatch_gap_is_the_sum_of_the_agents_mistakes():
    grade = ems_gym.grade(TIERS, ["optimal", "myopic"], ["exact"], episodes=300)
    optimal, myopic = grade.agents.values()
    assert (optimal.gap, optimal.gap_half_width) == pytest.approx((0, 0), abs=1e-9)
    agent = ems_gym.make_agent("myopic", TIERS)
    rewards, controls = played(TIERS, lambda episode: agent, 300)
    best = solve_horizon(TIERS).reward_per_hour * task_for(TIERS).scale
    assert (rewards - controls[:, 0]).max() <= best + 1e-9
    assert myopic.gap > myopic.gap_half_width


def test_a_replay_keeps_its_plain_score():
    scenario = CITIES["default"]
    agent, episodes = ems_gym.make_agent("home", scenario), task_for(scenario).episodes(0, 120)
    episodes = list(episodes)
    timely = sum(play(env_for(scenario), agent, episode) for episode in episodes)
    grade = ems_gym.grade(scenario, [agent], [], replay=episodes)
    assert grade.agents["home"].mean == pytest.approx(timely / sum(map(len, episodes)))
