"""What an agent is, and how a name, a function or a user's object becomes one."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ems_gym.agents._sb3 import playing_part
from ems_gym.envs.registry import env_for
from ems_gym.envs.scenario_set import arguments_for, size_of
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.scenario.table import Scenario
from ems_gym.support.catalogue import Catalogue, check_options, parameters_of
from ems_gym.support.errors import InputError, NotApplicable, brief, failure

AGENTS = Catalogue("agent")
_SHAPES = "a function of (observation, info), or an object with __call__, act or predict"


class Agent(ABC):
    """A policy that sees only observations and `info`. Every built-in agent is one.

    A subclass must define `__call__`. It is built as ``cls(scenario, **options)``, or without the
    scenario if it takes none. It does its tuning there, never on graded episodes, and raises
    `NotApplicable` where it cannot play. It must pickle, so that workers can play it.

    Attributes:
        name: What results call an instance. The default is the name of the class.
        is_optimal: Whether it provably makes no mistake, so that its interval need not allow for
            rare ones.
        made_for: The one scenario whose observations it can read, if there is one. A grade on
            another refuses it or warns.

    Example:
        >>> import ems_gym
        >>> class FirstLegalAction(ems_gym.Agent):
        ...     def __call__(self, observation, info):
        ...         return int(info["action_mask"].argmax())
        >>> grade = ems_gym.grade("toy", {"mine": FirstLegalAction()}, [], episodes=20)
        >>> round(grade.agents["mine"].mean, 2)
        0.62
    """

    name: ClassVar[str]
    is_optimal = False
    made_for: Scenario | None = None

    @classmethod
    def is_baseline(cls, scenario: Any) -> bool:
        """Whether a grade that names no agent includes this one. Only built-in agents are asked.

        Args:
            scenario: The scenario that is being graded.

        Returns:
            True if the agent can play it and is quick to build there.
        """
        return True

    @abstractmethod
    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        """Choose an action.

        Args:
            observation: The environment's observation, a float32 vector.
            info: The environment's `info`, whose ``"action_mask"`` marks the legal actions.

        Returns:
            The index of an action.
        """

    def reset(self, seed: int) -> None:  # noqa: B027
        """Prepare for a new episode.

        Args:
            seed: For any random numbers that the agent draws. It reveals nothing of the episode.
        """

    @property
    def settings(self) -> dict[str, Any]:
        """Tuned or chosen parameters, as JSON values, for the grade's record."""
        return {}


class AgentAdapter(Agent):
    """A user's callable, class, or object with `act` or Stable-Baselines3's `predict`.

    Options go to a class when it is built, and to anything else at each call.
    """

    def __init__(
        self, label: str, policy: Any, scenario: Scenario, options: dict[str, Any] | None = None
    ) -> None:
        self._options = options or {}
        if inspect.isclass(policy):
            policy, self._options = _instance(label, policy, scenario, self._options), {}
        self.policy, self.traces = playing_part(policy)
        self._method = next((m for m in ("predict", "act") if _is_method(self.policy, m)), None)
        if not callable(function := self._function):
            raise InputError(f"agent {label}: it is {brief(policy)}; an agent is {_SHAPES}")
        function = getattr(function, "forward", function)  # a torch module's call takes anything
        check_options(f"agent {label}", function, self._options)
        self._keywords = set(list(parameters_of(function))[1:])
        self.takes_masks = self._method == "predict" and "action_masks" in self._keywords
        self._recurrent_state: Any = None
        self._is_start = True
        self._takes_info = self._method != "predict" and _takes_info(function, self._options)
        if not (self._takes_info or _accepts(function, 1, self._options)):
            signature = inspect.signature(function)
            raise InputError(f"agent {label}: it takes {signature}; an agent is {_SHAPES}")

    def reset(self, seed: int) -> None:
        self._recurrent_state, self._is_start = None, True
        if not _is_method(self.policy, "reset"):
            return
        reset = self.policy.reset
        if "seed" in parameters_of(reset):
            reset(seed=seed)
        elif _accepts(reset, 0, {}):
            reset()
        else:
            reset(seed)

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> Any:
        function, options = self._function, self._options
        if self._method == "predict":
            action = self._predict(function, observation, info)
        else:
            seen = (observation, info) if self._takes_info else (observation,)
            action = function(*seen, **options)
        is_one_number = isinstance(action, np.ndarray | np.generic) and action.size == 1
        return action.item() if is_one_number else action

    @property
    def settings(self) -> dict[str, Any]:
        return self.policy.settings if isinstance(self.policy, Agent) else {}

    @property
    def _function(self) -> Any:
        return getattr(self.policy, self._method) if self._method else self.policy

    def _predict(self, predict: Any, observation: Any, info: dict[str, Any]) -> Any:
        extras: dict[str, Any] = {"deterministic": True}
        if "episode_start" in self._keywords:
            extras["episode_start"], self._is_start = np.array([self._is_start]), False
        if self.takes_masks:
            extras["action_masks"] = info["action_mask"]
        if self._recurrent_state is not None:
            extras["state"] = self._recurrent_state
        taken = {key: extras[key] for key in extras.keys() & self._keywords}
        action = predict(observation, **taken | self._options)
        if not isinstance(action, tuple):
            return action
        self._recurrent_state = action[1] if len(action) == 2 else None
        return action[0]


def _instance(label: str, factory: Any, scenario: Scenario, options: dict[str, Any]) -> Any:
    check_options(f"agent {label}", factory, options)
    first = next(iter(parameters_of(factory)), "")
    takes_scenario = first == "scenario" or not _accepts(factory, 0, options)
    try:
        return factory(scenario, **options) if takes_scenario else factory(**options)
    except InputError as error:
        kind = NotApplicable if isinstance(error, NotApplicable) else InputError
        raise kind(f"agent {label}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(
            f"agent {label}: creating it raised {failure(error)}. "
            "A class is called with the scenario if it takes one, and with its options"
        ) from error


def _is_method(policy: Any, name: str) -> bool:
    return callable(getattr(policy, name, None))


def _accepts(function: Callable[..., Any], count: int, options: dict[str, Any]) -> bool:
    """Whether `function` can be called with that many positional arguments, and the options."""
    try:
        inspect.signature(function).bind(*[None] * count, **options)
    except TypeError:
        return False
    except ValueError:  # some compiled functions have no signature
        return count == 1
    return True


def _takes_info(function: Callable[..., Any], options: dict[str, Any]) -> bool:
    """A second argument that has a default is left alone, unless it is called `info`."""
    if not _accepts(function, 2, options):
        return False
    second = list(parameters_of(function).values())[:2][-1]
    return second.default is second.empty or second.name == "info"


def env_for_model(model: Any, scenario: Scenario) -> Any:
    """The scenario's environment, with features if a user's model declares their space."""
    return env_for(scenario, **arguments_for(getattr(model, "observation_space", None)))


def space_mismatch(model: Any, scenario: Scenario, wrapped: Any = None) -> str | None:
    """How a space that a user's model declares differs in size from the scenario's, if one does."""
    env = wrapped or env_for_model(model, scenario)
    for name in ("observation_space", "action_space"):
        own, needed = getattr(model, name, None), getattr(env, name)
        if own is not None and size_of(own) != size_of(needed):
            return f"was built for the space {own}, and {scenario.name} has {needed}"
    return None


agent_names = AGENTS.names


def agent_class(name: str, kind: str) -> Any:
    """The class of a built-in agent, or whatever an outside name stands for."""
    if (kinds := AGENTS.kinds_of(name)) and kind not in kinds:
        known = ", ".join(agent_names(kind))
        raise InputError(f"agent {name!r} is for {kinds[0]} scenarios; choose from {known}")
    return AGENTS.find(name, kind)


def make_agent(name: str, scenario: ScenarioLike, **options: Any) -> Agent:
    """Build an agent, tuned for a scenario.

    Args:
        name: A built-in name such as ``"mexclp"``, an installed one, or a ``"module:attribute"``.
        scenario: A shipped scenario's name, the path of a TOML file, or a `Scenario`.
        **options: The agent's own options, which its class lists.

    Returns:
        An agent to call with ``(observation, info)``, or to pass to `grade`.

    Raises:
        InputError: If the name or an option is unknown.
        NotApplicable: If the agent cannot play this scenario.

    Example:
        >>> import gymnasium as gym
        >>> import ems_gym
        >>> agent = ems_gym.make_agent("mexclp", "toy", rho=0.3, alpha=0.5)
        >>> observation, info = gym.make("EMSRedeploy-v0", scenario="toy").reset(seed=0)
        >>> agent(observation, info)
        1
    """
    scenario = load_scenario(scenario)
    factory = agent_class(name, scenario.kind)
    if name in agent_names(scenario.kind):
        check_options(name, factory, options)
        return factory(scenario, **options)
    if inspect.isclass(factory) and issubclass(factory, Agent):
        return _instance(name, factory, scenario, options)
    return AgentAdapter(name, factory, scenario, options)
