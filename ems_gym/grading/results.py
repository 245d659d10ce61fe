"""A grade as a typed object, and as JSON with the same keys."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ems_gym._version import VERSION
from ems_gym.scenario.messages import explain
from ems_gym.support.documents import read_document
from ems_gym.support.errors import InputError
from ems_gym.support.files import write_text

FORMAT = 1
_MAX_BYTES = 64 * 2**20


class _Result(BaseModel):
    model_config = ConfigDict(frozen=True)


class AgentResult(_Result):
    """`gap` is the tightest bound less `mean`, and None if no bound applies."""

    mean: float
    half_width: float
    gap: float | None
    gap_half_width: float | None
    illegal_action_fraction: float = 0.0
    service: dict[str, float | None] = {}
    settings: dict[str, Any] = {}
    # Counts by node or by state, as nested lists, for pictures. They are not part of the JSON.
    maps: dict[str, Any] = Field(default={}, exclude=True, repr=False)


class BoundResult(_Result):
    """A slow bound is read from the first `episodes` of those that the agents play."""

    mean: float
    half_width: float
    episodes: int


class Comparison(_Result):
    """`first`'s mean less `second`'s, paired on common episodes."""

    first: str
    second: str
    difference: float
    half_width: float


class Grade(_Result):
    """Scores, upper bounds and gaps. Every `half_width` is that of a 95% interval."""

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
    skipped: dict[str, str]
    comparisons: tuple[Comparison, ...] = ()

    def compare(self, first: str, second: str) -> Comparison:
        """How much better agent `first` did than agent `second`."""
        for name in (first, second):
            if name not in self.agents:
                raise InputError(f"{name!r} was not graded; choose from {', '.join(self.agents)}")
        pair = {first, second}
        widths = (c.half_width for c in self.comparisons if {c.first, c.second} == pair)
        lead = self.agents[first].mean - self.agents[second].mean
        return Comparison(first=first, second=second, difference=lead, half_width=next(widths, 0))

    def to_dict(self) -> dict[str, Any]:
        """What `ems-gym grade --json` prints."""
        return self.model_dump(mode="json")

    def save(self, path: str | PathLike[str]) -> None:
        """Write the JSON, whole or not at all."""
        write_text(Path(path), json.dumps(self.to_dict(), indent=2) + "\n")


def load_grade(path: str | PathLike[str]) -> Grade:
    """Read what `Grade.save` or `ems-gym grade --json` wrote."""
    document = read_document(Path(path), "a grade", FORMAT, _MAX_BYTES)
    try:
        return Grade.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, Grade)}") from None
