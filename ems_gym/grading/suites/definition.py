"""What a suite holds. Each is a TOML file in `configs/suites`, beside the JSON of its bounds.

Those are computed once and shipped, so that a benchmark pays only for its agent.
"""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from ems_gym.agents.base import make_agent
from ems_gym.bounds.base import bound_class, make_bound
from ems_gym.grading.batches import PlayedEpisode
from ems_gym.grading.bound_estimates import BoundSample
from ems_gym.grading.evaluation import Evaluation
from ems_gym.grading.statistics import Estimate, estimate_score
from ems_gym.grading.workers import BatchMap
from ems_gym.model.randomness import Purpose, episode_keys
from ems_gym.model.task import task_for
from ems_gym.scenario.loading import load_scenario
from ems_gym.scenario.table import Scenario
from ems_gym.support.documents import read_document, read_toml
from ems_gym.support.errors import InputError, brief, suggestion
from ems_gym.support.files import write_text

DEFAULT_SUITE = "core-v0"
FORMAT = 1
MAX_FILE_BYTES = 2**22
_DECIMALS = 9


class Entry(NamedTuple):
    scenario: Scenario
    seed: int  # its place in the suite, so that the scenarios' errors are independent
    episodes: int
    bound: str  # named in advance, since the lowest of several would be biased
    bound_episodes: int

    def evaluation(self, map_batches: BatchMap = map) -> Evaluation:
        keys = episode_keys(Purpose.GRADE, self.seed, self.episodes)
        return Evaluation(task_for(self.scenario), keys, self.seed, False, map_batches)


def suite_files() -> dict[str, Path]:
    folder = Path(str(files("ems_gym.configs"))) / "suites"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def suite_file(suite: Any) -> Path:
    known = suite_files()
    if not isinstance(suite, str) or suite not in known:
        raise InputError(f"there is no suite {brief(suite)}; {suggestion(str(suite), list(known))}")
    return known[suite]


def entries_of(suite: str) -> dict[str, Entry]:
    tables, entries = read_toml(suite_file(suite), MAX_FILE_BYTES)["scenarios"], {}
    for seed, (name, table) in enumerate(tables.items()):
        scenario = load_scenario(table.get("from", name), {**table.get("set", {}), "name": name})
        entries[name] = Entry(
            scenario, seed, table["episodes"], table["bound"], table["bound_episodes"]
        )
    return entries


def suite_scenarios(suite: str = DEFAULT_SUITE) -> dict[str, Scenario]:
    """The scenarios of a suite, to train on or to look at.

    Args:
        suite: The suite's name.

    Returns:
        Each scenario, by its name in the suite.

    Example:
        >>> import ems_gym
        >>> ems_gym.suite_scenarios()["small-city-move-up"].move_up
        True
    """
    return {name: entry.scenario for name, entry in entries_of(suite).items()}


class StoredBound(NamedTuple):
    scenario_fingerprint: str
    mean: float
    random_score: float  # what counts for an agent that cannot play the scenario
    event_size: float
    values: list[float]  # the bound on the total reward of each of the first episodes

    def estimate(self, entry: Entry, played: list[PlayedEpisode]) -> Estimate:
        """The bound with its error terms. An agent's play tells how large each episode is."""
        pairs = zip(played, self.values, strict=False)
        return estimate_score(
            task_for(entry.scenario),
            [each._replace(reward=value) for each, value in pairs],
            event_size=self.event_size,
            per_episode=bound_class(entry.bound, entry.scenario.kind).holds_per_episode,
        )


def compute_bound(entry: Entry) -> StoredBound:
    evaluation, random = entry.evaluation(), make_agent("random", entry.scenario)
    bound = make_bound(entry.bound, entry.scenario)
    sample = BoundSample(evaluation, entry.bound, bound, entry.bound_episodes)
    mean = sample.whole().mean
    values = [round(each.reward, _DECIMALS) for each in sample.outcomes]
    score = evaluation.score("random", random, evaluation.play("random", random)).mean
    return StoredBound(entry.scenario.fingerprint, mean, score, sample.event_size, values)


def read_bounds(suite: str) -> dict[str, StoredBound]:
    path = suite_file(suite).with_suffix(".json")
    document = read_document(path, "a suite's bounds", FORMAT, MAX_FILE_BYTES)
    return {name: StoredBound(**fields) for name, fields in document["scenarios"].items()}


def write_bounds(suite: str, bounds: dict[str, StoredBound]) -> None:
    """One line for each scenario, so that a diff shows which of them changed."""
    lines = (f"{json.dumps(name)}: {json.dumps(each._asdict())}" for name, each in bounds.items())
    text = f'{{"format": {FORMAT}, "scenarios": {{\n' + ",\n".join(lines) + "\n}}\n"
    write_text(suite_file(suite).with_suffix(".json"), text)
