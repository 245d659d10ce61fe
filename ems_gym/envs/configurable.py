"""What a user may set on an environment, single or vector. It takes effect, or it is refused."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import Wrapper
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import VectorWrapper

from ems_gym.envs.simulator import Simulator
from ems_gym.envs.spec import serializable
from ems_gym.envs.task import Task
from ems_gym.scenario.loading import Kind, load_kind, scenario_from_keys
from ems_gym.support.errors import InputError, suggestion

# The arguments that each model's simulator takes, with their defaults.
_OPTIONS: dict[str, dict[str, Any]] = {
    "redeploy": {"reward": "timely", "move_price": 0.0, "driving_price_per_hour": 0.0},
    "dispatch": {},
}
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "sb3_contrib.", "minari.")


def spaces_of(simulator: Simulator) -> tuple[Box, Discrete]:
    """The observation and action spaces of one world."""
    box = Box(0.0, 1.0, (simulator.observation_size,), np.float32)
    return box, Discrete(simulator.action_count)


def scenario_argument(kind: type[Kind], source: Any) -> Kind:
    """The scenario that an environment is given, which in a stored spec is a dict of its keys."""
    return load_kind(kind, scenario_from_keys(source) if isinstance(source, Mapping) else source)


class Configurable:
    """The arguments of an environment, as attributes that can be set.

    Setting `scenario` or one of the model's options changes `task`, `layout` and `spec` at once.
    It leaves a simulator in `_next_simulator`, for the next reset to put in place.
    """

    _read_only: ClassVar[tuple[str, ...]] = ("task", "layout", "simulator")

    task: Task
    scenario: Any
    layout: Any
    simulator: Simulator
    spec: Any
    np_random: Any
    np_random_seed: Any
    _options: dict[str, Any] = {}
    _refused: frozenset[str] = frozenset()
    _next_simulator: Simulator | None = None
    _seeded_generator: np.random.Generator | None = None

    def _configure(self, task: Task, worlds: int, options: dict[str, Any]) -> None:
        """Take the constructor's arguments. Read-only attributes must be set before this."""
        defaults = _OPTIONS[task.scenario.kind]
        if unknown := options.keys() - defaults.keys():
            name = min(unknown)
            cure = suggestion(name, ["scenario", "autoreset_mode", *defaults])
            if name == "max_episode_steps":
                cure = "shorten the scenario's horizon_hours, or use vectorization_mode='sync'"
            raise InputError(f"the environment has no argument {name!r}; {cure}")
        self._worlds = worlds
        self.simulator = task.simulator(worlds, **options)
        self._describe(task, self.simulator, defaults | options)
        keys = type(task.scenario).model_fields.keys() - {"format", "kind", "name"}
        self._refused = frozenset().union(self._read_only, keys, *_OPTIONS.values())

    def _describe(self, task: Task, simulator: Any, options: dict[str, Any]) -> None:
        self._options = options
        described = {"task": task, "scenario": task.scenario, "layout": simulator.layout}
        for name, value in (described | options).items():
            super().__setattr__(name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "scenario" or name in self._options:
            self._change(name, value)
        elif name in self._refused:
            raise AttributeError(f"{name} cannot be set on this environment; {self._cure(name)}")
        else:
            super().__setattr__(name, serializable(value) if name == "spec" else value)

    def _cure(self, name: str) -> str:
        if name in type(self.scenario).model_fields:
            return f"set its scenario to scenario.replace({name}=...)"
        return f"set {' or '.join(['scenario', *self._options])}, or make another environment"

    def _change(self, name: str, value: Any) -> None:
        task, options = self.task, self._options
        if name == "scenario":
            value = scenario_argument(type(self.scenario), value)
            task = type(task)(value)  # type: ignore[call-arg]
        else:
            options = options | {name: value}
        simulator = task.simulator(self._worlds, **options)
        if (needed := spaces_of(simulator)) != (present := spaces_of(self.simulator)):
            raise InputError(
                f"{task.scenario.name} needs the spaces {needed}, and this environment has "
                f"{present}, which wrappers and models rely on; make another environment"
            )
        self._next_simulator = simulator
        self._describe(task, simulator, options)
        if self.spec is not None:
            self.spec = serializable(self.spec, {name: value})

    def _take_next_simulator(self) -> bool:
        """Put a changed argument into effect. Returns whether there was one."""
        if self._next_simulator is None:
            return False
        super().__setattr__("simulator", self._next_simulator)
        self._next_simulator = None
        return True

    def _sequence_seed(self, seed: int | None) -> int | None:
        """The seed whose episodes a reset starts on, or None to go on with the present ones.

        A generator that came from a seed is never drawn from, so that wrappers which use it do
        not change the episodes. A generator of the user's gives a seed at every reset.
        """
        generator = self.np_random
        if seed is None and self._seeded_generator is None and self.np_random_seed >= 0:
            unused = np.random.default_rng(self.np_random_seed).bit_generator.state
            seed = self.np_random_seed if generator.bit_generator.state == unused else None
        if seed is not None:
            self._seeded_generator = generator
            return seed
        return None if generator is self._seeded_generator else int(generator.integers(2**62))

    def _check_wrappers(self) -> None:
        """Report an argument that was set on a wrapper, where it does nothing.

        Stable-Baselines3's `set_attr` does just that. An environment has no link to its wrappers,
        so `reset` calls this to find them among its callers.
        """
        frame: Any = inspect.currentframe()
        frame = frame.f_back.f_back
        while frame is not None and frame.f_code.co_varnames[:1] == ("self",):
            caller, frame = frame.f_locals.get("self"), frame.f_back
            if isinstance(caller, Wrapper | VectorWrapper) and caller.unwrapped is self:
                for name in vars(caller).keys() & {"scenario", *self._refused}:
                    self._report_stray(caller, name)

    def _report_stray(self, wrapper: Any, name: str) -> None:
        value, own = vars(wrapper)[name], getattr(self, name, getattr(self.scenario, name, None))
        if name != "scenario" and not np.isscalar(value):  # such as the `rewards` of a `Monitor`
            return
        if own == value or (isinstance(value, str) and value == getattr(own, "name", None)):
            return
        cure = f"set it on env.unwrapped, or call env_method('set_wrapper_attr', {name!r}, value)"
        if name != "scenario" and name not in self._options:
            cure = self._cure(name)
        message = f"{name} is set on the wrapper {type(wrapper).__name__}, to no effect; {cure}"
        if type(wrapper).__module__.startswith(_LIBRARIES):
            raise InputError(message)
        if name == "scenario":  # other names may well be the user's own wrapper's
            warnings.warn(message, stacklevel=1)
