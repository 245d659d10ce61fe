import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from ems_gym import load_scenario
from ems_gym.envs.registry import env_for
from ems_gym.support.errors import InputError
from ems_gym.training import NativeVecEnv
from tests.helpers.cities import tiny_city


@pytest.mark.parametrize(
    "scenario",
    [
        tiny_city(1, dispatch="agent", move_up=True),
        load_scenario("congested", {"horizon_hours": 2}),
    ],
    ids=["redeploy", "dispatch"],
)
def test_it_plays_what_single_envs_play(scenario):
    native = NativeVecEnv(scenario, 3, seed=7)
    plain = DummyVecEnv([lambda: Monitor(env_for(scenario))] * 3)
    plain.seed(7)
    assert is_masking_supported(native)
    np.testing.assert_array_equal(native.reset(), plain.reset())
    generator, steps = np.random.default_rng(0), []
    for _ in range(150):
        np.testing.assert_array_equal(get_action_masks(native), get_action_masks(plain))
        actions = generator.integers(native.action_space.n, size=3)
        steps.append((native.step(actions), plain.step(actions)))
    # Compared only now, so that a reused buffer would show.
    for (*ours, our_infos), (*theirs, their_infos) in steps:
        np.testing.assert_equal(ours, theirs)
        for our, their in zip(our_infos, their_infos, strict=True):
            assert ("episode" in our) == ("episode" in their)
            for key in their.keys() - {"episode", "TimeLimit.truncated"}:
                np.testing.assert_array_equal(our[key], their[key])
            for key in "rl" if "episode" in their else ():
                assert our["episode"][key] == pytest.approx(their["episode"][key])
    assert sum(ours[2].sum() for ours, _ in steps) >= 6


def test_attributes_arguments_and_refusals():
    env = NativeVecEnv("small-city", 4, seed=0, reward="coverage")
    env.reset()
    assert any((env.step(np.zeros(4, int))[1] % 1).any() for _ in range(5))
    assert [each.name for each in env.get_attr("scenario", [0, 2])] == ["small-city"] * 2
    assert len(env.env_method("action_masks", indices=1)) == 1
    assert not env.has_attr("colour")
    with pytest.raises(AttributeError, match="make a new env"):
        env.scenario = "toy"
    with pytest.raises(InputError, match="outside the action space"):
        env.step(np.full(4, 4))
    env.set_options({"episode": None})
    with pytest.raises(InputError, match="no reset options"):
        env.reset()
