"""One instant of a dispatch episode, with what a viewer shows of its history."""

from dataclasses import dataclass

import numpy as np

from ems_gym.model.dispatch import rules as codes
from ems_gym.scenario.dispatch import DispatchScenario


@dataclass(frozen=True)
class DispatchSnapshot:
    """The three arrays run from the start of the episode to this instant."""

    hours: np.ndarray  # the time of each event, as if events were evenly spaced
    i: np.ndarray
    j: np.ndarray
    calls: dict[str, dict[str, int]]  # by priority, then by outcome
    question: int


def snapshot_after(
    scenario: DispatchScenario, transitions: np.ndarray, sent: np.ndarray, question: int
) -> DispatchSnapshot:
    """The instant after `transitions`, at which `question` awaits an answer."""
    rules, kinds, sent = codes.rules_of(scenario), transitions["kind"], sent[: len(transitions)]
    i = np.append(0, np.where(sent, transitions["sent_i"], transitions["asked_i"]))
    j = np.append(0, np.where(sent, transitions["sent_j"], transitions["asked_j"]))
    outcomes = np.append(transitions["outcome"], transitions["sent_outcome"][sent])
    count = np.bincount(outcomes, minlength=codes.QUEUED + 1).tolist()

    def by_outcome(settled: int, als: int, bls: int) -> dict[str, int]:
        return {"ALS": als, "BLS": bls, "lost": settled - als - bls}

    low_open = max(j[-1] - rules.bls, 0) if rules.capacity else question == codes.ASK_LOW
    high = int(np.sum(kinds <= codes.HIGH_NEEDING_ALS)) - (question == codes.ASK_HIGH)
    low = int(np.sum(kinds == codes.LOW) - low_open)
    calls = {
        "high": by_outcome(high, count[codes.HIGH_BY_ALS], count[codes.HIGH_BY_BLS]),
        "low": by_outcome(low, count[codes.LOW_BY_ALS], count[codes.LOW_BY_BLS]),
    }
    return DispatchSnapshot(np.arange(len(i)) / scenario.events_per_hour, i, j, calls, question)
