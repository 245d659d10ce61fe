"""The `rollout` agent and the agents that it starts from."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import ems_gym
from ems_gym.agents.base import agent_class
from ems_gym.agents.redeploy.mexclp.policy import Parameters
from ems_gym.agents.redeploy.rollout.choice import best_by_elimination
from ems_gym.envs.redeploy.env import RedeployEnv
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.redeploy.view import Status
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import play

BASE = "mexclp:rho=0.3,alpha=0.3,move_cost=0.02"


def city_with(rules):
    index = RULE_COMBINATIONS.index(rules)
    extras = {"hospitals": index % 3 == 0, "hourly": index % 5 < 2}
    return tiny_city(
        index, ambulances=3, time_step_minutes=(None, 2)[index % 7 % 2], **extras, **rules
    )


@pytest.mark.parametrize(
    ("rules", "base"),
    [*((rules, BASE) for rules in RULE_COMBINATIONS), (RULE_COMBINATIONS[10], "value-greedy")],
    ids=lambda value: value[:6] if isinstance(value, str) else rules_id(value),
)
def test_playouts_score_what_the_environment_pays_on_average(rules, base):
    scenario = city_with(rules).replace(calls_per_hour=[20, 6])
    agent, env = ems_gym.make_agent("rollout", scenario, base=base), RedeployEnv(scenario)
    keys = episode_keys(Purpose.GRADE, 0, 300)
    paid = np.array([play(env, agent.base, env.task.episode(key)) for key in keys])
    errors = agent.playouts.of_episodes(np.array(keys)) * env.task.scale - paid
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(len(keys)) < 0.06 * env.task.scale


def test_it_is_nowhere_worse_than_its_base_and_better_overall():
    leads = []
    for rules in RULE_COMBINATIONS:
        scenario = city_with(rules)
        agent = ems_gym.make_agent("rollout", scenario, base=BASE, effort=0.5)
        grade = ems_gym.grade(scenario, [agent, agent.base], [], episodes=30)
        leads.append(lead := grade.compare("rollout", "mexclp"))
        assert lead.difference >= -1.5 * lead.half_width, rules  # 3 standard errors
        assert grade.agents["rollout"].illegal_action_fraction == 0
    assert sum(lead.difference for lead in leads) > np.hypot.reduce([x.half_width for x in leads])


def test_it_declines_and_moves_up_where_its_base_does_not():
    rules = {"dispatch": "agent", "move_up": True, "home_bases": [3] * 4, "horizon_hours": 3}
    scenario = ems_gym.load_scenario("small-city", rules)
    agent = ems_gym.make_agent("rollout", scenario, base="mexclp:rho=0.3,alpha=0.3,move_cost=inf")
    agents = ems_gym.grade(scenario, [agent, agent.base], [], episodes=5).agents
    for figure in ("declined_fraction", "moves_per_ambulance"):
        assert agents["rollout"].service[figure] > 0 == agents["mexclp"].service[figure]


def actions_before(minute, agent, scenario, episode, seed):
    env, taken = RedeployEnv(scenario), []
    agent.reset(seed)
    observation, info = env.reset(options={"episode": episode})
    while env.task.city.horizon - env.layout.decode(observation).minutes_left < minute:
        taken.append(agent(observation, info))
        observation, *_, info = env.step(taken[-1])
    fleet = env.simulator.state.ambulances[0]
    return taken, fleet["call"][fleet["on_call"]]


@pytest.mark.parametrize("rules", [RULE_COMBINATIONS[0], RULE_COMBINATIONS[-1]], ids=rules_id)
def test_it_cannot_see_the_future(rules):
    scenario = ems_gym.load_scenario("small-city", {**rules, "horizon_hours": 10})
    agent, changed = ems_gym.make_agent("rollout", scenario, base=BASE, effort=0.1), 0
    by_seed = set()
    for episode in RedeployEnv(scenario).task.episodes(Purpose.GRADE, 4):
        taken, in_progress = actions_before(400, agent, scenario, episode, 0)
        later = episode.time > 400
        scene = episode.scene + 90 * (later | np.isin(np.arange(len(episode)), in_progress))
        node = np.where(later, 0, episode.node)
        time = np.where(later, (episode.time + 600) / 2, episode.time)
        other = replace(episode, key=1, time=time, scene=scene, node=node, end_node=node)
        # A copy plays the other episode, as a worker would.
        assert (
            actions_before(400, pickle.loads(pickle.dumps(agent)), scenario, other, 0)[0] == taken
        )
        changed += (~later[in_progress]).sum()
        by_seed.add(actions_before(400, agent, scenario, episode, 1)[0] == taken)
    assert changed > 0
    assert False in by_seed  # so its actions do depend on the futures that it draws


@pytest.mark.parametrize(
    ("means", "noise", "best"), [([0, 0, 0], 0, 7), ([0, 1, 1], 0, 8), ([0, -2, 0.5], 1, 9)]
)
def test_elimination_finds_the_best_and_keeps_the_first_of_equals(means, noise, best):
    rng, played = np.random.default_rng(0), np.zeros(3)

    def scores(actions, count):
        played[actions - 7] += count
        common, own = 100 * rng.normal(size=count), rng.normal(size=(len(actions), count))
        return np.array(means)[actions - 7, None] + common + noise * own

    assert best_by_elimination(np.array([7, 8, 9]), scores, 1000) == best
    assert played[1] == 16


def test_discounted_mexclp_maximises_the_printed_value():
    scenario = ems_gym.load_scenario("two-centres")
    agent, env = ems_gym.make_agent("mexclp", scenario, rho=0.3, alpha=0), RedeployEnv(scenario)
    agent.parameters = Parameters(0.3, 0.0, np.inf, decay=0.05, busy_weight=0.4, away_weight=0.7)
    city = env.task.city

    def checked(observation, info):
        seen, action = env.layout.decode(observation), agent(observation, info)
        placed, busy = seen.idle + seen.incoming, seen.base[seen.status == Status.ON_CALL]
        uncovered = 0.3 ** (city.covers @ placed) * (1 - 0.4 * 0.7) ** city.covers[:, busy].sum(1)
        values = (
            (city.demand * uncovered) @ city.covers * np.exp(-0.05 * city.travel.inbound[seen.node])
        )
        values[placed >= np.bincount(city.fleet.home, minlength=25)] *= 0.7
        assert values[action] == pytest.approx(values.max())
        return action

    play(env, checked, env.task.episode(0))


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({}, {"base": "home"}, "one of mexclp"),
        ({}, {"base": 3}, "one of mexclp"),
        ({}, {"effort": 0}, "effort must be"),
        ({"when_all_busy": "queue"}, {"base": "value-greedy"}, "value-greedy"),
        ({"ambulances": 2000, "home_bases": None, "calls_per_hour": 2000}, {}, "has a limit"),
    ],
)
def test_bad_options_and_huge_cities_are_refused(keys, options, message):
    with pytest.raises(ems_gym.InputError, match=message):
        ems_gym.make_agent("rollout", ems_gym.load_scenario("small-city", keys), **options)


def test_no_default_grade_waits_for_them():
    for name in ("rollout", "discounted-mexclp"):
        assert not agent_class(name, "redeploy").is_baseline(ems_gym.load_scenario("toy"))
