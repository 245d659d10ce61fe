"""Give a user's agent, in any of its usual shapes, the interface of a built-in one."""

import copy
import inspect
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ems_gym.agents.base import Agent
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError, brief

_SHAPES = "a function of (observation, info), or an object with __call__, act or predict"


class UsersAgent(Agent):
    """Wraps a callable, a class, or an object with `act` or Stable-Baselines3's `predict`."""

    def __init__(self, policy: Any, scenario: Scenario) -> None:
        if inspect.isclass(policy):
            policy = policy(*[scenario] * _wants_scenario(policy))
        # A Stable-Baselines3 model also holds its envs and log files, which do not copy.
        self._policy = policy.policy if hasattr(policy, "rollout_buffer") else policy
        self._inspect()

    def _inspect(self) -> None:
        policy = self._policy
        self._method = next((m for m in ("predict", "act") if _is_method(policy, m)), None)
        function = getattr(policy, self._method) if self._method else policy
        if not callable(function):
            raise InputError(f"it is {brief(policy)}; an agent is {_SHAPES}")
        self._keywords = set(_parameters(function))
        self._takes_info = self._method != "predict" and _takes_info(function)
        if not (self._takes_info or _accepts(function, 1)):
            raise InputError(f"it takes {inspect.signature(function)}; an agent is {_SHAPES}")

    @property
    def spaces(self) -> tuple[Any, Any]:
        """The observation and action spaces that it says it was built for, or None for each."""
        policy = self._policy
        return getattr(policy, "observation_space", None), getattr(policy, "action_space", None)

    def fresh_copy(self) -> "UsersAgent":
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
        else:
            reset(*[seed] * (not _accepts(reset, 0)))

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> Any:
        function = getattr(self._policy, self._method) if self._method else self._policy
        if self._method == "predict":
            offered = {"deterministic": True, "action_masks": info["action_mask"]}
            answer = function(
                observation, **{k: offered[k] for k in offered.keys() & self._keywords}
            )
            answer = answer[0] if isinstance(answer, tuple) else answer
        else:
            answer = function(observation, info) if self._takes_info else function(observation)
        is_one_number = isinstance(answer, np.ndarray | np.generic) and answer.size == 1
        return answer.item() if is_one_number else answer


@contextmanager
def global_generators_kept() -> Iterator[None]:
    """Undo what `UsersAgent.reset` does to the caller's random numbers."""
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
    try:
        inspect.signature(function).bind(*[None] * arguments)
    except TypeError:
        return False
    except ValueError:  # some compiled functions have no signature
        return arguments == 1
    return True


def _takes_info(function: Callable[..., Any]) -> bool:
    """A second argument that has a default is left alone, unless it is called `info`."""
    function = getattr(function, "forward", function)  # a torch module's own call takes anything
    if not _accepts(function, 2):
        return False
    second = list(_parameters(function).values())[:2][-1]
    return second.default is second.empty or second.name == "info"


def _wants_scenario(factory: type) -> bool:
    return next(iter(_parameters(factory)), "") == "scenario" or not _accepts(factory, 0)
