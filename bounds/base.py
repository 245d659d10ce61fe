"""What a bound is, and how one is found by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from ems_gym.scenario.loading import KINDS, ScenarioLike, load_scenario
from ems_gym.support.catalogue import check_options, class_named, names_in
from ems_gym.support.errors import InputError, NotApplicable, suggestion

Evaluator = Callable[[Any], float]


class Bound(ABC):
    """A number for each episode, whose mean is at least any policy's mean total reward.

    A subclass is built cheaply as `cls(scenario, **options)`, with keyword-only options.
    """

    name: ClassVar[str]
    # Whether it is at least every policy's reward on each episode, however the episode was made.
    holds_per_episode: ClassVar[bool] = False

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario

    @abstractmethod
    def refusal(self) -> str | None:
        """Why it does not hold under the scenario's rules or is out of reach there, or None."""

    @abstractmethod
    def quick_episodes(self) -> int:
        """How many episodes it does in a few seconds; 0 keeps it out of a default grade.

        This follows from the scenario's size, never from a clock or the cache, so grades repeat.
        """

    @abstractmethod
    def _prepare(self) -> Evaluator:
        """Build tables and tune parameters, never on graded episodes."""

    def evaluator(self) -> Evaluator:
        """A picklable function from an episode to its bound, in units of total reward.

        It is a pure function of the episode. Both this and that function raise `NotApplicable`
        where the bound is refused or runs past its limits.
        """
        if (reason := self.refusal()) is not None:
            raise NotApplicable(reason)
        return self._prepare()


def bound_names(kind: str) -> list[str]:
    """The bounds for a kind of scenario."""
    return names_in(f"ems_gym.bounds.{kind}")


def bound_class(name: str, kind: str) -> Any:
    if name not in bound_names(kind):
        if other := next((each for each in KINDS if name in bound_names(each)), None):
            raise NotApplicable(f"{name} is a bound for {other} scenarios only")
        raise InputError(f"there is no bound {name!r}; {suggestion(name, bound_names(kind))}")
    return class_named(f"ems_gym.bounds.{kind}", name)


def make_bound(name: str, scenario: ScenarioLike, **options: Any) -> Bound:
    """A built-in bound with options, to pass to `grade`."""
    scenario = load_scenario(scenario)
    factory = bound_class(name, scenario.kind)
    check_options(name, factory, options)
    bound: Bound = factory(scenario, **options)
    return bound
