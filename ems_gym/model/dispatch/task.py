"""How dispatch is scored: expected reward an hour."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.dispatch.episode import DispatchEpisode, event_probabilities_of, write_events
from ems_gym.model.dispatch.rules import HIGH_NEEDING_ALS, LOW, NONE, Decision, grid_shape, rules_of
from ems_gym.model.dispatch.service import service_levels, service_totals
from ems_gym.model.dispatch.simulator import DispatchSimulator
from ems_gym.model.task import ServiceReport, Task
from ems_gym.scenario.dispatch import DispatchScenario

MAX_STATES_MAPPED = 1_000_000


class DispatchStatistics(NamedTuple):
    totals: dict[str, float]
    decisions: np.ndarray  # each distinct (question, sent, i, j), as a flat index
    counts: np.ndarray  # how often each occurred
    actions: np.ndarray  # (events,) whether the question that each raised was answered yes


class DispatchTask(Task):
    metric = "reward_per_hour"
    episode_type = DispatchEpisode

    def __init__(self, scenario: DispatchScenario) -> None:
        self.scenario = scenario
        self.rules = rules_of(scenario)
        self.probabilities = event_probabilities_of(scenario)
        self._decisions_shape = (2, 2, *grid_shape(scenario))
        high, low = scenario.high_per_hour, scenario.low_per_hour
        # The mean hours that the events take: the horizon, but for rounding to whole events.
        self.scale = self.rules.events / scenario.events_per_hour
        self.expected_calls = self.scale * (high + low)
        self.mean_max_reward = self.scale * self._best_reward(high, low)

    def max_reward(self, episode: DispatchEpisode) -> float:
        events = episode.events
        return self._best_reward(np.sum(events <= HIGH_NEEDING_ALS), np.sum(events == LOW))

    def _best_reward(self, high_calls: Any, low_calls: Any) -> float:
        best_high = max(self.rules.high_als_reward, self.rules.high_bls_reward)
        return float(high_calls * best_high + low_calls * self.rules.low_reward)

    def episode(self, key: int) -> DispatchEpisode:
        events = np.empty(self.rules.events, np.int32)
        write_events(self.probabilities, key, events)
        return DispatchEpisode(key, events)

    def _problem_with(self, episode: DispatchEpisode) -> str | None:
        events, last_code = episode.events, self.probabilities.last_code
        if not isinstance(events, np.ndarray) or events.shape != (self.rules.events,):
            return f"events must be an array of {self.rules.events:,} entries"
        if events.dtype.kind not in "iu" or events.min() < 0 or events.max() > last_code:
            return f"every event must be a whole number from 0 to {last_code}"
        may_need_als = self.scenario.queue and self.scenario.queue.assist_probability
        if not may_need_als and (events == HIGH_NEEDING_ALS).any():
            return f"event {HIGH_NEEDING_ALS} needs a queue.assist_probability above 0"
        return None

    def simulator(self, worlds: int, **options: Any) -> DispatchSimulator:
        return DispatchSimulator(self.scenario, worlds)

    def record(self, simulator: DispatchSimulator) -> DispatchStatistics:
        transitions, sent = simulator.transitions(), simulator.state.sent
        asked = transitions["question"] != NONE
        columns = transitions["question"], sent, transitions["asked_i"], transitions["asked_j"]
        decisions = np.ravel_multi_index([each[asked] for each in columns], self._decisions_shape)
        totals = service_totals(self.rules, transitions, sent & asked, np.ones(len(transitions)))
        distinct, counts = np.unique(decisions, return_counts=True)
        return DispatchStatistics(totals, distinct, counts, sent & asked)

    def service(self, records: Sequence[DispatchStatistics]) -> ServiceReport:
        """The figures of `ServiceLevels`, and four maps that count by state (i, j).

        `low_asked` and `high_asked` count the questions; `low_sent` and `high_sent` the yeses.
        """
        totals = {name: sum(each.totals[name] for each in records) for name in records[0].totals}
        maps = {}
        if math.prod(self._decisions_shape[2:]) <= MAX_STATES_MAPPED:
            counts = np.zeros(self._decisions_shape, np.int64)
            for record in records:
                counts.reshape(-1)[record.decisions] += record.counts
            for question in (Decision.LOW, Decision.HIGH):
                maps[f"{question.name.lower()}_asked"] = counts[question].sum(axis=0)
                maps[f"{question.name.lower()}_sent"] = counts[question, 1]
        return ServiceReport(asdict(service_levels(self.rules, totals)), maps)
