"""Render modes and animations."""

import copy
import re

import gymnasium
import matplotlib
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from PIL import Image, ImageColor

import ems_gym
from ems_gym.envs.rendering import viewer_of
from ems_gym.model.redeploy.view import Status
from ems_gym.support import drawing
from tests.envs.registered import ENV_IDS, legal_actions, rollout
from tests.helpers.cities import RULE_COMBINATIONS, rules_id, tiny_city

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def _no_screen():
    matplotlib.use("agg")


def finish(env, seed=0):
    """Play an episode with some masked actions. Returns the actions and the score."""
    (_, info), rng = env.reset(seed=seed), np.random.default_rng(seed)
    actions, total, ended = [], 0, False
    while not ended:
        actions.append(int(legal_actions(info["action_mask"] + 0.2, rng)))
        _, reward, ended, _, info = env.step(actions[-1])
        total += reward
    return actions, total


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_gymnasium_checks_every_render_mode(env_id):
    check_env(gymnasium.make(env_id))


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_frames_change_and_rendering_changes_nothing(env_id, mode):
    drawn, plain = gymnasium.make(env_id, render_mode=mode), gymnasium.make(env_id)
    drawn.reset(seed=0)
    plain.reset(seed=0)
    first = drawn.render()
    assert rollout(drawn, 9) == rollout(plain, 9)
    assert not np.array_equal(first, drawn.render())
    assert np.array_equal(copy.deepcopy(drawn).render(), drawn.render())


def test_human_mode_without_a_screen_writes_to_the_terminal(capsys):
    env = gymnasium.make("EMSRedeploy-v0", scenario="toy", render_mode="human")
    env.reset(seed=0)
    assert "to be given a base" in capsys.readouterr().out
    env.close()


def test_unknown_render_mode_is_refused():
    with pytest.warns(UserWarning, match="render_mode"), pytest.raises(ValueError, match="ansi"):
        gymnasium.make("EMSRedeploy-v0", render_mode="ansii")


@pytest.mark.parametrize("rules", RULE_COMBINATIONS, ids=rules_id)
def test_replayed_snapshots_end_where_the_episode_did(rules):
    scenario = tiny_city(4, ambulances=2, calls_per_hour=15, hospitals=True, **rules)
    env = gymnasium.make("EMSRedeploy-v0", scenario=scenario)
    _, total = finish(env)
    viewer, record = viewer_of(env.simulator), env.task.record(env.simulator)
    first, *_, last = snapshots = list(viewer.replay(25))
    assert [snapshot.minutes for snapshot in snapshots[:-1]] == pytest.approx(range(0, 120, 5))
    assert (first.status == Status.IDLE).all()
    assert last.totals == viewer.snapshot().totals
    assert (last.totals["timely"], sum(last.totals.values())) == (total, len(record.nodes))
    assert last.totals["lost"] == np.isinf(record.responses).sum()


def test_coverage_shown_is_that_of_the_idle_ambulances():
    env = gymnasium.make("EMSRedeploy-v0", render_mode="ansi")
    observation, _ = env.reset(seed=0)
    for _ in range(20):
        covered = env.task.city.covers @ env.layout.decode(observation).idle > 0
        assert f"demand covered: {env.task.city.demand @ covered:.0%}" in env.render()
        observation, *_ = env.step(1)


@pytest.mark.parametrize("name", ["congested", "toronto"])
def test_dispatch_text_adds_up_to_the_reward(name):
    env = gymnasium.make("EMSDispatch-v0", scenario=name, render_mode="ansi")
    _, total = finish(env)
    high, low = np.array(re.findall(r"(\d+) by ALS, (\d+) by BLS", env.render()), dtype=int)
    rewards = env.scenario.rewards
    assert total == pytest.approx(
        high @ [rewards.high_als, rewards.high_bls] + low.sum() * rewards.low
    )


@pytest.mark.parametrize("shape", ["graph", "matrix"])
def test_map_without_coordinates_is_drawn(shape):
    scenario = tiny_city(1, shape, hospitals=True, name="$\\broken{ \u6551")
    env = gymnasium.make("EMSRedeploy-v0", scenario=scenario, render_mode="rgb_array")
    env.reset(seed=0)
    on_the_map = env.render()[:, :560]
    assert (on_the_map == ImageColor.getrgb("#F0E442")).all(axis=2).any()


@pytest.mark.parametrize(("name", "agent"), [("toy", "home"), ("toronto-queue", "random")])
def test_watch_writes_a_gif(cli, tmp_path, name, agent):
    out = tmp_path / "new" / "day.gif"
    assert cli("watch", name, "--agent", agent, "--frames", 4, "--out", out).code == 0
    with Image.open(out) as gif:
        assert (gif.format, gif.n_frames) == ("GIF", 4)
        gif.seek(3)
        distance = abs(np.asarray(gif.convert("RGB"), int) - ImageColor.getrgb(drawing.BLUE))
    assert distance.max(axis=2).min() < 10


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"out": "day.png"}, "must end in .gif"),
        ({"frames": 10**9}, "frames must be"),
        ({"agent": lambda observation: None}, "returned None"),
    ],
)
def test_failed_watch_keeps_the_old_file(tmp_path, monkeypatch, keys, expected):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "day.gif").write_text("old")
    with pytest.raises(ems_gym.InputError, match=expected):
        ems_gym.watch("toy", **{"out": "day.gif", "agent": "home", **keys})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
