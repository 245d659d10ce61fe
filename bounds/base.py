"""What a bound is, and how a built-in one is found by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, ClassVar

from ems_gym.scenario.loading import KINDS, ScenarioLike, load_scenario
from ems_gym.support.catalogue import check_options, class_named, names_in
from ems_gym.support.errors import InputError, NotApplicable, suggestion

Evaluator = Callable[[Any], float]


def _refusing_unproved_keys(refusal: Callable[[Any], str | None]) -> Any:
    @wraps(refusal)
    def guarded(bound: Any) -> str | None:
        keys = [key for key in bound.scenario.response_plan_keys if key not in bound.proved_keys]
        return f"its proof does not cover {', '.join(keys)}" if keys else refusal(bound)

    return guarded


class Bound(ABC):
    """An upper bound: a number for each episode, whose mean is at least any policy's mean reward.

    To add one, put a subclass in `bounds/<kind>/<name>.py`, where the kind is `redeploy` or
    `dispatch` and the file's name has underscores for hyphens. There is no registry. Set `name`,
    and write `refusal`, `quick_episodes` and `_prepare`. Keyword-only arguments of `__init__`
    become options, as in `--bound name:option=value`. Keep `__init__` cheap, because a default
    grade builds every bound before it asks which of them apply.

    Args:
        scenario: The system whose policies are bounded.

    Attributes:
        name: What `--bound` and `make_bound` call it.
        holds_per_episode: Whether no policy beats it on any single episode, however that episode
            was made. Only such bounds grade replays. By default a bound holds in the mean only.
        proved_keys: The keys for priorities, delay, diversion and classes that its proof covers.
            `refusal` refuses a scenario with any other, before the subclass's own checks.
        scenario: As given.
        recipe: Its name and options, if `make_bound` built it from numbers alone. Its values are
            then kept in the cache.

    Example:
        A redeployment policy earns at most 1 for each call, and `len` counts an episode's calls:

        >>> import ems_gym
        >>> from ems_gym.bounds.base import Bound
        >>> class EveryCall(Bound):
        ...     name = "every-call"
        ...     holds_per_episode = True
        ...     def refusal(self):
        ...         return None
        ...     def quick_episodes(self):
        ...         return 1_000
        ...     def _prepare(self):
        ...         return len
        >>> bound = EveryCall(ems_gym.load_scenario("toy"))
        >>> grade = ems_gym.grade("toy", agents=["home"], bounds=[bound], episodes=10)
        >>> round(grade.bounds["every-call"].mean, 3)
        1.0
    """

    name: ClassVar[str]
    holds_per_episode: ClassVar[bool] = False
    proved_keys: ClassVar[tuple[str, ...]] = ()
    recipe: tuple[str, dict[str, Any]] | None = None

    def __init_subclass__(cls) -> None:
        # Done here, so that no bound can claim to hold under a rule that its author never met.
        if "refusal" in vars(cls):
            cls.refusal = _refusing_unproved_keys(cls.refusal)  # type: ignore[method-assign]

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario

    @abstractmethod
    def refusal(self) -> str | None:
        """Say why the bound cannot be used on its scenario.

        Refuse every rule that the bound's proof does not cover, and every size past its limits.
        This must be quick.

        Returns:
            The reason, with the cure if there is one, or None if the bound applies.
        """

    @abstractmethod
    def quick_episodes(self) -> int:
        """Say how many episodes a default grade can afford.

        Judge from the scenario's size, never from a clock or the cache, so that grades repeat.

        Returns:
            How many episodes take a few seconds. With 0, the bound runs only when it is named.
        """

    def default_exclusion(self) -> str | None:
        """Say why a default grade has no use for the bound, though it applies and is quick.

        Returns:
            The reason, such as that a tighter bound runs there, or None.
        """
        return None

    def event_size(self, usual: float) -> float:
        """Say how far one rare event could move an episode's value. It widens the interval.

        A bound with a penalty must allow for the largest that one event can bring.

        Args:
            usual: How far one could move an agent's total reward.

        Returns:
            An amount of total reward, or 0 if the value is the same on every episode.
        """
        return usual

    @abstractmethod
    def _prepare(self) -> Evaluator:
        """Do the work that all episodes share, such as building tables and tuning parameters.

        It is called only if `refusal` returns None. It must never tune on graded episodes.

        Returns:
            A function from an episode to its bound, as a total reward and not a fraction or a
            rate. The function must depend on the episode alone, and must pickle, so that workers
            can run it: use `functools.partial` or a class, not a lambda. For a bound that is one
            number, return a `ConstantEvaluator`.
        """

    def evaluator(self) -> Evaluator:
        """Prepare the bound, which may take as long as its tables and its tuning do.

        Returns:
            A picklable function from an episode to its bound, in units of total reward. It raises
            `NotApplicable` for an episode that is past the bound's limits.

        Raises:
            NotApplicable: If `refusal` gives a reason, or the preparation runs past a limit.
        """
        if (reason := self.refusal()) is not None:
            raise NotApplicable(reason)
        return self._prepare()


@dataclass(frozen=True)
class ConstantEvaluator:
    """The evaluator of a bound that is one expected total reward, the same for every episode."""

    total_reward: float

    def __call__(self, episode: Any) -> float:
        return self.total_reward


def bound_names(kind: str) -> list[str]:
    """The names of the built-in bounds for a kind of scenario."""
    return names_in(f"ems_gym.bounds.{kind}")


def bound_class(name: str, kind: str) -> Any:
    """The class of the built-in bound `name`, for a kind of scenario."""
    if name not in bound_names(kind):
        if other := next((each for each in KINDS if name in bound_names(each)), None):
            raise NotApplicable(f"{name} is a bound for {other} scenarios only")
        raise InputError(f"there is no bound {name!r}; {suggestion(name, bound_names(kind))}")
    return class_named(f"ems_gym.bounds.{kind}", name)


def make_bound(name: str, scenario: ScenarioLike, **options: Any) -> Bound:
    """Build a built-in bound with options, to pass to `grade`.

    Nothing is solved or tuned until the bound is used.

    Args:
        name: The bound's name, such as `"perfect-information"`.
        scenario: A scenario, the name of a shipped one, or the path of a scenario file.
        **options: The bound's own options, which its class describes.

    Returns:
        The bound. Its `refusal()` says whether it applies to the scenario.

    Raises:
        InputError: If there is no such bound, or an option is unknown or unusable.
        NotApplicable: If the bound is for the other kind of scenario only.

    Example:
        >>> import ems_gym
        >>> bound = ems_gym.make_bound("value-penalty", "congested", values="stationary")
        >>> grade = ems_gym.grade("congested", agents=["myopic"], bounds=[bound], episodes=10)
        >>> round(grade.bounds["value-penalty"].mean, 1)
        13.4
        >>> ems_gym.make_bound("exact", "two-centres").refusal()
        'needs discrete time: set time_step_minutes'
    """
    scenario = load_scenario(scenario)
    factory = bound_class(name, scenario.kind)
    check_options(name, factory, options)
    bound: Bound = factory(scenario, **options)
    # Text may name a file or a function, whose content can change.
    if all(isinstance(value, int | float) for value in options.values()):
        bound.recipe = name, options
    return bound
