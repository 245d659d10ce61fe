"""What a bound is, and how one is found by name."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from ems_gym.bounds.proved_keys import unproved_keys
from ems_gym.model.task import task_for
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.support.catalogue import Catalogue, check_options
from ems_gym.support.errors import InputError, NotApplicable, brief, reporting_failure

Evaluator = Callable[[Any], float]

BOUNDS = Catalogue("bound")
_ROUNDING = 1 + 1e-12  # so that work which just fits a budget is not lost to rounding error


@dataclass(frozen=True, kw_only=True)
class Budget:
    """What a default grade spends on one bound, and so how many episodes the bound reads.

    Attributes:
        seconds: For its episodes, and as much again for its preparation.
        min_episodes: Fewer give no useful interval. If they take longer, the bound is left out.
        max_seconds: What `min_episodes` may take, if that is more than `seconds`.
        max_episodes: More would hardly narrow the gap's interval.
        min_calls: The episodes hold this many in all, whatever that takes. Episodes that are
            mostly empty all score alike, which would give too narrow an interval.
    """

    seconds: float = 8
    min_episodes: int = 2
    max_seconds: float = 0
    max_episodes: int = 1_000_000
    min_calls: int = 0

    def affords(self, episode_seconds: float, preparation_seconds: float = 0) -> bool:
        return (
            preparation_seconds <= self.seconds * _ROUNDING
            and self.min_episodes * episode_seconds
            <= max(self.seconds, self.max_seconds) * _ROUNDING
        )

    def episodes(self, episode_seconds: float, calls_an_episode: float) -> int:
        affordable = self.seconds * _ROUNDING / episode_seconds if episode_seconds else math.inf
        needed = max(self.min_episodes, math.ceil(self.min_calls / calls_an_episode))
        return max(int(min(affordable, self.max_episodes)), needed)


class Bound:
    """An upper bound: a number for each episode, whose mean is at least any policy's mean reward.

    A subclass must define `prepare`. It is built as ``cls(scenario, **options)``.
    Keep that cheap, and do the work in `prepare`.

    Args:
        scenario: The system whose policies are bounded.

    Attributes:
        name: What results call an instance. The default is the name of the class.
        holds_per_episode: Whether no policy beats it on any single episode, however that episode
            was made. Only such bounds grade replays. By default a bound holds in the mean only.
        proved_keys: The keys that its proof covers besides the basic ones, with dots for those
            inside tables. A scenario in which any other key differs from its default is refused.
        scenario: As given.

    Example:
        A redeployment policy earns at most 1 for each call, and `len` counts an episode's calls:

        >>> import ems_gym
        >>> class EveryCall(ems_gym.Bound):
        ...     def prepare(self):
        ...         return len
        >>> grade = ems_gym.grade("toy", agents=["home"], bounds=[EveryCall], episodes=10)
        >>> round(grade.bounds["EveryCall"].mean, 3)
        1.0
    """

    name: ClassVar[str]
    holds_per_episode: ClassVar[bool] = False
    proved_keys: ClassVar[tuple[str, ...]] = ()
    budget: ClassVar[Budget] = Budget()
    # The name and options of a built-in bound, under which its values are kept in the cache.
    recipe: tuple[str, dict[str, Any]] | None = None

    def __init__(self, scenario: Any) -> None:
        self.scenario = scenario

    def prepare(self) -> Evaluator:
        """Override this to do the work that all episodes share, such as building tables.

        It is called only if the bound is not refused. It must never tune on graded episodes.

        Returns:
            A function from an episode to its bound, as a total reward and not a fraction or a
            rate. The function must depend on the episode alone, and must pickle, so that workers
            can run it: use `functools.partial` or a class, not a lambda.
        """
        raise InputError(f"{type(self).__name__} must define prepare(), which returns a function")

    def own_refusal(self) -> str | None:
        """Override this to refuse values that the proof does not cover, and sizes past its limits.

        It is called only if the proof covers every key of the scenario. It must be quick.

        Returns:
            The reason, with the cure if there is one, or None if the bound applies.
        """
        return None

    def preparation_seconds(self) -> float:
        """Override this if `prepare` can be slow.

        Returns:
            About how long it takes, judged as `episode_seconds` is.
        """
        return 0.0

    def episode_seconds(self) -> float:
        """Override this if an episode can be slow, so that a grade reads fewer of them.

        Returns:
            About how long one takes, judged from the scenario's size. Never ask a clock or the
            cache, or grades would not repeat.
        """
        return 0.0

    def event_size(self, usual: float) -> float:
        """Override this if one rare event can move the bound further than an agent's reward.

        It widens the interval. A bound with a penalty must allow for the largest that one event
        can bring.

        Args:
            usual: How far one could move an agent's total reward.

        Returns:
            An amount of total reward, or 0 if the value is the same on every episode.
        """
        return usual

    def default_exclusion(self) -> str | None:
        """Say why a default grade has no use for the bound, though it applies and is quick.

        Returns:
            The reason, such as that a tighter bound runs there, or None.
        """
        return None

    def refusal(self) -> str | None:
        """Say why the bound cannot be used on its scenario.

        Returns:
            The keys that its proof does not cover, or else its `own_refusal`.
        """
        return _key_refusal(self) or self.own_refusal()

    def quick_episodes(self) -> int:
        """Say how many episodes a default grade can afford.

        Returns:
            As many as fit in some seconds. With 0, the bound runs only when it is named.
        """
        if refusal_of(self) is not None:
            return 0
        seconds = self.episode_seconds()
        if not self.budget.affords(seconds, self.preparation_seconds()):
            return 0
        return self.budget.episodes(seconds, task_for(self.scenario).expected_calls)

    def evaluator(self) -> Evaluator:
        """Prepare the bound, which may take as long as its tables and its tuning do.

        Returns:
            A picklable function from an episode to its bound, in units of total reward. It raises
            `NotApplicable` for an episode that is past the bound's limits.

        Raises:
            NotApplicable: If the bound is refused, or the preparation runs past a limit.
        """
        if (reason := refusal_of(self)) is not None:
            raise NotApplicable(reason)
        return getattr(self, "_prepare", self.prepare)()  # subclasses may use either name


def refusal_of(bound: Bound) -> str | None:
    """Why a bound is refused. Its keys are checked even if its class overrides `refusal`."""
    return _key_refusal(bound) or bound.refusal()


def _key_refusal(bound: Bound) -> str | None:
    keys = unproved_keys(bound.scenario, bound.proved_keys)
    return f"its proof does not cover {', '.join(keys)}" if keys else None


@dataclass(frozen=True)
class ConstantEvaluator:
    """The evaluator of a bound that is one expected total reward, the same for every episode."""

    total_reward: float

    def __call__(self, episode: Any) -> float:
        return self.total_reward


def is_outside(bound: Bound) -> bool:
    """Whether a bound comes from outside ems-gym, which then has not proved it."""
    return not type(bound).__module__.startswith(f"{BOUNDS.group}.")


bound_names = BOUNDS.names


def bound_class(name: str, kind: str) -> Any:
    """The class of a built-in bound, or whatever an outside name stands for."""
    if (kinds := BOUNDS.kinds_of(name)) and kind not in kinds:
        raise NotApplicable(f"{name} is a bound for {kinds[0]} scenarios only")
    return BOUNDS.find(name, kind)


def make_bound(name: str | type[Bound], scenario: ScenarioLike, **options: Any) -> Bound:
    """Build a bound with options, to pass to `grade`.

    Nothing is solved or tuned until the bound is used.

    Args:
        name: A built-in name such as `"perfect-information"`, an installed one, a
            `"module:Class"`, or a subclass of `Bound`.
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
    factory = name if isinstance(name, type) else bound_class(name, scenario.kind)
    label = name.__name__ if isinstance(name, type) else name
    if not (isinstance(factory, type) and issubclass(factory, Bound)):
        raise InputError(f"bound {label} is {brief(factory)}; name a subclass of ems_gym.Bound")
    check_options(label, factory, options)
    is_built_in = name in bound_names(scenario.kind)
    with reporting_failure(f"bound {label}: creating it", not is_built_in):
        bound = factory(scenario, **options)
    # The cache knows only our own code. Text may name a file or a function, which can change.
    if is_built_in and all(isinstance(value, int | float) for value in options.values()):
        bound.recipe = label, options
    return bound
