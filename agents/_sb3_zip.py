"""A model that Stable-Baselines3 saved as a zip. Loading one unpickles, which can run any code."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

import cloudpickle
import numpy as np

from ems_gym.agents.base import Agent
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


class ZippedModel(Agent):
    """The policy of any algorithm's zip, played deterministically, with masks if it takes them."""

    def __init__(self, path: Path) -> None:
        self.policy, self.traces = _load(path)
        self.takes_masks = "action_masks" in inspect.signature(self.policy.predict).parameters
        self._recurrent_state: Any = None

    def reset(self, seed: int) -> None:
        self._recurrent_state = None

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> Any:
        masks = {"action_masks": info["action_mask"]} if self.takes_masks else {}
        action, self._recurrent_state = self.policy.predict(
            observation, self._recurrent_state, deterministic=True, **masks
        )
        return action.item() if action.size == 1 else action

    def __getstate__(self) -> dict[str, Any]:
        # A user's policy may hold classes and functions that pickle refuses.
        return {**self.__dict__, "policy": cloudpickle.dumps(self.policy)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, policy=cloudpickle.loads(state["policy"]))


def _load(path: Path) -> tuple[Any, TrainingTraces]:
    saving = import_extra("stable_baselines3.common.save_util", "train")
    try:
        data, parameters, _ = saving.load_from_zip_file(path, device="cpu")
        policy = data["policy_class"](
            data["observation_space"], data["action_space"], lambda _: 0.0, **data["policy_kwargs"]
        )
        policy.load_state_dict(parameters["policy"])
    except Exception as error:  # unpickling fails in as many ways as there are classes
        raise InputError(
            f"{path}: Stable-Baselines3 cannot load it ({type(error).__name__}: {error}); "
            "load the model in Python and pass it to ems_gym.grade"
        ) from error
    return policy, TrainingTraces.of(data)
