"""The layers of a wrapped environment, and copies of them around another environment.

Many wrappers keep a function that reads their environment. `copy.deepcopy` would leave it reading
the original, so functions are copied too, with the variables that they enclose.
"""

import copy
import inspect
import re
from contextlib import suppress
from dataclasses import dataclass
from types import CellType, FunctionType
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv, VectorWrapper

from ems_gym.agents._sb3 import is_sb3
from ems_gym.envs.scenario_set import size_of
from ems_gym.grading.generators import copy_memo
from ems_gym.grading.wrappers.vectors import RepeatedRows, single_spaces, vector_of
from ems_gym.support.errors import NotApplicable

Memo = dict[Any, Any]  # as in `copy.deepcopy`: what replaces an object, by its id

_LIBRARIES = ("gymnasium.", "stable_baselines3.", "minari.")
# These record or check, and change nothing that an agent sees or does. Some hold open files.
_ONLOOKERS = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "DataCollector"),
    *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo"),
    *("RenderCollection", "HumanRendering"),
}
_PARTS = ("scenario", "task", "layout", "simulator")  # of an env, which wrappers may hold
_NOT_COPIED = ("class_attributes", "_cached_spec")


def is_env(value: Any) -> bool:
    return isinstance(value, gymnasium.Env | VectorEnv) or is_sb3(value, "VecEnv")


def layers_of(env: Any) -> list[Any]:
    """From the innermost that can be reached, to `env`. In a vector, its first environment's."""
    if isinstance(env, gymnasium.Wrapper | VectorWrapper | RepeatedRows):
        return [*layers_of(env.env), env]
    if is_sb3(env, "VecEnvWrapper"):
        return [*layers_of(env.venv), env]
    if isinstance(env, SyncVectorEnv) or is_sb3(env, "DummyVecEnv"):
        return [*layers_of(env.envs[0]), env]
    return [env]


def is_active(layer: Any) -> bool:
    """Whether a layer is a wrapper that may change what an agent sees or does."""
    kind = type(layer)
    if kind.__name__ in _ONLOOKERS and kind.__module__.startswith(_LIBRARIES):
        return False
    return isinstance(layer, gymnasium.Wrapper | VectorWrapper) or is_sb3(layer, "VecEnvWrapper")


def out_of_reach(env: Any) -> str | None:
    """What may change the play of `env` and cannot be copied, if anything."""
    core = layers_of(env)[0]
    if core is None or type(core).__module__.startswith("ems_gym."):
        return None
    if not (isinstance(core, AsyncVectorEnv) or is_sb3(core, "SubprocVecEnv")):
        return f"whatever {type(core).__name__} does"
    if core.closed:
        return "any wrappers in its closed subprocesses"
    ask = core.call if isinstance(core, AsyncVectorEnv) else core.env_method
    names = re.findall(r"<(\w+)(?=<| instance>)", ask("__str__")[0])
    names = [name for name in names if name not in {*_ONLOOKERS, "RedeployEnv", "DispatchEnv"}]
    return f"{', '.join(names)} in its subprocesses" if names else None


def isolate(env: Any) -> None:
    """Stop the layers of `env` from updating statistics, or state that they share with others."""
    layers = layers_of(env)
    memo = {id(each): each for each in [*layers, *(getattr(layers[0], part) for part in _PARTS)]}
    for layer in filter(is_active, layers):
        vars(layer).update(_copied_state(_state_of(layer), memo))
        for switch in ("training", "_update_running_mean"):
            if vars(layer).get(switch) is True:
                setattr(layer, switch, False)


class WrapperCopies:
    """A function that puts copies of an environment's wrappers around another environment.

    It keeps their state as it is now, and nothing of the environment inside them, so it pickles.
    """

    def __init__(self, env: Any) -> None:
        layers = layers_of(env)
        self._size = len(layers)
        self.spaces = single_spaces(layers[1] if layers[0] is None else layers[0])
        links = {id(layer): Link(depth) for depth, layer in enumerate(layers) if layer is not None}
        links |= {id(getattr(layers[0], p)): Link(0, p) for p in _PARTS if hasattr(layers[0], p)}
        self._wrappers: dict[int, tuple[type, dict[str, Any], int]] = {}
        for depth, layer in enumerate(layers):
            if is_active(layer):
                state = _copied_state(_state_of(layer), links)
                if is_sb3(layer, "VecNormalize"):  # one that was saved lacks these
                    state |= {"venv": Link(depth - 1), "returns": np.zeros(layer.num_envs)}
                rows = 0 if isinstance(layer, gymnasium.Env) else layer.num_envs
                self._wrappers[depth] = type(layer), state, rows

    @property
    def classes(self) -> list[type]:
        return [kind for kind, _, _ in self._wrappers.values()]

    def __call__(self, env: Any) -> Any:
        if size_of(theirs := self.spaces[0]) != size_of(ours := single_spaces(env)[0]):
            raise NotApplicable(
                f"its wrappers were made for observations in {theirs}, not {ours}; use the "
                "scenario that it was trained for, and list its wrappers from the innermost"
            )
        # A wrapper's function may refer to a layer outside it, so all exist before any is filled.
        layers = [layers_of(env)[0]]
        for depth in range(1, self._size):
            is_kept = depth in self._wrappers
            layers.append(object.__new__(self._wrappers[depth][0]) if is_kept else layers[-1])
        for depth, (kind, state, rows) in self._wrappers.items():
            for_sb3 = not issubclass(kind, gymnasium.Env | VectorEnv)
            if rows and isinstance(env, gymnasium.Env):
                env = vector_of(env, for_sb3)
            if rows and rows != env.num_envs:
                env = RepeatedRows(env, rows)
            layers[depth - 1], env = env, layers[depth]
            vars(env).update(_copied_state(state, {"layers": layers}))
            if for_sb3:
                env.class_attributes = dict(inspect.getmembers(kind))
            elif not rows:
                env._cached_spec = None
        return env


def _state_of(layer: Any) -> dict[str, Any]:
    return {name: value for name, value in vars(layer).items() if name not in _NOT_COPIED}


@dataclass(frozen=True)
class Link:
    """Stands for a layer, or an attribute of one. Its copy is that of the memo's `"layers"`."""

    depth: int
    attribute: str | None = None

    def __deepcopy__(self, memo: Memo) -> Any:
        layer = memo["layers"][self.depth]
        return layer if self.attribute is None else getattr(layer, self.attribute)


def _copied_state(state: dict[str, Any], replacements: Memo) -> dict[str, Any]:
    """A copy of an object's attributes. Those that do not copy, such as open files, are shared."""
    memo = copy_memo() | replacements
    return {name: _copied(value, memo, replacements) for name, value in state.items()}


def _copied(value: Any, memo: Memo, replacements: Memo) -> Any:
    if id(value) in memo:
        return memo[id(value)]
    if inspect.isfunction(value):
        return _copied_function(value, memo, replacements)
    if inspect.ismethod(value) and isinstance(owner := memo.get(id(value.__self__)), Link):
        return Link(owner.depth, value.__name__)
    attempt = dict(memo)  # a failure would leave half-made copies in it
    try:
        result = copy.deepcopy(value, attempt)
    except Exception:
        return value
    memo.update(attempt)
    return result


def _copied_function(function: Any, memo: Memo, replacements: Memo) -> Any:
    names = function.__globals__
    linked = {
        name: _copied(names[name], memo, replacements)
        for name in function.__code__.co_names
        if name in names and (isinstance(names[name], Link) or id(names[name]) in replacements)
    }
    if not (linked or function.__closure__ or function.__defaults__):
        return function
    originals = function.__closure__ or ()
    cells = tuple(memo.setdefault(id(cell), CellType()) for cell in originals)
    result = FunctionType(function.__code__, names | linked if linked else names, closure=cells)
    memo[id(function)], result.__kwdefaults__ = result, function.__kwdefaults__
    result.__defaults__ = tuple(_copied(v, memo, replacements) for v in function.__defaults__ or ())
    for cell, original in zip(cells, originals, strict=True):
        with suppress(ValueError):  # the variable is not yet assigned
            cell.cell_contents = _copied(original.cell_contents, memo, replacements)
    return result
