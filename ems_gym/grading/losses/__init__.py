"""Where an agent loses: its play, call by call, beside that of the best built-in agent."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ems_gym.grading import protocol
from ems_gym.grading.baselines import baseline_agents
from ems_gym.grading.batches import episode_of
from ems_gym.grading.formatting import ranked_agents
from ems_gym.grading.losses.dispatch import DispatchReview
from ems_gym.grading.losses.redeploy import RedeployReview
from ems_gym.grading.losses.review import Calls, Mistake, costliest
from ems_gym.grading.results import Grade, Plays
from ems_gym.model.redeploy.history import history_fits
from ems_gym.model.task import task_for
from ems_gym.scenario.table import Scenario
from ems_gym.support.progress import track

_REVIEWS: dict[str, Any] = {"redeploy": RedeployReview, "dispatch": DispatchReview}
_CALLS_FOR_MISTAKES = 20_000


class Losses(NamedTuple):
    label: str
    calls: Calls
    reference: str  # the best built-in agent
    reference_calls: Calls
    mistakes: list[Mistake] | None  # None if there is no value function


def losses_of(grade: Grade, scenario: Scenario) -> Iterator[Losses]:
    """One for each agent, best first. There are none for a loaded grade, or huge episodes."""
    task, plays = task_for(scenario), grade._plays
    if not plays.records:
        return
    if scenario.kind == "redeploy" and not history_fits(scenario):
        return
    review, episodes = _REVIEWS[scenario.kind](task), [episode_of(task, e) for e in plays.episodes]
    reference, records = _best_built_in(grade, plays, scenario)
    reference_calls = review.calls(episodes, records)
    count = max(int(_CALLS_FOR_MISTAKES / task.expected_calls), 1)
    for label in track(ranked_agents(grade), "Finding where agents lose", len(grade.agents)):
        records = plays.records[label]
        mistakes = costliest(review, episodes[:count], records[:count])
        yield Losses(label, review.calls(episodes, records), reference, reference_calls, mistakes)


def _best_built_in(grade: Grade, plays: Plays, scenario: Scenario) -> tuple[str, list[Any]]:
    """Its label and records. Baselines that the grade lacks are played now, on its episodes."""
    found = {label: (grade.agents[label].mean, plays.records[label]) for label in plays.built_in}
    if missing := baseline_agents(scenario, but=plays.built_in):
        replay: Any = plays.episodes if grade.replay else None
        count = len(plays.episodes)
        others = protocol.grade(
            scenario, missing, [], episodes=count, seed=grade.seed, replay=replay
        )
        for label, records in others._plays.records.items():
            found[label] = others.agents[label].mean, records
    best = max(found, key=lambda label: found[label][0])
    return best, found[best][1]
