"""The agent that is greedy in the fleet's value."""

import pickle

import pytest

from ems_gym import grade
from ems_gym.agents.base import agent_class, make_agent
from ems_gym.envs.registry import env_for
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import task_for
from ems_gym.scenario.loading import load_scenario
from ems_gym.support.errors import NotApplicable
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city
from tests.helpers.play import play, scripted_calls


def lead_over(rival, scenario, episodes):
    (comparison,) = grade(scenario, ["value-greedy", rival], [], episodes=episodes).comparisons
    return comparison.difference - comparison.half_width


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_plays_legally_or_is_no_baseline(rules):
    refused = rules["when_all_busy"] == "queue" or rules["en_route_dispatch"]
    for seed in range(4):
        keys = {"hospitals": seed % 2, "hourly": seed > 1, "time_step_minutes": seed or None}
        scenario = tiny_city(seed, **keys, **rules)
        assert agent_class("value-greedy", "redeploy").is_baseline(scenario) != refused
        if refused:
            with pytest.raises(NotApplicable, match="value-greedy needs"):
                make_agent("value-greedy", scenario)
        else:
            result = grade(scenario, ["value-greedy"], [], episodes=10).agents["value-greedy"]
            assert result.illegal_action_fraction == 0


def test_is_no_baseline_in_a_large_city():
    assert not agent_class("value-greedy", "redeploy").is_baseline(load_scenario("two-centres"))


def test_beats_going_home_on_islands():
    assert lead_over("home", "islands", 500) > 0


def test_gains_by_declining_calls():
    scenario = load_scenario("small-city").replace(dispatch="agent")
    assert lead_over("home", scenario, 50) > 0.05


def test_moves_up_to_the_base_that_matters():
    grid = {"cell_miles": 3, "speed_mph": 30, "bases": [[0, 0], [0, 1], [0, 2]]}
    keys = {"threshold_minutes": 2, "move_up": True, "calls_per_hour": 1, "home_bases": [1, 2]}
    scenario = tiny_city(0, ambulances=2, grid={**grid, "demand": [[50, 1, 1]]}, **keys)
    calls = scripted_calls([(1, 2, 100), (30, 0, 5)])
    assert play(env_for(scenario), make_agent("value-greedy", scenario), calls) == 2


def test_answers_a_late_call_that_brings_it_to_the_demand():
    scenario = load_scenario("toy").replace(
        ambulances=1,
        home_bases=[0],
        dispatch="agent",
        calls_per_hour=0.6,
        grid={
            **load_scenario("toy").grid.model_dump(exclude_none=True),
            "demand": [[1, 1], [1, 17]],
        },
    )
    result = grade(scenario, ["value-greedy"], ["exact"], episodes=300).agents["value-greedy"]
    assert result.gap < 1.8 * result.gap_half_width < 0.03


def test_pickles():
    task, agent = task_for(load_scenario("toy")), make_agent("value-greedy", "toy")
    (episode,) = task.episodes(Purpose.TUNE, 1)
    copy = pickle.loads(pickle.dumps(agent))
    assert (
        play(env_for(task.scenario), copy, episode)
        == play(env_for(task.scenario), agent, episode)
        > 0
    )
