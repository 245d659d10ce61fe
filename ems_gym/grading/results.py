"""A grade as a typed object, and as JSON with the same keys."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from ems_gym._version import VERSION
from ems_gym.scenario.messages import explain
from ems_gym.support.documents import read_document
from ems_gym.support.errors import InputError
from ems_gym.support.files import write_text

FORMAT = 1
_MAX_BYTES = 64 * 2**20


class AgentResult(BaseModel, frozen=True):
    """One agent's part of a `Grade`. Scores and gaps are in the units of the grade's `metric`.

    Attributes:
        mean: The agent's score.
        half_width: Half the width of the score's 95% interval.
        gap: The tightest bound less `mean`, or None if no bound applies.
        gap_half_width: Half the width of the gap's 95% interval, or None.
        illegal_action_fraction: The share of its actions that were masked, and so replaced.
        service: Figures such as response times and utilization, by name.
        priorities: For each of the scenario's `priorities`, by name: its `timely_fraction`,
            `mean_response_minutes` and `lost_fraction`.
        settings: The parameters that the agent tuned or was given.
        maps: Counts by node or by state, as nested lists, for pictures. The JSON leaves them out.

    Example:
        >>> import ems_gym
        >>> home = ems_gym.grade("toy", ["home"], [], episodes=50).agents["home"]
        >>> round(home.mean, 2), home.gap, round(home.service["utilization"], 2)
        (0.79, None, 0.25)
    """

    mean: float
    half_width: float
    gap: float | None
    gap_half_width: float | None
    illegal_action_fraction: float = 0.0
    service: dict[str, float | None] = {}
    priorities: dict[str, dict[str, float | None]] = {}
    settings: dict[str, Any] = {}
    maps: dict[str, Any] = Field(default={}, exclude=True, repr=False)


class BoundResult(BaseModel, frozen=True):
    """One upper bound's part of a `Grade`.

    Attributes:
        mean: The bound on every policy's score, in the units of the grade's `metric`.
        half_width: Half the width of its 95% interval.
        episodes: How many episodes it read. A slow or loose bound reads only the first ones.

    Example:
        >>> import ems_gym
        >>> bound = ems_gym.grade("toy", [], ["loss-system"], episodes=50).bounds["loss-system"]
        >>> round(bound.mean, 2), bound.episodes
        (0.81, 50)
    """

    mean: float
    half_width: float
    episodes: int


class EstimatedOptimum(BaseModel, frozen=True):
    """What simulation suggests that the best policy scores. Unlike a bound, it proves nothing.

    Attributes:
        mean: The estimate, in the units of the grade's `metric`.
        half_width: Half the width of its 95% interval, which covers sampling error only.

    Example:
        >>> import ems_gym
        >>> optimum = ems_gym.grade("congested", [], [], estimate=True).estimated_optimum
        >>> round(optimum.mean, 3), optimum.half_width
        (13.439, 0.0)
    """

    mean: float
    half_width: float


class Ceiling(BaseModel, frozen=True):
    """A score that the best policy is probably below. It is not a bound, and proves nothing.

    Attributes:
        mean: The ceiling, in the units of the grade's `metric`.
        half_width: Half the width of its 95% interval, which covers sampling error only.
        episodes: How many episodes were searched.
        states: How many states the search kept.

    Example:
        >>> from ems_gym.grading.results import Ceiling
        >>> Ceiling(mean=0.72, half_width=0.002, episodes=10, states=256).mean
        0.72
    """

    mean: float
    half_width: float
    episodes: int
    states: int


class Comparison(BaseModel, frozen=True):
    """The difference between two agents, paired on common episodes. `Grade.compare` returns one.

    Attributes:
        first: One agent's label.
        second: The other agent's label.
        difference: The score of `first` less that of `second`.
        half_width: Half the width of the difference's 95% interval.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("toy", ["home", "random"], [], episodes=50)
        >>> lead = grade.compare("home", "random")
        >>> lead.first, lead.difference > lead.half_width  # is the lead more than noise?
        ('home', True)
    """

    first: str
    second: str
    difference: float
    half_width: float


@dataclass(frozen=True)
class Plays:
    """How a grade's first episodes were played, for its report. It is not part of the result."""

    episodes: Sequence[Any] = field(compare=False)  # each as its key or as itself
    records: dict[str, list[Any]] = field(compare=False)  # by agent's label
    built_in: list[str] = field(compare=False)  # the labels of built-in agents


class Grade(BaseModel, frozen=True):
    """Scores, upper bounds and optimality gaps, as `grade` returns them.

    Attributes:
        format: The version of the JSON format.
        version: The release of ems-gym that made the grade.
        scenario: The scenario's name.
        scenario_fingerprint: A digest of the scenario's content in that release.
        metric: ``"timely_fraction"`` for redeployment, or ``"reward_per_call"`` if it has weights
            or class rewards; ``"reward_per_hour"`` for dispatch.
        episodes: How many episodes each agent played.
        seed: The seed that picked them.
        replay: Whether the episodes were given, not sampled.
        agents: An `AgentResult` for each agent, by label.
        bounds: A `BoundResult` for each bound that was computed, by label.
        tightest_bound: The label of the bound that the gaps use, or None. Its interval ends lowest.
        estimated_optimum: An `EstimatedOptimum`, or None if none was asked for or could be made.
        ceiling: A `Ceiling`, if an estimate was asked for and the ceiling is not withheld.
        ceiling_withheld: Why there is no ceiling, though an estimate was asked for. The JSON has
            this key and `ceiling` only if they are not None.
        skipped: The reason for each bound that was not computed, by label.
        comparisons: A `Comparison` for each pair of agents.
        outside_bounds: The labels of the `bounds` that come from outside ems-gym, which has not
            proved them. The JSON has this key only if there are any.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("toy", ["home"], ["coverage", "loss-system"], episodes=50)
        >>> grade.metric, grade.tightest_bound
        ('timely_fraction', 'loss-system')
    """

    format: int = FORMAT
    version: str = VERSION
    scenario: str
    scenario_fingerprint: str = ""
    metric: str
    episodes: int
    seed: int
    replay: bool = False
    agents: dict[str, AgentResult]
    bounds: dict[str, BoundResult]
    tightest_bound: str | None
    estimated_optimum: EstimatedOptimum | None = None
    ceiling: Ceiling | None = None
    ceiling_withheld: str | None = None
    skipped: dict[str, str]
    comparisons: tuple[Comparison, ...] = ()
    outside_bounds: tuple[str, ...] = ()
    _plays: Plays = Plays((), {}, [])  # any two are equal, so a loaded grade equals its source

    def compare(self, first: str, second: str) -> Comparison:
        """How much better one agent did than another.

        Args:
            first: An agent's label.
            second: The label of the agent whose score is subtracted.

        Returns:
            The paired difference, with its 95% interval.

        Example:
            >>> import ems_gym
            >>> grade = ems_gym.grade("toy", ["home", "random"], [], episodes=50)
            >>> lead = grade.compare("home", "random")
            >>> print(f"{lead.difference:.3f} +/- {lead.half_width:.3f}")
            0.092 +/- 0.005
        """
        for name in (first, second):
            if name not in self.agents:
                raise InputError(f"{name!r} was not graded; choose from {', '.join(self.agents)}")
        pair = {first, second}
        widths = (c.half_width for c in self.comparisons if {c.first, c.second} == pair)
        lead = self.agents[first].mean - self.agents[second].mean
        return Comparison(first=first, second=second, difference=lead, half_width=next(widths, 0))

    def to_dict(self) -> dict[str, Any]:
        """The grade as plain data.

        Returns:
            What ``ems-gym grade --json`` prints. Its keys are the names of the attributes.

        Example:
            >>> import ems_gym
            >>> ems_gym.grade("toy", [], ["coverage"], episodes=5).to_dict()["bounds"]
            {'coverage': {'mean': 1.0, 'half_width': 0.0, 'episodes': 5}}
        """
        optional = "ceiling", "ceiling_withheld", "outside_bounds"
        absent = {key for key in optional if not getattr(self, key)}
        return self.model_dump(mode="json", exclude=absent)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the grade as JSON, whole or not at all.

        Args:
            path: The file to write. `load_grade` reads it.

        Example:
            >>> import ems_gym
            >>> ems_gym.grade("toy", ["home"], [], episodes=5).save("grade.json")
            >>> list(ems_gym.load_grade("grade.json").agents)
            ['home']
        """
        write_text(Path(path), json.dumps(self.to_dict(), indent=2) + "\n")


def load_grade(path: str | PathLike[str]) -> Grade:
    """Read a stored grade.

    Args:
        path: A file that `Grade.save` or ``ems-gym grade --json`` wrote.

    Returns:
        The grade, without the agents' `maps`.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("toy", ["home"], [], episodes=5)
        >>> grade.save("grade.json")
        >>> ems_gym.load_grade("grade.json").to_dict() == grade.to_dict()
        True
    """
    document = read_document(Path(path), "a grade", FORMAT, _MAX_BYTES)
    try:
        return Grade.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, Grade)}") from None
