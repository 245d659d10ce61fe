"""How dispatch is scored: expected reward an hour."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.dispatch.episode import DispatchEpisode, event_law_of, write_events
from ems_gym.envs.dispatch.moves import moves_played
from ems_gym.envs.dispatch.rules import (
    HIGH_NEEDING_ALS,
    LOW,
    NONE,
    Decision,
    grid_shape,
    rules_of,
)
from ems_gym.envs.dispatch.service import service_levels, tally
from ems_gym.envs.dispatch.simulator import DispatchSimulator
from ems_gym.envs.dispatch.state import ON_TAPE
from ems_gym.envs.task import Service, Task
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.support.errors import InputError

MAX_STATES_MAPPED = 1_000_000


class Record(NamedTuple):
    totals: dict[str, float]
    answers: np.ndarray  # distinct (question, yes, i, j), as flat indices
    counts: np.ndarray  # how often each was given


class DispatchTask(Task):
    metric = "reward_per_hour"
    episode_type = DispatchEpisode

    def __init__(self, scenario: DispatchScenario) -> None:
        super().__init__(scenario)
        self.rules = rules_of(scenario)
        self.law = event_law_of(scenario)
        self._best_high = max(self.rules.high_als_reward, self.rules.high_bls_reward)
        self._answers_shape = (2, 2, *grid_shape(scenario))

    @property
    def scale(self) -> float:
        """The mean hours that the tape lasts: the horizon, but for rounding to whole events."""
        return self.rules.events / self.scenario.events_per_hour

    @property
    def expected_calls(self) -> float:
        return self.scale * (self.scenario.high_per_hour + self.scenario.low_per_hour)

    @property
    def mean_max_reward(self) -> float:
        return self.scale * self._worth(self.scenario.high_per_hour, self.scenario.low_per_hour)

    def max_reward(self, episode: DispatchEpisode) -> float:
        events = episode.events
        return self._worth(np.sum(events <= HIGH_NEEDING_ALS), np.sum(events == LOW))

    def _worth(self, high_calls: Any, low_calls: Any) -> float:
        return float(high_calls * self._best_high + low_calls * self.rules.low_reward)

    def episode(self, key: int) -> DispatchEpisode:
        events = np.empty(self.rules.events, np.int32)
        write_events(self.law, key, events)
        return DispatchEpisode(key, events)

    def _problem_with(self, episode: DispatchEpisode) -> str | None:
        events = episode.events
        if not isinstance(events, np.ndarray) or events.shape != (self.rules.events,):
            return f"events must be an array of {self.rules.events:,} entries"
        if events.dtype.kind not in "iu" or events.min() < 0 or events.max() > self.law.last_code:
            return f"every event must be a whole number from 0 to {self.law.last_code}"
        may_need_als = self.scenario.queue and self.scenario.queue.assist_probability
        if not may_need_als and (events == HIGH_NEEDING_ALS).any():
            return f"event {HIGH_NEEDING_ALS} needs a queue.assist_probability above 0"
        return None

    def simulator(self, worlds: int, **options: Any) -> DispatchSimulator:
        if options:
            raise InputError(f"EMSDispatch-v0 has no argument {min(options)!r}; leave it out")
        return DispatchSimulator(self.scenario, worlds)

    def record(self, simulator: DispatchSimulator) -> Record:
        state = simulator.state
        key = int(state.worlds["key"][0])
        events = state.tape if key == ON_TAPE else self.episode(key).events
        moves = moves_played(self.rules, events, state.answers)
        asked = moves["question"] != NONE
        columns = moves["question"], state.answers, moves["asked_i"], moves["asked_j"]
        answers = np.ravel_multi_index([each[asked] for each in columns], self._answers_shape)
        totals = tally(self.rules, moves, state.answers & asked, np.ones(len(moves)))
        return Record(totals, *np.unique(answers, return_counts=True))

    def service(self, records: Sequence[Record]) -> Service:
        """The figures of `ServiceLevels`, and four maps that count by state (i, j).

        `low_asked` and `high_asked` count the questions; `low_sent` and `high_sent` the yeses.
        """
        totals = {name: sum(each.totals[name] for each in records) for name in records[0].totals}
        maps = {}
        if math.prod(self._answers_shape[2:]) <= MAX_STATES_MAPPED:
            counts = np.zeros(self._answers_shape, np.int64)
            for record in records:
                counts.reshape(-1)[record.answers] += record.counts
            for question in (Decision.LOW, Decision.HIGH):
                maps[f"{question.name.lower()}_asked"] = counts[question].sum(axis=0)
                maps[f"{question.name.lower()}_sent"] = counts[question, 1]
        return Service(asdict(service_levels(self.rules, totals)), maps)
