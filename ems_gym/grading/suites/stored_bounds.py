"""A suite's bounds, computed once and shipped, so that a benchmark pays only for its agent."""

import json
from typing import NamedTuple

from ems_gym.agents.base import make_agent
from ems_gym.bounds.base import bound_class, make_bound
from ems_gym.envs.registry import task_for
from ems_gym.grading.batches import PlayedEpisode
from ems_gym.grading.bound_estimates import BoundSample
from ems_gym.grading.statistics import Estimate, estimate_score
from ems_gym.grading.suites.definition import MAX_FILE_BYTES, Entry, suite_file
from ems_gym.support.documents import read_document
from ems_gym.support.files import write_text

FORMAT = 1
_DECIMALS = 9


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
