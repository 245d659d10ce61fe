"""A model that Stable-Baselines3 saved as a zip. Loading one unpickles, which can run any code."""

import inspect
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from ems_gym.agents.base import Agent, space_mismatch
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError, import_extra


class ZippedModel(Agent):
    """The policy of any algorithm's zip, played deterministically, with masks if it takes them."""

    def __init__(self, path: Path, scenario: Scenario) -> None:
        self._policy = policy = _load_policy(path)
        if mismatch := space_mismatch(policy, scenario):
            raise InputError(f"{path}: it {mismatch}; use the scenario that it was trained for")
        self._takes_masks = "action_masks" in inspect.signature(policy.predict).parameters
        self._recurrent_state: Any = None

    def reset(self, seed: int) -> None:
        self._recurrent_state = None

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        masks = {"action_masks": info["action_mask"]} if self._takes_masks else {}
        action, self._recurrent_state = self._policy.predict(
            observation, self._recurrent_state, deterministic=True, **masks
        )
        return int(action)

    def __getstate__(self) -> dict[str, Any]:
        # A user's policy may hold classes and functions that pickle refuses.
        return {**self.__dict__, "_policy": cloudpickle.dumps(self._policy)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _policy=cloudpickle.loads(state["_policy"]))


def _load_policy(path: Path) -> Any:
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
    return policy
