"""Redeployment worlds, ready for the kernels."""

from typing import Any

import numpy as np

from ems_gym.envs.redeploy import kernels
from ems_gym.envs.redeploy.city import city_of
from ems_gym.envs.redeploy.episode import CALL, FIELDS, RedeployEpisode
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.rewards import pay_for
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.envs.redeploy.state import AMBULANCE, new_state
from ems_gym.envs.simulator import Kernels, Simulator, check_state_size
from ems_gym.scenario.redeploy import RedeployScenario


class RedeploySimulator(Simulator):
    kernels = Kernels(kernels.start_one, kernels.step_one, kernels.step_many)
    viewer = "ems_gym.envs.redeploy.viewer"

    def __init__(self, scenario: RedeployScenario, worlds: int, **reward_options: Any) -> None:
        city = city_of(scenario)
        self.scenario = scenario
        self.layout = RedeployLayout(scenario)
        self.model = kernels.Model(city, pay_for(city, **reward_options), self.layout.scales)
        self.source = call_process_of(scenario)
        self.observation_size = self.layout.size
        self.action_count = self.layout.action_count
        fleet, tape = scenario.ambulances, self.source.tape_length
        check_state_size(worlds, tape * CALL.itemsize + fleet * AMBULANCE.itemsize)
        self.state = new_state(worlds, fleet, tape)

    def load(self, episode: RedeployEpisode) -> None:
        count = len(episode)
        if count >= self.state.tapes.shape[1]:
            self.state = new_state(1, self.scenario.ambulances, count + 1)
        tape = self.state.tapes[0]
        for name in FIELDS:
            tape[name][:count] = getattr(episode, name)
        tape["response"][:count] = np.nan
        tape["time"][count] = np.inf
