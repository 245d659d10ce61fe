"""The models of Stable-Baselines3, in memory or as zips, and what they show of their training."""

import copy
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ems_gym.support.errors import InputError, import_extra


class TrainingTraces(NamedTuple):
    """What a model keeps of the environment that it was trained in. It keeps no wrappers."""

    spaces: tuple[Any, Any]
    saw_outside: bool  # its last observation lies outside its own observation space
    saw_normalized: bool

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> Self:
        space = attributes["observation_space"]
        last, original = attributes.get("_last_obs"), attributes.get("_last_original_obs")
        outside = _is_outside(last, space)
        # Only `VecNormalize` makes an on-policy model keep originals, though it may have changed
        # rewards alone. An off-policy model always keeps them.
        suspect = outside or (last is None and "buffer_size" not in attributes)
        normalized = suspect and original is not None and not _is_outside(original, space)
        return cls((space, attributes["action_space"]), outside, normalized)

    def sign_of_wrapper(self, env: Any, is_wrapped: bool, is_normalized: bool) -> str | None:
        """What shows that the model was trained behind a wrapper that `env` lacks, if anything."""
        if self.saw_normalized and not is_normalized:
            return "it was trained behind VecNormalize, and lacks those statistics"
        for own, met in zip(self.spaces, (env.observation_space, env.action_space), strict=True):
            if own != met:
                return f"a wrapper gave it the space {own} in training, and here it meets {met}"
        if self.saw_outside and not is_wrapped:
            return "a wrapper changed its observations in training, as the last of them shows"
        return None


def _is_outside(batch: Any, space: Any) -> bool:
    if isinstance(batch, Mapping):
        return any(_is_outside(batch[key], space[key]) for key in batch)
    if batch is None or not hasattr(space, "low"):
        return False
    return bool(np.any((batch < space.low) | (batch > space.high)))


def is_sb3(value: Any, name: str, module: str = "vec_env") -> bool:
    """Whether `value` is of a class of Stable-Baselines3, without importing that."""
    loaded = sys.modules.get(f"stable_baselines3.common.{module}")
    return loaded is not None and isinstance(value, getattr(loaded, name))


def env_of(model: Any) -> Any:
    """The environment that a model is attached to, or None."""
    return model.get_env() if is_sb3(model, "BaseAlgorithm", "base_class") else None


def playing_part(model: Any) -> tuple[Any, TrainingTraces | None]:
    """A model without its environments, buffers and log files, which do not copy.

    Any other object is returned as it is, with no traces.
    """
    if not is_sb3(model, "BaseAlgorithm", "base_class"):
        is_policy = is_sb3(model, "BasePolicy", "policies")
        return model, TrainingTraces.of(vars(model)) if is_policy else None
    traces = TrainingTraces.of(vars(model))
    if model.predict.__module__.startswith(("stable_baselines3.", "sb3_contrib.")):
        return model.policy, traces
    part = copy.copy(model)  # a subclass's own `predict` must be the one that plays
    for name in ("env", "_vec_normalize_env", "_logger", "rollout_buffer", "replay_buffer"):
        setattr(part, name, None)
    return part, traces


def read_zip(path: Path) -> tuple[Any, TrainingTraces]:
    """The policy of any algorithm's zip. Reading it unpickles, which can run any code."""
    saving = import_extra("stable_baselines3.common.save_util", "train")
    try:
        data, parameters, _ = saving.load_from_zip_file(path, device="cpu")
        factory, keywords = data["policy_class"], data["policy_kwargs"]
        arguments = [data["observation_space"], data["action_space"]]
        if not any(each.__name__ == "ARSPolicy" for each in factory.__mro__):
            arguments.append(lambda _: 0.0)  # the schedule of the learning rate
        policy = factory(*arguments, **keywords | ({"use_sde": True} if data["use_sde"] else {}))
        policy.load_state_dict(parameters["policy"])
    except Exception as error:  # unpickling fails in as many ways as there are classes
        raise InputError(
            f"{path}: Stable-Baselines3 cannot load it ({type(error).__name__}: {error}); "
            "load the model in Python and pass it to ems_gym.grade"
        ) from error
    return policy, TrainingTraces.of(data)
