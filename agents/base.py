"""What a built-in agent is, and how one is found by name."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ems_gym.envs.registry import env_for
from ems_gym.envs.scenario_set import arguments_for, size_of
from ems_gym.scenario.loading import KINDS, ScenarioLike, load_scenario
from ems_gym.scenario.table import Scenario
from ems_gym.support.catalogue import check_options, class_named, names_in
from ems_gym.support.errors import InputError, suggestion


class Agent(ABC):
    """A policy that sees only observations and `info`. Every built-in agent is one.

    A subclass is built as ``cls(scenario, **options)``, with keyword-only options. It does its
    tuning there, never on graded episodes, and raises `NotApplicable` where it cannot play. It
    must pickle, so that workers can play it.

    Attributes:
        name: What `make_agent` and ``--agent`` call it.
        is_optimal: Whether it provably makes no mistake, so that its interval need not allow for
            rare ones.

    Example:
        >>> import ems_gym
        >>> from ems_gym.agents.base import Agent
        >>> class FirstLegalAction(Agent):
        ...     def __call__(self, observation, info):
        ...         return int(info["action_mask"].argmax())
        >>> grade = ems_gym.grade("toy", {"mine": FirstLegalAction()}, [], episodes=20)
        >>> round(grade.agents["mine"].mean, 2)
        0.62
    """

    name: ClassVar[str]
    is_optimal = False

    @classmethod
    def is_baseline(cls, scenario: Any) -> bool:
        """Whether a grade that names no agent includes this one.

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


def agent_names(kind: str) -> list[str]:
    """The built-in agents for a kind of scenario."""
    return names_in(f"ems_gym.agents.{kind}")


def agent_class(name: str, kind: str) -> Any:
    if name not in agent_names(kind):
        if other := next((each for each in KINDS if name in agent_names(each)), None):
            known = ", ".join(agent_names(kind))
            raise InputError(f"agent {name!r} is for {other} scenarios; choose from {known}")
        raise InputError(
            f"there is no agent {name!r}; {suggestion(name, agent_names(kind))} "
            "(your own is named as module:attribute)"
        )
    return class_named(f"ems_gym.agents.{kind}", name)


def make_agent(name: str, scenario: ScenarioLike, **options: Any) -> Agent:
    """Build a built-in agent, tuned for a scenario.

    Args:
        name: The agent's name, such as ``"mexclp"``.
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
    check_options(name, factory, options)
    return factory(scenario, **options)
