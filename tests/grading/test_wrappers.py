"""Agents behind Gymnasium's wrappers, against a plain loop over the same wrappers."""

import copy
import pickle
from collections import deque

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers as single
from gymnasium.spaces import Box
from gymnasium.wrappers import vector

import ems_gym
from ems_gym.envs.registry import env_for
from ems_gym.model.task import task_for
from tests.grading import user_agents

TOY = ems_gym.load_scenario("toy")
DAYS = [task_for(TOY).episode(key) for key in range(6)]
CALLS = sum(map(len, DAYS))


def sensitive(observation):
    """An action that any change of the observation is likely to change."""
    values = np.ravel(observation).astype(np.float32).astype(float)
    return int(997 * values @ np.sqrt(np.arange(1, len(values) + 1))) % 2


def graded(wrappers, agent=sensitive, **more):
    return ems_gym.grade(TOY, {"a": agent}, [], replay=DAYS, wrappers=wrappers, **more).agents["a"]


def looped(wrap):
    """The share of timely calls, counted beneath the wrappers."""
    timely = 0
    for day in DAYS:
        env = wrap(counted := single.RecordEpisodeStatistics(env_for(TOY)))
        (observation, _), ended = env.reset(options={"episode": day}), False
        while not ended:
            observation, _, ended, _, _ = env.step(sensitive(observation))
        timely += counted.return_queue[-1]
    return timely / CALLS


class Repeat(gymnasium.Wrapper):
    def step(self, action):
        outcome = self.env.step(action)
        return outcome if outcome[2] else self.env.step(action)


class RunningMean(gymnasium.ObservationWrapper):
    def __init__(self, env, seen):
        super().__init__(env)
        self.seen = seen

    def observation(self, observation):
        self.seen.append(observation)
        return np.mean(self.seen, axis=0)


def reads_its_env(env):
    def add_clock(observation):
        return observation + env.unwrapped.simulator.state.worlds["now"][0] / 1000

    return single.TransformObservation(env, add_clock, None)


def encloses_state(env):
    last = deque([0.0], 2)
    return single.TransformObservation(env, lambda new: last.append(new) or new - last[0], None)


WRAPS = {
    "same space": lambda env: single.TransformObservation(env, lambda each: 1 - each, None),
    "stack": lambda env: single.FlattenObservation(single.FrameStackObservation(env, 3)),
    "actions": lambda env: single.TransformAction(env, lambda action: 1 - action, None),
    "clock": lambda env: single.TimeAwareObservation(single.TimeLimit(env, 999)),
    "repeat": Repeat,
    "own statistics": lambda env: RunningMean(env, []),
    "reads its env": reads_its_env,
    "encloses state": encloses_state,
}


@pytest.mark.parametrize("name", WRAPS)
def test_a_function_and_a_wrapped_env_both_play_as_a_plain_loop_does(name):
    wrap = WRAPS[name]
    assert graded(wrap).mean == pytest.approx(looped(wrap))
    assert graded(wrap(env_for(TOY))) == graded(wrap)
    assert graded(wrap).service != graded(None).service


class Restarts(gymnasium.Wrapper):
    def step(self, action):
        self.unwrapped.reward, self.unwrapped.scenario = "coverage", "islands"
        self.env.step(action)
        observation, info = self.unwrapped.reset(seed=0)
        return observation, 100.0, True, False, info


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: single.TransformReward(env, lambda reward: 5 - reward),
        lambda env: single.Autoreset(single.TimeLimit(env, 3)),
        lambda env: vector.NormalizeReward(gymnasium.vector.SyncVectorEnv([lambda: env])),
        Restarts,
    ],
)
def test_rewards_endings_and_resets_leave_the_true_score(wrap):
    wrapped, plain = graded(wrap), graded(None)
    assert (wrapped.mean, wrapped.service) == (plain.mean, plain.service)


@pytest.mark.parametrize("kind", ["single", "native", "sync"])
def test_statistics_are_used_and_never_updated(kind):
    if kind == "single":
        env = single.NormalizeObservation(env_for(TOY))
    else:
        mode = "sync" if kind == "sync" else None
        env = vector.NormalizeObservation(
            gymnasium.make_vec("EMSRedeploy-v0", 3, mode, scenario=TOY)
        )
    for seed in range(9):
        env.reset(seed=seed)
    mean, scale = env.obs_rms.mean.copy(), np.sqrt(env.obs_rms.var + env.epsilon)
    right = graded(None, lambda observation: sensitive((observation - mean) / scale))
    assert graded(env).service == right.service
    assert (env.obs_rms.mean == mean).all()
    assert env.update_running_mean


def test_a_vector_wrapper_may_be_a_function():
    def wrap(envs):
        return vector.TransformObservation(envs, lambda rows: 1 - rows)

    assert graded(wrap).service == graded(WRAPS["same space"]).service


def test_wrappers_with_shared_state_and_noise_give_one_result_for_any_jobs():
    seen = []
    wrappers = {
        "shared": [lambda env: RunningMean(env, seen), lambda env: single.StickyAction(env, 0.5)],
        "copied": reads_its_env(single.FlattenObservation(env_for(TOY))),
    }
    agents = dict.fromkeys(wrappers, sensitive)
    one, two = (
        ems_gym.grade(TOY, agents, [], episodes=30, jobs=j, wrappers=wrappers) for j in (1, 2)
    )
    assert one == two
    assert not seen


def test_masks_come_from_the_outermost_wrapper():
    class Reversed(gymnasium.ActionWrapper):
        def action(self, action):
            return self.action_space.n - 1 - action

        def action_masks(self):
            return self.env.action_masks()[::-1]

    city, agents = TOY.replace(dispatch="agent"), [lambda _, info: info["action_mask"].argmax()]
    grade = ems_gym.grade(city, agents, [], episodes=5, wrappers=Reversed)
    assert grade.agents["<lambda>"].illegal_action_fraction == 0


def test_a_continuous_action_keeps_its_shape():
    def wrap(env):
        return single.TransformAction(env, lambda action: int(action[0] > 0), Box(-1, 1, (1,)))

    assert graded(wrap, lambda each: np.array([sensitive(each) - 0.5])).mean == graded(None).mean


def test_state_from_predict_is_handed_back_within_an_episode_only():
    class Counts:
        def predict(self, observation, state=None, episode_start=None):
            assert episode_start[0] == (state is None)
            return int((state or 0) % 3 == 0), (state or 0) + 1

    class Resets:
        def reset(self):
            self.count = -1

        def act(self, observation):
            self.count += 1
            return int(self.count % 3 == 0)

    assert graded(None, Counts()) == graded(None, Resets())


class Stalls(gymnasium.Wrapper):
    def step(self, action):
        return self.env.reset()[0], 0.0, False, False, {}


@pytest.mark.parametrize(
    ("wrappers", "message"),
    [
        (single.NormalizeObservation, "no statistics"),
        (lambda env: env_for(TOY), "around the environment that it is given"),
        (lambda env: None, "returned None"),
        (lambda env: env.step(0), "while it is being made"),
        (single.FrameStackObservation, "called with an environment alone"),
        (lambda env: single.TransformAction(env, lambda _: 7, None), "outside the action space"),
        (single.FlattenObservation(gymnasium.make("EMSRedeploy-v0")), "trained for"),
        (Stalls, "never reached the environment"),
        ({"b": Repeat}, "'b', which is no agent"),
        (3, "a wrapper is a function"),
        ("absent.pkl", "no such file"),
        (__file__, "--allow-pickle"),
    ],
)
def test_unusable_wrappers_are_refused(wrappers, message):
    with pytest.raises(ems_gym.InputError, match=message):
        graded(wrappers)


def test_the_command_line_gives_wrappers_to_own_agents_or_to_named_ones(cli):
    mine, wrap = f"{user_agents.__name__}:function", f"{user_agents.__name__}:other_base"
    command = ["grade", "toy", "--bound=coverage", "--episodes=5", "--json", "--agent=nearest-base"]

    def means(*flags):
        return [
            each["mean"] for each in cli(*command, "--agent", mine, *flags).json["agents"].values()
        ]

    nearest, farthest = means("--wrapper", wrap)
    assert nearest != farthest
    assert means("--wrapper", f"nearest-base={wrap}") == [farthest, nearest]
    assert means("--wrapper", wrap, "--wrapper", wrap) == [nearest, nearest]
    assert "no agent of your own" in cli(*command, "--wrapper", wrap).err
    assert "must stand an --agent" in cli(*command, "--wrapper", f"home={wrap}").err


def test_watch_shows_the_actions_that_reach_the_environment(cli, tmp_path):
    mine, wrap = f"{user_agents.__name__}:function", f"{user_agents.__name__}:other_base"
    ours, right = tmp_path / "ours.gif", tmp_path / "right.gif"
    assert (
        cli("watch", "toy", "--agent", mine, "--wrapper", wrap, "--frames=2", "--out", ours).code
        == 0
    )

    def farthest(observation, info):
        return 1 - user_agents.function(observation, info)

    farthest.__name__ = mine
    ems_gym.watch("toy", right, farthest, frames=2)
    assert ours.read_bytes() == right.read_bytes()


class Rehearses(gymnasium.Wrapper):
    """Before each step it plays a copy to the end, and then starts that on another episode."""

    def __init__(self, env, make_copy):
        super().__init__(env)
        self.make_copy = make_copy

    def step(self, action):
        if self.np_random.random() < 0.2:
            scratch = self.make_copy(self.env)
            while not scratch.step(0)[2]:
                pass
            scratch.reset()
            scratch.step(0)
        return self.env.step(action)


@pytest.mark.parametrize(
    "make_copy", [copy.copy, copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))]
)
def test_a_copy_of_the_environment_is_not_scored_but_is_pointed_out(make_copy, caplog):
    plain = graded(single.RecordEpisodeStatistics)
    assert not caplog.text
    rehearsed = graded(lambda env: Rehearses(env, make_copy))
    assert (rehearsed.mean, rehearsed.service) == (plain.mean, plain.service)
    assert caplog.text.count("holds the calls to come") == 1
