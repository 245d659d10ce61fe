"""Give a user's agent, in any of its usual shapes, the interface of a built-in one."""

import copy
import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ems_gym.agents._sb3_zip import TrainingTraces
from ems_gym.agents.base import Agent
from ems_gym.grading.generators import copy_memo
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError, brief

_SHAPES = "a function of (observation, info), or an object with __call__, act or predict"


class AgentAdapter(Agent):
    """Wraps a callable, a class, or an object with `act` or Stable-Baselines3's `predict`."""

    def __init__(self, policy: Any, scenario: Scenario) -> None:
        if inspect.isclass(policy):
            factory: Any = policy
            policy = factory(scenario) if _wants_scenario(factory) else factory()
        self.traces: TrainingTraces | None = None
        if _is_sb3(policy, "base_class", "BaseAlgorithm"):
            self.traces, policy = TrainingTraces.of(vars(policy)), _playing_part(policy)
        elif _is_sb3(policy, "policies", "BasePolicy"):
            self.traces = TrainingTraces.of(vars(policy))
        self.policy = policy
        self._method = next((m for m in ("predict", "act") if _is_method(policy, m)), None)
        function = getattr(policy, self._method) if self._method else policy
        if not callable(function):
            raise InputError(f"it is {brief(policy)}; an agent is {_SHAPES}")
        self._keywords = set(list(_parameters(function))[1:])
        self.takes_masks = self._method == "predict" and "action_masks" in self._keywords
        self._recurrent_state: Any = None
        self._is_start = True
        self._takes_info = self._method != "predict" and _takes_info(function)
        if not (self._takes_info or _accepts(function, 1)):
            raise InputError(f"it takes {inspect.signature(function)}; an agent is {_SHAPES}")

    def fresh_copy(self) -> "AgentAdapter":
        """An agent in the state that this one was given in, or this one if it does not copy."""
        try:
            return copy.deepcopy(self, copy_memo())
        except Exception:
            return self

    def reset(self, seed: int) -> None:
        self._recurrent_state, self._is_start = None, True
        if not _is_method(self.policy, "reset"):
            return
        reset = self.policy.reset
        if "seed" in _parameters(reset):
            reset(seed=seed)
        elif _accepts(reset, 0):
            reset()
        else:
            reset(seed)

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> Any:
        function = getattr(self.policy, self._method) if self._method else self.policy
        if self._method == "predict":
            action = self._predict(function, observation, info)
        else:
            action = function(observation, info) if self._takes_info else function(observation)
        is_one_number = isinstance(action, np.ndarray | np.generic) and action.size == 1
        return action.item() if is_one_number else action

    def _predict(self, predict: Any, observation: Any, info: dict[str, Any]) -> Any:
        extras: dict[str, Any] = {"deterministic": True}
        if "episode_start" in self._keywords:
            extras["episode_start"], self._is_start = np.array([self._is_start]), False
        if self.takes_masks:
            extras["action_masks"] = info["action_mask"]
        if self._recurrent_state is not None:
            extras["state"] = self._recurrent_state
        action = predict(observation, **{k: extras[k] for k in extras.keys() & self._keywords})
        if not isinstance(action, tuple):
            return action
        self._recurrent_state = action[1] if len(action) == 2 else None
        return action[0]


def env_of(policy: Any) -> Any:
    """The environment that a Stable-Baselines3 model is attached to, or None."""
    return policy.get_env() if _is_sb3(policy, "base_class", "BaseAlgorithm") else None


def _is_sb3(value: Any, module: str, name: str) -> bool:
    loaded = sys.modules.get(f"stable_baselines3.common.{module}")
    return loaded is not None and isinstance(value, getattr(loaded, name))


def _playing_part(model: Any) -> Any:
    """A model without its environments, buffers and log files, which do not copy."""
    if model.predict.__module__.startswith(("stable_baselines3.", "sb3_contrib.")):
        return model.policy
    part = copy.copy(model)  # a subclass's own `predict` must be the one that plays
    for name in ("env", "_vec_normalize_env", "_logger", "rollout_buffer", "replay_buffer"):
        setattr(part, name, None)
    return part


def _is_method(policy: Any, name: str) -> bool:
    return callable(getattr(policy, name, None))


def _parameters(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return {}


def _accepts(function: Callable[..., Any], arguments: int) -> bool:
    """Whether `function` can be called with that many positional arguments."""
    try:
        inspect.signature(function).bind(*[None] * arguments)
    except TypeError:
        return False
    except ValueError:  # some compiled functions have no signature
        return arguments == 1
    return True


def _takes_info(function: Callable[..., Any]) -> bool:
    """Whether to pass `info` as a second argument.

    One that has a default is left alone, unless it is called `info`.
    """
    function = getattr(function, "forward", function)  # a torch module's own call takes anything
    if not _accepts(function, 2):
        return False
    second = list(_parameters(function).values())[:2][-1]
    return second.default is second.empty or second.name == "info"


def _wants_scenario(factory: type) -> bool:
    return next(iter(_parameters(factory)), "") == "scenario" or not _accepts(factory, 0)
