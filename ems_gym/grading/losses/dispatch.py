"""Review tiered dispatch against the optimal value function, where that is quick to find."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ems_gym.grading.control_variates import controls_of
from ems_gym.grading.control_variates.dispatch import DispatchControls
from ems_gym.grading.losses.review import Choice, Review
from ems_gym.model.dispatch.episode import DispatchEpisode
from ems_gym.model.dispatch.rules import LOW, NONE, Decision, grid_shape
from ems_gym.model.dispatch.task import DispatchStatistics, DispatchTask
from ems_gym.model.dispatch.transitions import transitions_played


class DispatchReview(Review):
    def __init__(self, task: DispatchTask) -> None:
        self._scenario, self._rules = task.scenario, task.rules
        self._controls = cast(DispatchControls, controls_of(task.scenario))
        self.has_values = self._controls.is_solved

    def calls_of(
        self, episode: DispatchEpisode, record: DispatchStatistics
    ) -> tuple[np.ndarray, ...]:
        """A call's reward is all that is earned from its arrival until the next call's."""
        scenario = self._scenario
        moves = transitions_played(self._rules, episode.events, record.actions)
        earned = np.append(0, np.cumsum(moves["reward"] + record.actions * moves["sent_reward"]))
        arrivals = np.flatnonzero(episode.events <= LOW)
        i, j = moves["i"][arrivals], moves["j"][arrivals]
        return (
            (arrivals / scenario.events_per_hour).astype(int),
            np.ravel_multi_index((i, j), grid_shape(scenario)),
            np.maximum(scenario.als - i, 0) + np.maximum(scenario.bls - j, 0),
            np.diff(earned[arrivals], append=earned[-1]),
        )

    def costs_of(
        self, episode: DispatchEpisode, record: DispatchStatistics
    ) -> Iterator[tuple[Choice, float, float]]:
        moves = transitions_played(self._rules, episode.events, record.actions)
        hold, send = self._controls.action_values(moves)
        costs = np.where(record.actions, hold - send, send - hold)
        for event in np.flatnonzero((costs > 0) & (moves["question"] != NONE)):
            move, actions = moves[event], ["send no unit", "send a unit"]
            situation = (
                f"A {Decision(move['question']).name.lower()}-priority call "
                f"in state ({move['asked_i']}, {move['asked_j']})"
            )
            choice = Choice(situation, *(actions[::-1] if record.actions[event] else actions))
            yield choice, float(costs[event]), 60 * event / self._scenario.events_per_hour
