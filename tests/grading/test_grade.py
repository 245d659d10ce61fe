"""`ems_gym.grade`."""

import random
import threading

import numpy as np
import pytest

import ems_gym
from ems_gym.bounds.base import bound_names
from ems_gym.envs.registry import env_for
from ems_gym.model.randomness import Purpose
from ems_gym.model.task import task_for
from tests.grading import user_agents
from tests.helpers.play import play

MODULE = user_agents.__name__


@pytest.mark.parametrize(
    "name", ["function", "observation_only", "TakesScenario", "Predicts", "instance"]
)
def test_every_shape_of_agent_is_graded_on_common_episodes(name):
    agents = {"built-in": "nearest-base", "named": f"{MODULE}:{name}"}
    grade = ems_gym.grade("toy", {**agents, "given": getattr(user_agents, name)}, [], episodes=10)
    assert grade.agents["built-in"].half_width > 0
    assert {(each.difference, each.half_width) for each in grade.comparisons} == {(0, 0)}


def test_paired_interval_is_narrower_than_unpaired():
    # With a queue there is no value function, whose control would take out all common noise.
    scenario = ems_gym.load_scenario("small-city", {"when_all_busy": "queue"})
    grade = ems_gym.grade(scenario, ["home", "nearest-base"], [], episodes=200)
    home, nearest = grade.agents.values()
    lead = grade.compare("nearest-base", "home")
    assert lead.difference == pytest.approx(nearest.mean - home.mean)
    assert 0 < lead.half_width < 0.9 * np.hypot(home.half_width, nearest.half_width)
    assert (home.gap, grade.tightest_bound) == (None, None)


def test_result_does_not_depend_on_jobs():
    agents = ["random", user_agents.KeepsState(), user_agents.Seeded, lambda observation: 1]
    agents.append(f"{MODULE}:uses_global_generators")
    state = random.getstate()
    one, two = (ems_gym.grade("toy", agents, ["loss-system"], episodes=60, jobs=j) for j in (1, 2))
    assert one == two
    assert random.getstate() == state
    assert one != ems_gym.grade("toy", agents, ["loss-system"], episodes=60, seed=1)


def test_errors_in_workers_are_explained():
    with pytest.raises(ems_gym.InputError, match=r"ZeroDivisionError.* in episode 0, step 0"):
        ems_gym.grade("toy", [user_agents.raises], [], jobs=2)
    lock = threading.Lock()
    with pytest.raises(ems_gym.InputError, match="--jobs 1"):
        ems_gym.grade("toy", [lambda observation: int(lock.locked())], [], jobs=2)


def test_agent_sees_only_what_the_env_shows():
    seen = []
    ems_gym.grade("toy", lambda *arguments: seen.append(arguments) or 0, [], episodes=2)
    assert {(type(o), o.base, *sorted(info)) for o, info in seen} == {
        (np.ndarray, None, "action_mask", "illegal_action")
    }


def test_bound_made_for_another_scenario_is_refused():
    with pytest.raises(ems_gym.InputError, match="another scenario"):
        ems_gym.grade("toy", [], [ems_gym.make_bound("coverage", "islands")])


def test_replay_scores_the_given_days_with_per_episode_bounds_only(tmp_path):
    task = task_for(ems_gym.load_scenario("toy", {"calls_per_hour": 4}))
    days = task.episodes(Purpose.PLAY, 6)
    ems_gym.save_episodes(tmp_path / "days.npz", task.scenario, days)
    grade = ems_gym.grade("toy", ["home"], replay=tmp_path / "days.npz")
    timely = sum(
        play(env_for(task.scenario), ems_gym.make_agent("home", "toy"), day) for day in days
    )
    assert grade.agents["home"].mean == pytest.approx(timely / sum(map(len, days)))
    bounds = [ems_gym.make_bound(name, "toy") for name in bound_names("redeploy")]
    holding = [bound for bound in bounds if bound.holds_per_episode and bound.refusal() is None]
    quick = [bound for bound in holding if bound.quick_episodes() >= 2]
    assert grade.bounds.keys() == {bound.name for bound in quick if not bound.default_exclusion()}
    assert grade.bounds.keys() >= {"coverage", "perfect-information"}
    assert "not given days" in grade.skipped["loss-system"]
    for other, reason in (("islands", "another map"), ("congested", "holds redeploy episodes")):
        with pytest.raises(ems_gym.InputError, match=reason):
            ems_gym.load_episodes(tmp_path / "days.npz", other)


def test_a_few_episodes_never_score_above_one():
    for seed in range(8):
        grade = ems_gym.grade("toy", ["home"], ["coverage"], episodes=3, seed=seed)
        assert grade.agents["home"].mean <= grade.bounds["coverage"].mean == 1


def test_too_few_calls_are_pointed_out(caplog):
    ems_gym.grade("toy", ["home"], [], episodes=2)
    assert not caplog.text
    ems_gym.grade(ems_gym.load_scenario("toy", {"calls_per_hour": 0.01}), ["home"], [], episodes=20)
    assert "about 4.8 calls in all" in caplog.text


class HalfTheCalls(ems_gym.Bound):
    holds_per_episode = True

    def prepare(self):
        return lambda episode: len(episode) / 2


@pytest.mark.parametrize("replay", [False, True])
def test_an_agent_far_above_a_bound_is_pointed_out(caplog, replay):
    days = task_for(ems_gym.load_scenario("toy")).episodes(Purpose.PLAY, 20) if replay else None
    ems_gym.grade("toy", ["home"], ["coverage", HalfTheCalls], episodes=20, replay=days)
    (message,) = caplog.messages
    assert "agent home" in message
    assert "above the bound HalfTheCalls of 0.5000" in message


def test_an_agent_that_attains_a_bound_is_not(caplog):
    for seed in range(3):
        bounds = ["exact", "value-penalty", "value-penalty:values=stationary"]
        ems_gym.grade("example-2-5-5", ["optimal"], bounds, episodes=10, seed=seed)
    assert not caplog.text
