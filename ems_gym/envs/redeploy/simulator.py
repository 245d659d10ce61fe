"""Build the arrays that the redeployment kernels work on."""

from typing import Any

import numpy as np

from ems_gym.envs.redeploy import kernels
from ems_gym.envs.redeploy.city import city_of
from ems_gym.envs.redeploy.episode import CALL, FIELDS, RedeployEpisode
from ems_gym.envs.redeploy.layout import RedeployLayout
from ems_gym.envs.redeploy.rewards import reward_spec
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.envs.redeploy.state import AMBULANCE, WORLD, State
from ems_gym.envs.simulator import Kernels, Simulator, check_state_size
from ems_gym.scenario.redeploy import RedeployScenario


class RedeploySimulator(Simulator):
    kernels = Kernels(kernels.set_episode, kernels.step_one, kernels.step_many)
    viewer = "ems_gym.envs.redeploy.viewer:RedeployViewer"

    def __init__(self, scenario: RedeployScenario, worlds: int, **reward_options: Any) -> None:
        city = city_of(scenario)
        self.scenario = scenario
        self.layout = RedeployLayout(scenario)
        self.model = kernels.Model(city, reward_spec(city, **reward_options), self.layout.scales)
        self.source = call_process_of(scenario)
        self.observation_size = self.layout.size
        self.action_count = self.layout.action_count
        fleet, max_calls = scenario.ambulances, self.source.max_calls
        check_state_size(worlds, max_calls * CALL.itemsize + fleet * AMBULANCE.itemsize)
        self.state = State(
            np.zeros(worlds, WORLD),
            np.zeros((worlds, fleet), AMBULANCE),
            np.zeros((worlds, max_calls), CALL),
            self._room_for_actions(max_calls if worlds == 1 else 0),
        )

    def _room_for_actions(self, calls: int) -> np.ndarray:
        # A call brings a dispatch for each priority that it displaces in turn, two move-ups of two
        # decisions each, and a redeployment.
        return np.zeros(calls * (len(self.scenario.call_priorities) + 5), np.int16)

    def load(self, episode: RedeployEpisode) -> None:
        count = len(episode)
        if count >= self.state.calls.shape[1]:
            room = np.zeros((1, count + 1), CALL), self._room_for_actions(count + 1)
            self.state = State(self.state.worlds, self.state.fleets, *room)
        calls = self.state.calls[0]
        for name in FIELDS:
            calls[name][:count] = getattr(episode, name)
        calls["response"][:count], calls["has_queued"][:count] = np.nan, False
        calls["time"][count] = np.inf
