"""Give a user's agent, in any of its usual shapes, the interface of a built-in one."""

import copy
import inspect
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ems_gym.agents.base import Agent, space_mismatch
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError, brief

_SHAPES = "a function of (observation, info), or an object with __call__, act or predict"


class AgentAdapter(Agent):
    """Wraps a callable, a class, or an object with `act` or Stable-Baselines3's `predict`."""

    def __init__(self, policy: Any, scenario: Scenario) -> None:
        if inspect.isclass(policy):
            factory: Any = policy
            policy = factory(scenario) if _wants_scenario(factory) else factory()
        # A Stable-Baselines3 model also holds its envs and log files, which do not copy.
        self._policy = policy = policy.policy if hasattr(policy, "rollout_buffer") else policy
        self._method = next((m for m in ("predict", "act") if _is_method(policy, m)), None)
        function = getattr(policy, self._method) if self._method else policy
        if not callable(function):
            raise InputError(f"it is {brief(policy)}; an agent is {_SHAPES}")
        self._keywords = set(_parameters(function))
        self._takes_info = self._method != "predict" and _takes_info(function)
        if not (self._takes_info or _accepts(function, 1)):
            raise InputError(f"it takes {inspect.signature(function)}; an agent is {_SHAPES}")
        if mismatch := space_mismatch(policy, scenario):
            raise InputError(f"it {mismatch}; grade it on the scenario that it was trained for")

    def fresh_copy(self) -> "AgentAdapter":
        """An agent in the state that this one was given in, or this one if it does not copy."""
        try:
            return copy.deepcopy(self)
        except Exception:
            return self

    def reset(self, seed: int) -> None:
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            torch.default_generator.manual_seed(seed)
        if not _is_method(self._policy, "reset"):
            return
        reset = self._policy.reset
        if "seed" in _parameters(reset):
            reset(seed=seed)
        elif _accepts(reset, 0):
            reset()
        else:
            reset(seed)

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> Any:
        function = getattr(self._policy, self._method) if self._method else self._policy
        if self._method == "predict":
            extras = {"deterministic": True, "action_masks": info["action_mask"]}
            action = function(observation, **{k: extras[k] for k in extras.keys() & self._keywords})
            action = action[0] if isinstance(action, tuple) else action
        else:
            action = function(observation, info) if self._takes_info else function(observation)
        is_one_number = isinstance(action, np.ndarray | np.generic) and action.size == 1
        return action.item() if is_one_number else action


@contextmanager
def preserving_global_generators() -> Iterator[None]:
    """Undo what `AgentAdapter.reset` does to the caller's random numbers."""
    torch = sys.modules.get("torch")
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch_state = torch.get_rng_state() if torch else None
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
        if torch:
            torch.set_rng_state(torch_state)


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
