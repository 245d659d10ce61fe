import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from ems_gym.envs.dispatch.env import DispatchEnv
from ems_gym.model.dispatch.episode import DispatchEpisode
from ems_gym.model.dispatch.rules import Decision
from ems_gym.model.dispatch.task import DispatchTask
from ems_gym.model.dispatch.view import DispatchLayout
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.scenario.limits import MAX_DISPATCH_EVENTS
from ems_gym.support.errors import InputError
from tests.helpers.play import play
from tests.model.dispatch.plain import FORMS, chances, questions, queue, system, systems

every_form = pytest.mark.parametrize("scenario", FORMS.values(), ids=FORMS)
DECISIONS = {"low": Decision.LOW, "high": Decision.HIGH, None: Decision.NONE}


def assert_plays_as_the_plain_simulator(scenario, seed):
    env = DispatchEnv(scenario)
    episode = env.task.episode(episode_keys(Purpose.PLAY, seed, 1)[0])
    answers = np.random.default_rng(seed).integers(2, size=len(episode)).tolist()
    expected = list(questions(scenario, episode.events, iter(answers)))
    for start in ({"seed": seed}, {"options": {"episode": episode}}):
        observation, _ = env.reset(**start)
        total, ended = 0.0, False
        if len(expected) == 1:
            observation, total, ended, _, _ = env.step(1)
        for step, (priority, fleet, left, earned) in enumerate(expected):
            busy = fleet.als, fleet.bls + fleet.stuck, fleet.stuck, fleet.waiting
            assert env.layout.decode(observation) == (DECISIONS[priority], left, *busy)
            assert observation in env.observation_space
            assert ended == (priority is None)
            if step or ended:
                assert total == pytest.approx(earned)
            if not ended:
                observation, reward, ended, _, _ = env.step(answers[step])
                total += reward


@every_form
def test_each_form_matches_a_plain_simulator_step_for_step(scenario):
    for seed in range(3):
        assert_plays_as_the_plain_simulator(scenario.replace(horizon_hours=30), seed)


@given(systems(hours=10), st.integers(0, 1000))
def test_any_system_matches_a_plain_simulator_step_for_step(scenario, seed):
    assert_plays_as_the_plain_simulator(scenario, seed)


@every_form
def test_each_form_passes_gymnasiums_checker(scenario):
    check_env(gym.make("EMSDispatch-v0", scenario=scenario), skip_render_check=True)


@every_form
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_plays_what_single_envs_play(scenario, mode):
    scenario = scenario.replace(horizon_hours=2)
    native = gym.make_vec("EMSDispatch-v0", 3, scenario=scenario, autoreset_mode=mode)
    singles = gym.vector.SyncVectorEnv([lambda: DispatchEnv(scenario)] * 3, autoreset_mode=mode)
    np.testing.assert_array_equal(native.reset(seed=4)[0], singles.reset(seed=4)[0])
    ends = 0
    for actions in np.random.default_rng(0).integers(2, size=(50, 3)):
        *ours, our_info = native.step(actions)
        *theirs, their_info = singles.step(actions)
        np.testing.assert_equal(ours, theirs)
        ends += ours[2].sum()
        for world in np.flatnonzero(their_info.get("_final_obs", [])):
            np.testing.assert_equal(our_info["final_obs"][world], their_info["final_obs"][world])
    assert ends > 6


@every_form
def test_events_follow_their_rates(scenario):
    task = DispatchTask(scenario.replace(horizon_hours=5000))
    episode = task.episode(7)
    expected = np.array(chances(scenario)) * len(episode)
    counts = np.bincount(episode.events, minlength=len(expected))
    assert not counts[expected == 0].any()
    assert chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-4
    assert task.max_reward(episode) == pytest.approx(task.mean_max_reward, rel=0.04)


def test_the_scale_is_the_time_that_the_rounded_number_of_events_takes():
    task = DispatchTask(system(hours=1.1))
    assert len(task.episode(0)) == 9
    assert task.scale == pytest.approx(9 / 8.5)


def test_the_events_left_decode_exactly_in_the_longest_episode():
    scenario = system(hours=999_983, high=3.5)
    assert scenario.events > 0.999 * MAX_DISPATCH_EVENTS
    layout = DispatchLayout(scenario)
    for left in range(scenario.events - 2000, scenario.events):
        observation = np.array([left * (1 / scenario.events), *[0] * 6], np.float32)
        assert layout.decode(observation).events_left == left


def test_service_counts_a_scripted_episode():
    scenario = system(als=1, bls=1, high=2, low=4, hours=1, queue=queue(1, cost=8))
    # Low to BLS; low to ALS at once; low waits; low lost; high lost; BLS takes the waiting call;
    # ALS finishes; high to ALS.
    episode = DispatchEpisode(0, np.array([2, 2, 2, 2, 0, 4, 3, 1]))
    env = DispatchEnv(scenario)
    assert play(env, lambda *_: 1, episode) == pytest.approx(3 * 0.4 + 1 - 3)
    service = env.task.service([env.task.record(env.simulator)] * 2)
    assert service.figures == {
        "high_service_level": 1 / 2,
        "high_by_bls_fraction": 0,
        "high_lost_fraction": 1 / 2,
        "low_service_level": 3 / 4,
        "low_by_als_fraction": 1 / 4,
        "low_lost_fraction": 1 / 4,
        "low_queued_fraction": 1 / 4,
        "als_utilization": 5 / 8,
        "bls_utilization": 7 / 8,
        "mean_queue_length": 3 / 8,
    }
    assert service.maps["low_asked"].tolist() == [[0, 0, 2], [0, 0, 0], [0, 0, 0]]
    assert service.maps["low_sent"].tolist() == service.maps["low_asked"].tolist()
    assert not service.maps["high_asked"].any()


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (np.zeros(3, int), "array of 51 entries"),
        ([0] * 51, "array of 51 entries"),
        (np.zeros(51), "whole number from 0 to 6"),
        (np.full(51, 7), "whole number from 0 to 6"),
        (np.full(51, -1), "whole number from 0 to 6"),
        (np.ones(51, int), "assist_probability"),
    ],
)
def test_an_episode_that_does_not_fit_is_refused(events, message):
    with pytest.raises(InputError, match=message):
        DispatchEnv(system()).reset(options={"episode": DispatchEpisode(0, events)})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"als": 0, "bls": 0}, "at least one unit"),
        ({"high": 0, "low": 0}, "positive rate"),
        ({"hours": 0.01}, "too short"),
        ({"high": 1e7}, "the limit is 10,000,000"),
        ({"minutes": 1e-320}, "the limit is 10,000,000"),
        ({"rewards": (1e300, 0, 0)}, "rewards.high_als"),
        ({"queue": queue(), "low_priority": "optional"}, 'set low_priority = "bls-required"'),
        ({"queue": queue(), "high_priority": "optional"}, 'set high_priority = "required"'),
        ({"queue": queue(), "als": 0}, "would wait for ever"),
    ],
)
def test_a_system_without_meaning_is_refused_with_the_reason(keys, message):
    with pytest.raises(InputError, match=message):
        system(**keys)


def test_a_fleet_too_large_to_solve_still_plays():
    env = DispatchEnv(system(als=10_000, bls=10_000, high=9000, low=9000, hours=0.01))
    assert play(env, lambda *_: 1, env.task.episode(0)) == pytest.approx(
        env.task.max_reward(env.task.episode(0))
    )
    assert env.task.service([env.task.record(env.simulator)]).figures["high_service_level"] == 1
