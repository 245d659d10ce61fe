"""What a user may set on an environment, single or vector. It takes effect, or it is refused."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import Wrapper
from gymnasium.vector import VectorWrapper

from ems_gym.envs.scenario_set import ScenarioSet
from ems_gym.envs.spec import serializable
from ems_gym.model.simulator import Simulator
from ems_gym.model.task import Task
from ems_gym.scenario.loading import load_kind, load_scenarios
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError, suggestion

# The arguments that each model's simulator takes, with their defaults.
_OPTIONS: dict[str, dict[str, Any]] = {
    "redeploy": {"reward": "timely", "move_price": 0.0, "driving_price_per_hour": 0.0},
    "dispatch": {},
}
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "sb3_contrib.", "minari.")


def tasks_of(task_type: Any, kind: type[Scenario], source: Any) -> Task | list[Task]:
    """The task of the scenario that an environment is given, or of each in a list."""
    tasks = [task_type(load_kind(kind, each)) for each in load_scenarios(source)]
    return tasks if isinstance(source, list | tuple) else tasks[0]


class Configurable:
    """The arguments of an environment, as attributes that can be set.

    Setting `scenario` or one of the model's options changes `task`, `layout` and `spec` at once.
    It leaves simulators in `_next_scenarios`, for the next reset to put in place.
    """

    _read_only: ClassVar[tuple[str, ...]] = ("task", "layout", "simulator", "max_actions")

    task: Task
    scenario: Any
    layout: Any
    simulator: Simulator
    max_actions: int | None
    spec: Any
    np_random: Any
    np_random_seed: Any
    _options: dict[str, Any] = {}
    _refused: frozenset[str] = frozenset()
    _next_scenarios: ScenarioSet | None = None
    _seeded_generator: np.random.Generator | None = None

    def _configure(
        self, tasks: Task | Sequence[Task], worlds: int, arguments: dict[str, Any]
    ) -> None:
        """Take the constructor's arguments. Read-only attributes must be set before this."""
        first = tasks if isinstance(tasks, Task) else tasks[0]
        options, defaults = dict(arguments), _OPTIONS[first.scenario.kind]
        observation = options.pop("observation", "flat")
        # Every dispatch scenario has the same two actions.
        self._is_padded = first.scenario.kind == "redeploy"
        max_actions = options.pop("max_actions", None) if self._is_padded else None
        if unknown := options.keys() - defaults.keys():
            name = min(unknown)
            known = ["scenario", "observation", "autoreset_mode", *defaults]
            cure = suggestion(name, known + ["max_actions"] * self._is_padded)
            if name == "max_episode_steps":
                cure = "shorten the scenario's horizon_hours, or use vectorization_mode='sync'"
            raise InputError(f"the environment has no argument {name!r}; {cure}")
        self._worlds, self._types = worlds, (type(first), type(first.scenario))
        self._scenarios = scenarios = ScenarioSet(tasks, worlds, observation, max_actions, options)
        self.max_actions = scenarios.action_count if scenarios.features else None
        self._describe(scenarios, defaults | options)
        self._expose(scenarios, 0, "simulator")
        keys = type(first.scenario).model_fields.keys() - {"format", "kind", "name"}
        self._refused = frozenset().union(
            self._read_only, keys, *_OPTIONS.values(), ["observation"]
        )

    def _describe(self, scenarios: ScenarioSet, options: dict[str, Any]) -> None:
        self._options = options
        for name, value in (options | {"scenario": scenarios.scenario}).items():
            super().__setattr__(name, value)
        self._expose(scenarios, 0, "task", "layout")

    def _expose(self, scenarios: ScenarioSet, index: int, *names: str) -> None:
        """Make these attributes those of one scenario."""
        simulator = scenarios.simulators[index]
        parts = {"task": scenarios.tasks[index], "layout": simulator.layout, "simulator": simulator}
        for name in names:  # not through `vars`, which slows every later read of an attribute
            super().__setattr__(name, parts[name])

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "scenario" or name in self._options:
            self._change(name, value)
        # A subclass may keep its last observation under that name.
        elif name in self._refused and (name != "observation" or isinstance(value, str)):
            raise AttributeError(f"{name} cannot be set on this environment; {self._cure(name)}")
        else:
            super().__setattr__(name, serializable(value) if name == "spec" else value)

    def _cure(self, name: str) -> str:
        if name in self._types[1].model_fields:
            return f"set its scenario to scenario.replace({name}=...)"
        return f"set {' or '.join(['scenario', *self._options])}, or make another environment"

    def _change(self, name: str, value: Any) -> None:
        present, options = self._next_scenarios or self._scenarios, self._options
        tasks = present.tasks if present.is_list else present.tasks[0]
        if name == "scenario":
            tasks = tasks_of(*self._types, value)
        else:
            options = options | {name: value}
        new = ScenarioSet(tasks, self._worlds, present.observation, self.max_actions, options)
        needed, own = ((each.observation_space, each.action_space) for each in (new, present))
        if needed != own:
            raise InputError(
                f"{new.tasks[0].scenario.name} needs the spaces {needed}, and this environment has "
                f"{own}, which wrappers and models rely on; make another environment"
            )
        self._next_scenarios = new
        self._describe(new, options)
        changes = {name: getattr(self, name)}
        if new.features and self._is_padded:  # the new scenarios alone may need fewer rows
            changes["max_actions"] = self.max_actions
        self.spec = serializable(self.spec, changes)

    def _take_next_scenarios(self) -> bool:
        """Put a changed argument into effect. Returns whether there was one."""
        if self._next_scenarios is None:
            return False
        self._scenarios, self._next_scenarios = self._next_scenarios, None
        self._expose(self._scenarios, 0, "simulator")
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
        if _means(value, self._scenarios.observation if name == "observation" else own):
            return
        cure = f"set it on env.unwrapped, or call env_method('set_wrapper_attr', {name!r}, value)"
        if name != "scenario" and name not in self._options:
            cure = self._cure(name)
        message = f"{name} is set on the wrapper {type(wrapper).__name__}, to no effect; {cure}"
        if type(wrapper).__module__.startswith(_LIBRARIES):
            raise InputError(message)
        if name == "scenario":  # other names may well be the user's own wrapper's
            warnings.warn(message, stacklevel=1)


def _means(value: Any, own: Any) -> bool:
    """Whether a value as a user gives it stands for the environment's own."""
    if isinstance(value, list | tuple) and isinstance(own, tuple):
        return len(value) == len(own) and all(map(_means, value, own))
    return own == value or (isinstance(value, str) and value == getattr(own, "name", None))
