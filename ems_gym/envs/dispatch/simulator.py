"""Build the arrays that the dispatch kernels work on."""

import numpy as np

from ems_gym.envs.dispatch import kernels
from ems_gym.envs.dispatch.dynamics import effects_of
from ems_gym.envs.dispatch.episode import DispatchEpisode, event_probabilities_of, write_events
from ems_gym.envs.dispatch.layout import DispatchLayout
from ems_gym.envs.dispatch.rules import rules_of
from ems_gym.envs.dispatch.state import WORLD, State
from ems_gym.envs.dispatch.transitions import transitions_played
from ems_gym.envs.simulator import LOADED_EPISODE, Kernels, Simulator, check_state_size
from ems_gym.scenario.dispatch import DispatchScenario


class DispatchSimulator(Simulator):
    kernels = Kernels(kernels.set_episode, kernels.step_one, kernels.step_many)
    viewer = "ems_gym.envs.dispatch.viewer:DispatchViewer"

    def __init__(self, scenario: DispatchScenario, worlds: int) -> None:
        self.scenario = scenario
        self.layout = DispatchLayout(scenario)
        rules = rules_of(scenario)
        self.model = kernels.Model(rules, effects_of(rules), event_probabilities_of(scenario))
        self.source = None
        self.observation_size = self.layout.size
        self.action_count = self.layout.action_count
        # Observations, which the spaces of a batch copy too, take more memory than the state.
        observations = 8 * self.observation_size * np.dtype(np.float32).itemsize
        check_state_size(worlds, WORLD.itemsize + observations)
        size = scenario.events if worlds == 1 else 0
        self.state = State(np.zeros(worlds, WORLD), np.zeros(size, np.int32), np.zeros(size, bool))

    def load(self, episode: DispatchEpisode) -> None:
        self.state.events[:] = episode.events

    def transitions(self) -> np.ndarray:
        """A `TRANSITION` for each event of world 0. Questions not yet answered count as a no."""
        events, key = self.state.events.copy(), int(self.state.worlds["key"][0])
        if key != LOADED_EPISODE:
            write_events(self.model.probabilities, key, events)
        return transitions_played(self.model.rules, events, self.state.sent)
