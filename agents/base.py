"""What a built-in agent is, and how one is found by name."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ems_gym.scenario.loading import KINDS, ScenarioLike, load_scenario
from ems_gym.support.catalogue import check_options, class_named, names_in
from ems_gym.support.errors import InputError, suggestion


class Agent(ABC):
    """A policy that sees only observations and `info`.

    A subclass is built as `cls(scenario, **options)`, with keyword-only options. It does its
    tuning there, never on graded episodes, and raises `NotApplicable` where it cannot play. It
    must pickle, so that workers can play it.
    """

    name: ClassVar[str]

    @classmethod
    def is_baseline(cls, scenario: Any) -> bool:
        """Whether a grade that names no agent includes this one: it applies, and it is quick."""
        return True

    @abstractmethod
    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        """Choose an action."""

    def reset(self, seed: int) -> None:  # noqa: B027
        """Called before each episode. An agent that draws random numbers seeds them here."""

    @property
    def settings(self) -> dict[str, Any]:
        """Tuned or chosen parameters, as JSON values, for the grade's record."""
        return {}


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
    """A built-in agent, tuned for `scenario`. Call it with `(observation, info)`."""
    scenario = load_scenario(scenario)
    factory = agent_class(name, scenario.kind)
    check_options(name, factory, options)
    agent: Agent = factory(scenario, **options)
    return agent
