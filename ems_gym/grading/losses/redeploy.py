"""Review a city's episodes, against the value function of `value-greedy` where there is one."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ems_gym.agents.redeploy.value_greedy import best_action, lookahead_model
from ems_gym.envs.registry import env_for
from ems_gym.grading.control_variates import controls_of
from ems_gym.grading.losses.review import Choice, Review
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.fleet import UNAVAILABLE
from ems_gym.model.redeploy.history import fleet_history
from ems_gym.model.redeploy.layout import RedeployLayout, RedeployObservation
from ems_gym.model.redeploy.objective import reward_of
from ems_gym.model.redeploy.simulator import RedeploySimulator
from ems_gym.model.redeploy.state import Decision
from ems_gym.model.redeploy.task import RedeployStatistics, RedeployTask
from ems_gym.model.redeploy.view import Decoder

_EVENTS = {
    Decision.REDEPLOY: "An ambulance is freed",
    Decision.DISPATCH: "A call arrives",
    Decision.MOVE_WHO: "A move-up is allowed",
    Decision.MOVE_WHERE: "An ambulance moves up",
}


class RedeployReview(Review):
    def __init__(self, task: RedeployTask) -> None:
        self._task, self._scenario = task, task.scenario
        self._simulator = RedeploySimulator(task.scenario, 1)
        controls: Any = controls_of(task.scenario)
        self.has_values = controls.value is not None
        if self.has_values:
            self._env, self._layout = env_for(task.scenario), RedeployLayout(task.scenario)
            self._model, self._view_of = lookahead_model(controls.value), Decoder(task.scenario)

    def calls_of(
        self, episode: RedeployEpisode, record: RedeployStatistics
    ) -> tuple[np.ndarray, ...]:
        history = fleet_history(self._simulator, episode, record.actions)
        sent = self._simulator.state.calls["ambulance"][0, : len(episode)]
        return (
            (episode.time * self._task.city.tick_minutes / 60).astype(int),
            episode.node,
            (history.position[:-1] != UNAVAILABLE).sum(axis=1),
            reward_of(self._task.city.objective, episode.priority, sent, record.responses),
        )

    def costs_of(
        self, episode: RedeployEpisode, record: RedeployStatistics
    ) -> Iterator[tuple[Choice, float, float]]:
        observation, info = self._env.reset(options={"episode": episode})
        for action in record.actions.tolist():
            values = np.full(self._layout.action_count, -np.inf)
            best = best_action(self._model, self._view_of(observation), info["action_mask"], values)
            if values[best] > values[action] > -np.inf:
                seen = self._layout.decode(observation)
                bases = np.repeat(np.arange(len(seen.idle)), seen.idle + seen.incoming)
                held = ", ".join(map(str, bases)) or "none"
                situation = f"{_EVENTS[seen.decision]}. Bases of the free ones: {held}"
                choice = Choice(situation, self._words(seen, action), self._words(seen, best))
                minute = 60 * self._scenario.horizon_hours - seen.minutes_left
                yield choice, float(values[best] - values[action]), minute
            observation, *_, info = self._env.step(action)

    def _words(self, seen: RedeployObservation, action: int) -> str:
        is_call = seen.decision == Decision.DISPATCH
        if action < self._layout.first_ambulance:
            return f"go to base {action}"
        if action == self._layout.pass_action:
            return "decline it" if is_call else "move nobody"
        base = seen.base[action - self._layout.first_ambulance]
        return f"{'send' if is_call else 'move'} one from base {base}"
