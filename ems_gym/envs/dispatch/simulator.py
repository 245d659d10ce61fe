"""Dispatch worlds, ready for the kernels."""

import numpy as np

from ems_gym.envs.dispatch import kernels
from ems_gym.envs.dispatch.dynamics import effects_of
from ems_gym.envs.dispatch.episode import DispatchEpisode, event_law_of
from ems_gym.envs.dispatch.layout import DispatchLayout
from ems_gym.envs.dispatch.rules import rules_of
from ems_gym.envs.dispatch.state import WORLD, new_state
from ems_gym.envs.simulator import Kernels, Simulator, check_state_size
from ems_gym.scenario.dispatch import DispatchScenario


class DispatchSimulator(Simulator):
    kernels = Kernels(kernels.start_one, kernels.step_one, kernels.step_many)
    viewer = "ems_gym.envs.dispatch.viewer"

    def __init__(self, scenario: DispatchScenario, worlds: int) -> None:
        self.scenario = scenario
        self.layout = DispatchLayout(scenario)
        rules = rules_of(scenario)
        self.model = kernels.Model(rules, effects_of(rules), event_law_of(scenario))
        self.source = None
        self.observation_size = self.layout.size
        self.action_count = self.layout.action_count
        # A world is so small that its observations, kept in a batch's spaces too, outweigh it.
        observations = 8 * self.observation_size * np.dtype(np.float32).itemsize
        check_state_size(worlds, WORLD.itemsize + observations)
        self.state = new_state(worlds, scenario.events)

    def load(self, episode: DispatchEpisode) -> None:
        self.state.tape[:] = episode.events
