"""The part of the report that says where an agent loses."""

import numpy as np
import pytest

import ems_gym
from ems_gym.grading.losses import losses_of
from ems_gym.model.task import task_for
from ems_gym.plots.losses import draw_losses
from tests.helpers.cities import tiny_city, with_response_plan
from tests.plots.test_report import HOSTILE, Page


def first_base(observation, info):
    return 0


def test_an_agent_that_deserts_a_corner_is_shown_to_lose_there(tmp_path):
    scenario = ems_gym.load_scenario("toy")
    grade = ems_gym.grade(scenario, {HOSTILE: first_base}, [], episodes=60, seed=2)
    (losses,) = losses_of(grade, scenario)
    baselines = ems_gym.grade(scenario, None, [], episodes=60, seed=2).agents
    assert baselines[losses.reference].mean == max(each.mean for each in baselines.values())
    by_place, by_hour, earned, found = draw_losses(losses, scenario).axes[:4]
    behind = by_place.images[0].get_array()
    assert behind.argmax() == 3
    assert sum(bar.get_height() for bar in by_hour.patches) == pytest.approx(behind.sum())
    assert earned.lines[0].get_ydata()[0] == 0  # with no ambulance free
    assert found.lines[0].get_ydata().sum() == pytest.approx(100)
    situation, taken, better = losses.mistakes[0].choice
    assert (situation[-7:], taken, better) == ("ones: 0", "go to base 0", "go to base 1")
    ems_gym.write_report(grade, scenario, tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert ("alt", f"Where it loses: {HOSTILE}") in page.attributes
    assert better in page.texts


@pytest.mark.parametrize(
    "scenario",
    [
        with_response_plan(tiny_city(5, ambulances=3, when_all_busy="queue", dispatch="agent"), 0),
        tiny_city(1, ambulances=2, dispatch="agent", move_up=True),
        ems_gym.load_scenario("congested", {"horizon_hours": 2}),
    ],
    ids=["plan", "choices", "dispatch"],
)
def test_the_calls_rewards_add_up_to_the_score_of_a_replay(scenario, monkeypatch):
    monkeypatch.setattr("ems_gym.grading.losses.baseline_agents", lambda scenario, but: {})
    task = task_for(scenario)
    episodes = list(task.episodes(0, 20))
    grade = ems_gym.grade(scenario, ["random"], [], replay=episodes)
    (losses,) = losses_of(grade, scenario)
    total = grade.agents["random"].mean * sum(map(task.replay_scale, episodes))
    assert losses.calls.reward.sum() == pytest.approx(total)
    assert bool(losses.mistakes) == (not getattr(scenario, "priorities", None))


def test_dispatch_mistakes_add_up_to_the_gap_and_the_optimum_makes_none():
    scenario = ems_gym.load_scenario("congested", {"als": 2, "bls": 1, "horizon_hours": 2})
    grade = ems_gym.grade(scenario, ["optimal", "myopic"], ["exact"], episodes=9)
    optimal, myopic = losses_of(grade, scenario)
    assert optimal.mistakes == []
    assert {each.choice.better for each in myopic.mistakes} == {"send no unit"}
    cost = np.sum([each.times_an_episode * each.mean_cost for each in myopic.mistakes])
    hours = scenario.events / scenario.events_per_hour
    assert cost / hours == pytest.approx(grade.agents["myopic"].gap)
