"""`rollout` with priorities, a dispatch delay, diversion and classes of ambulance."""

from dataclasses import replace

import numpy as np
import pytest

import ems_gym
from ems_gym.agents.redeploy.rollout.choice import kinds_of_action, shortlist
from ems_gym.envs.redeploy.env import RedeployEnv
from ems_gym.grading import optimum
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.redeploy.state import Decision
from tests.agents.redeploy.rollout.test_rollout import BASE, actions_before, city_with
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city, with_response_plan
from tests.helpers.play import scripted_calls
from tests.model.redeploy.test_futures import decisions, rebuild


def planned_city(rules):
    city = city_with(rules).replace(calls_per_hour=[20, 6])
    return with_response_plan(city, RULE_COMBINATIONS.index(rules))


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_playouts_score_what_the_environment_pays_on_average(rules):
    """Both from the start of an episode, and from a decision in its course."""
    scenario = planned_city(rules)
    agent, env = ems_gym.make_agent("rollout", scenario, base=BASE), RedeployEnv(scenario)
    keys, paid, errors_later = episode_keys(Purpose.GRADE, 0, 300), [], []
    for key in keys:
        observation, info = env.reset(options={"episode": env.task.episode(key)})
        rewards, ended, expected = [], False, None
        while not ended:
            action = agent.base(observation, info)
            if len(rewards) == 2:
                present = agent.playouts.present(agent.playouts.view_of(observation), windows=100)
                expected = agent.playouts.of_actions(present, np.array([action]), agent.new_keys(4))
            observation, reward, ended, _, info = env.step(action)
            rewards.append(reward)
        paid.append(sum(rewards))
        errors_later += [] if expected is None else [expected.mean() - sum(rewards[2:])]
    errors = agent.playouts.of_episodes(np.array(keys)) * env.task.scale - paid
    for each in (errors, np.array(errors_later)):
        allowed = 4 * each.std() / np.sqrt(len(each))
        assert abs(each.mean()) < allowed < 0.06 * env.task.mean_max_reward


@pytest.mark.parametrize("rules", RULE_COMBINATIONS[8:], ids=rules_id)
def test_priorities_waits_and_origins_are_rebuilt(rules):
    # No two drives of this map take the same time, so a trip's length tells where it began.
    city = tiny_city(1, "graph", ambulances=3, calls_per_hour=20, chute_minutes=1, **rules)
    scenario, traced = with_response_plan(city, 0), []
    scenario = scenario.replace(diversion={"low": ["high"]})
    for env, observation, _ in decisions(scenario, 6):
        present, ((world,), (fleet,), *_) = rebuild(env, observation), env.simulator.state
        if world["decision"] == Decision.DISPATCH:
            for name in ("priority", "received"):
                assert present.worlds[0][name] == pytest.approx(world[name], abs=1e-3)
        divertible = env.task.city.fleet.may_divert.any(axis=1)[fleet["priority"]]
        on_the_way = fleet["on_call"] & (fleet["since"] + fleet["response"] > world["now"])
        for index in np.flatnonzero(on_the_way & divertible):
            for name in ("priority", "origin", "departure"):
                assert present.ambulances[index][name] == pytest.approx(
                    fleet[index][name], abs=1e-3
                )
            traced.append(fleet[index]["origin"])
    assert len(set(traced)) > 1


def road(**keys):
    """Nodes 0 to 8 in a row, a minute apart, with bases at both ends. Calls are very rare."""
    described = {
        "ambulances": 2,
        "home_bases": [0, 1],
        "calls_per_hour": 1e-9,
        "horizon_hours": 1,
        "chute_minutes": 0,
        "dispatch": "agent",
        "dispatch_delay_minutes": 1,
        "scene_minutes": {"distribution": "constant", "value": 30},
        "priorities": [
            {"name": "high", "share": 0.5, "threshold_minutes": 3, "weight": 4},
            {"name": "low", "share": 0.5, "threshold_minutes": 7},
        ],
        "diversion": {"low": ["high"]},
        "grid": {"cell_miles": 1, "speed_mph": 60, "bases": [[0, 0], [0, 8]], "demand": [[1] * 9]},
    }
    return ems_gym.RedeployScenario(**described | keys)


@pytest.mark.parametrize(("low_node", "values"), [(4, [3, 0, 0]), (6, [4, 0, 0])])
def test_a_diversion_is_valued_as_by_hand(low_node, values):
    # Ambulance 0 leaves node 0 at minute 5 for a low call, and is past node 2 at minute 7.5. A
    # high call at node 4 is then just in its reach. Ambulance 1 is too far from that, and can take
    # over the low call in time at node 6 (1 + 2.5 + 2 minutes) but not at node 4 (1 + 2.5 + 4).
    scenario = road()
    env, agent = RedeployEnv(scenario), ems_gym.make_agent("rollout", scenario, base=BASE)
    calls = scripted_calls([(5, low_node, 30), (7.5, 4, 30)])
    env.reset(options={"episode": replace(calls, priority=np.array([1, 0]), delay=np.ones(2))})
    observation, *_, info = env.step(2)
    present = agent.playouts.present(agent.playouts.view_of(observation))
    scores = agent.playouts.of_actions(present, np.array([2, 3, 4, 2]), agent.new_keys(1))
    assert scores[:, 0] == pytest.approx([*values, values[0]], abs=1e-6)
    assert agent(observation, info) == 2


def test_the_closest_of_each_class_is_tried_however_far():
    classes, homes = ["BLS"] * 8 + ["ALS"], [0] * 8 + [1]
    scenario = road(ambulances=9, ambulance_classes=classes, home_bases=homes)
    env, agent = RedeployEnv(scenario), ems_gym.make_agent("rollout", scenario, base=BASE)
    observation, info = env.reset(options={"episode": scripted_calls([(5, 1, 30)])})
    view = agent.playouts.view_of(observation)
    kinds = kinds_of_action(env.layout.decode(observation).ambulance_class, view)
    tried = shortlist(agent.playouts.policy, view, info["action_mask"], 2, kinds)
    assert (tried - 2).tolist() == [0, 9, 8, 1, 2, 3]


@pytest.mark.parametrize("rules", [RULE_COMBINATIONS[0], RULE_COMBINATIONS[-1]], ids=rules_id)
def test_it_cannot_see_the_future_nor_a_call_whose_delay_has_not_ended(rules):
    keys = {**rules, "horizon_hours": 10, "dispatch_delay_minutes": 60, "calls_per_hour": 8}
    priorities = [
        {"name": "high", "share": 0.5, "threshold_minutes": 69, "weight": 2},
        {"name": "low", "share": 0.5, "threshold_minutes": 75},
    ]
    keys |= {"priorities": priorities, "diversion": {"low": ["high"]}}
    scenario = ems_gym.load_scenario("tiered-city", keys)
    agent = ems_gym.make_agent("rollout", scenario, base=BASE, effort=0.1)
    in_delay, by_seed = 0, set()
    for episode in RedeployEnv(scenario).task.episodes(Purpose.GRADE, 3):
        taken, in_progress = actions_before(200, agent, scenario, episode, 0)
        later = episode.time > 200
        node = np.where(later, 0, episode.node)
        other = replace(
            episode,
            key=1,
            time=np.where(later, (episode.time + 600) / 2, episode.time),
            scene=episode.scene + 90 * (later | np.isin(np.arange(len(episode)), in_progress)),
            node=node,
            end_node=node,
            priority=np.where(later, 1 - episode.priority, episode.priority),
        )
        assert actions_before(200, agent, scenario, other, 0)[0] == taken
        # These calls are in their delay for the last half hour, and only in the first episode.
        in_delay += (later & (episode.time - episode.delay < 170)).sum()
        by_seed.add(actions_before(200, agent, scenario, episode, 1)[0] == taken)
    assert in_delay > 3
    assert False in by_seed  # so its actions do depend on the futures that it draws


def test_it_is_nowhere_worse_than_its_base_and_better_overall():
    leads = []
    for rules in RULE_COMBINATIONS[::3]:
        scenario = planned_city(rules)
        agent = ems_gym.make_agent("rollout", scenario, base=BASE, effort=0.25)
        grade = ems_gym.grade(scenario, [agent, agent.base], [], episodes=20)
        leads.append(lead := grade.compare("rollout", "mexclp"))
        assert lead.difference >= -1.5 * lead.half_width, rules  # 3 standard errors
        assert grade.agents["rollout"].illegal_action_fraction == 0
    assert sum(lead.difference for lead in leads) > np.hypot.reduce([x.half_width for x in leads])


def test_on_tiered_city_it_chooses_the_class_and_declines():
    scenario = ems_gym.load_scenario("tiered-city")
    agent = ems_gym.make_agent("rollout", scenario, base=BASE, effort=0.25)
    env, als, departures = RedeployEnv(scenario), scenario.class_names.index("ALS"), []
    for episode in env.task.episodes(Purpose.GRADE, 3):
        (observation, info), ended = env.reset(options={"episode": episode}), False
        while not ended:
            seen, action = env.layout.decode(observation), agent(observation, info)
            if seen.decision == Decision.DISPATCH:
                sends = [*np.where(seen.ambulance_class == als, "ALS", "BLS"), "none"]
                choices = (agent.base(observation, info), action)
                closest, sent = (sends[each - env.layout.first_ambulance] for each in choices)
                departures.append((seen.priority, closest, sent))
            observation, _, ended, _, info = env.step(action)
    count = departures.count
    assert count((0, "BLS", "ALS")) > 2 * count((0, "ALS", "BLS"))
    assert count((1, "ALS", "BLS")) > 2 * count((1, "BLS", "ALS"))
    assert count((1, "ALS", "none")) > 0


def test_the_estimate_is_in_units_of_reward(monkeypatch):
    # The optimum grows in proportion to the weights, and may pass 1.
    monkeypatch.setattr(optimum, "_MAX_DECISIONS", 100)
    monkeypatch.setattr(optimum, "_MAX_EPISODES", 500)
    estimates = []
    for weight in (1, 8):
        priorities = [{"name": "all", "share": 1, "weight": weight}]
        scenario = tiny_city(0, ambulances=2, dispatch="agent", priorities=priorities)
        task = RedeployEnv(scenario).task
        evaluation = optimum.Evaluation(task, [], 0, False, map)
        estimates.append(optimum.estimate_optimum(evaluation, BASE).mean / weight)
    assert estimates[1] == pytest.approx(estimates[0])
    assert 8 * estimates[0] > 1
