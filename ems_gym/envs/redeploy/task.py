"""How redeployment is scored: expected timely calls over expected calls."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.redeploy.city import INSTANT, city_of
from ems_gym.envs.redeploy.episode import FIELDS, RedeployEpisode
from ems_gym.envs.redeploy.sampler import call_process_of, sample_episode
from ems_gym.envs.redeploy.simulator import RedeploySimulator
from ems_gym.envs.task import ServiceReport, Task
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import InputError


class RedeployStatistics(NamedTuple):
    world: np.ndarray  # (1,) the final WORLD record
    nodes: np.ndarray  # (calls,)
    responses: np.ndarray  # (calls,) infinite for a call that was lost or declined


class RedeployTask(Task):
    metric = "timely_fraction"
    episode_type = RedeployEpisode

    def __init__(self, scenario: RedeployScenario) -> None:
        self.scenario = scenario
        self.city = city_of(scenario)
        self.process = call_process_of(scenario)
        self.scale = self.expected_calls = self.mean_max_reward = self.process.expected_calls
        if self.expected_calls == 0:
            raise InputError(f"{scenario.name}: no time step starts in an hour that has calls")
        self.episode_signature = np.array([len(self.city.demand), self.city.tick_minutes])

    def max_reward(self, episode: RedeployEpisode) -> float:
        return len(episode)

    def replay_scale(self, max_reward: float) -> float:
        return max_reward

    def episode(self, key: int) -> RedeployEpisode:
        return sample_episode(self.process, key)

    def _problem_with(self, episode: RedeployEpisode) -> str | None:
        for name in FIELDS:
            values, is_node = getattr(episode, name), name.endswith("node")
            if not isinstance(values, np.ndarray) or values.shape != (np.size(episode.time),):
                return f"{name} must be an array with one entry a call"
            if values.dtype.kind not in ("iu" if is_node else "iuf"):
                return f"{name} must hold {'whole ' * is_node}numbers"
            limit = len(self.city.demand) if is_node else np.inf
            limit = self.city.horizon if name == "time" else limit
            if not ((values >= 0) & (values < limit)).all():
                return f"every {name} must be at least 0 and below {limit:g}"
            if self.city.discrete and (values % 1).any():
                return f"every {name} must be a whole number of time steps"
        if (episode.time[1:] < episode.time[:-1]).any():
            return "its calls are out of order"
        return None

    def simulator(self, worlds: int, **options: Any) -> RedeploySimulator:
        return RedeploySimulator(self.scenario, worlds, **options)

    def record(self, simulator: RedeploySimulator) -> RedeployStatistics:
        state = simulator.state
        calls = state.calls[0, : state.worlds["next_call"][0]]
        return RedeployStatistics(
            state.worlds.copy(), calls["node"].copy(), calls["response"].copy()
        )

    def service(self, records: Sequence[RedeployStatistics]) -> ServiceReport:
        city = self.city
        worlds, nodes, responses = (np.concatenate(column) for column in zip(*records, strict=True))
        minutes = responses[np.isfinite(responses)] * city.tick_minutes
        calls, shifts = max(len(responses), 1), len(worlds) * len(city.home)
        figures = {
            "mean_response_minutes": minutes.mean() if minutes.size else None,
            "p90_response_minutes": np.quantile(minutes, 0.9) if minutes.size else None,
            "lost_fraction": (len(responses) - len(minutes)) / calls,
            "declined_fraction": worlds["declined"].sum() / calls,
            "queued_fraction": worlds["queued"].sum() / calls,
            "utilization": worlds["time_on_calls"].sum() / (shifts * city.horizon),
            "moves_per_ambulance": worlds["moves"].sum() / shifts,
            "driving_minutes_per_ambulance": worlds["driving"].sum() * city.tick_minutes / shifts,
        }
        missed = responses > city.threshold + INSTANT
        return ServiceReport(
            {name: None if value is None else float(value) for name, value in figures.items()},
            {
                "calls": np.bincount(nodes, minlength=len(city.demand)),
                "missed": np.bincount(nodes[missed], minlength=len(city.demand)),
            },
        )
