"""A benchmark's result as a typed object, and as JSON with the same keys."""

from typing import Any

from pydantic import BaseModel

from ems_gym._version import VERSION

FORMAT = 1


class ScenarioResult(BaseModel, frozen=True):
    """One scenario's part of a `Benchmark`. All figures are in the units of its `metric`.

    Attributes:
        metric: As in a `Grade`.
        episodes: How many episodes the agent played.
        mean: The agent's score.
        half_width: Half the width of the score's 95% interval.
        bound: The suite's upper bound on the score of every policy.
        gap: `bound` less `mean`.
        gap_half_width: Half the width of the gap's 95% interval.
        illegal_action_fraction: The share of its actions that were masked, and so replaced.

    Example:
        >>> import ems_gym
        >>> round(ems_gym.benchmark("myopic").scenarios["congested"].gap, 1)
        1.2
    """

    metric: str
    episodes: int
    mean: float
    half_width: float
    bound: float
    gap: float
    gap_half_width: float
    illegal_action_fraction: float


class Aggregate(BaseModel, frozen=True):
    """The mean over a suite's scenarios of the gap as a share of the bound. Lower is better.

    Attributes:
        mean: That mean. A scenario that the agent could not play counts with the gap of `random`.
        half_width: Half the width of its 95% interval.

    Example:
        >>> import ems_gym
        >>> 0 < ems_gym.benchmark("myopic").aggregate.mean < 1
        True
    """

    mean: float
    half_width: float


class Benchmark(BaseModel, frozen=True):
    """An agent's gaps on a suite, as `benchmark` returns them.

    Attributes:
        format: The version of the JSON format.
        version: The release of ems-gym that made the result.
        suite: The suite's name.
        agent: The agent's label.
        aggregate: The `Aggregate`, which is the one figure to compare.
        scenarios: A `ScenarioResult` for each scenario that the agent played, by name.
        not_played: The reason for each of the others, by name.

    Example:
        >>> import ems_gym
        >>> list(ems_gym.benchmark("myopic").scenarios)
        ['congested', 'congested-queue']
    """

    format: int = FORMAT
    version: str = VERSION
    suite: str
    agent: str
    aggregate: Aggregate
    scenarios: dict[str, ScenarioResult]
    not_played: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            What ``ems-gym benchmark --json`` prints. Its keys are the names of the attributes.

        Example:
            >>> import ems_gym
            >>> ems_gym.benchmark("myopic").to_dict()["suite"]
            'core-v0'
        """
        return self.model_dump(mode="json")
