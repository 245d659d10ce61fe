"""How redeployment is scored: expected reward, or timely calls, over expected calls."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.episode import FIELDS, RedeployEpisode
from ems_gym.model.redeploy.objective import is_timely
from ems_gym.model.redeploy.sampler import call_process_of, sample_episode
from ems_gym.model.redeploy.simulator import RedeploySimulator
from ems_gym.model.task import ServiceReport, Task
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.errors import InputError


class RedeployStatistics(NamedTuple):
    world: np.ndarray  # (1,) the final WORLD record
    nodes: np.ndarray  # (calls,)
    responses: np.ndarray  # (calls,) infinite for a call that was lost or declined
    priorities: np.ndarray  # (calls,)
    actions: np.ndarray  # one for each decision


class RedeployTask(Task):
    episode_type = RedeployEpisode

    def __init__(self, scenario: RedeployScenario) -> None:
        self.scenario = scenario
        self.city = city_of(scenario)
        self.process = call_process_of(scenario)
        self.scale = self.expected_calls = self.process.expected_calls
        objective = self.city.objective
        self.metric = "timely_fraction" if (objective.reward == 1).all() else "reward_per_call"
        self._best_reward = objective.best_reward
        self.mean_max_reward = self.scale * objective.mean_best_reward
        if self.expected_calls == 0:
            raise InputError(f"{scenario.name}: no time step starts in an hour that has calls")
        signature = [len(self.city.demand), self.city.tick_minutes]
        if len(objective.share) > 1 or scenario.dispatch_delay_minutes:
            signature += [len(objective.share), bool(scenario.dispatch_delay_minutes)]
        self.episode_signature = np.array(signature)

    def max_reward(self, episode: RedeployEpisode) -> float:
        return float(self._best_reward[episode.priority].sum())

    def replay_scale(self, episode: RedeployEpisode) -> float:
        return len(episode)

    def episode(self, key: int) -> RedeployEpisode:
        return sample_episode(self.process, key)

    def _problem_with(self, episode: RedeployEpisode) -> str | None:
        nodes = len(self.city.demand)
        counts = {"node": nodes, "end_node": nodes, "priority": len(self._best_reward)}
        columns, shape = [getattr(episode, name) for name in FIELDS], (np.size(episode.time),)
        for name, values in zip(FIELDS, columns, strict=True):
            is_index = name in counts
            if not isinstance(values, np.ndarray) or values.shape != shape:
                return f"{name} must be an array with one entry a call"
            if values.dtype.kind not in ("iu" if is_index else "iuf"):
                return f"{name} must hold {'whole ' * is_index}numbers"
        limits = [{**counts, "time": self.city.horizon}.get(name, np.inf) for name in FIELDS]
        table = np.array(columns, float).T
        if not (in_range := (table >= 0) & (table < limits)).all():
            first = in_range.all(axis=0).argmin()
            return f"every {FIELDS[first]} must be at least 0 and below {limits[first]:g}"
        if self.city.discrete and (fractions := table % 1).any():
            name = FIELDS[fractions.any(axis=0).argmax()]
            return f"every {name} must be a whole number of time steps"
        if (episode.time[1:] < episode.time[:-1]).any():
            return "its calls are out of order"
        if episode.delay.any() and not self.scenario.dispatch_delay_minutes:
            return "its calls have delays, and the scenario has no dispatch_delay_minutes"
        return None

    def simulator(self, worlds: int, **options: Any) -> RedeploySimulator:
        return RedeploySimulator(self.scenario, worlds, **options)

    def record(self, simulator: RedeploySimulator) -> RedeployStatistics:
        state = simulator.state
        calls = state.calls[0, : state.worlds["next_call"][0]]
        actions = state.actions[: state.worlds["actions_taken"][0]]
        parts = state.worlds, calls["node"], calls["response"], calls["priority"], actions
        return RedeployStatistics(*(part.copy() for part in parts))

    def service(self, records: Sequence[RedeployStatistics]) -> ServiceReport:
        city, scenario = self.city, self.scenario
        worlds, nodes, responses, priorities, _ = map(np.concatenate, zip(*records, strict=True))
        minutes = responses[np.isfinite(responses)] * city.tick_minutes
        calls, shifts = max(len(responses), 1), len(worlds) * city.ambulances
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
        missed = ~is_timely(city.objective, priorities, responses)
        if self.metric != "timely_fraction":
            figures["timely_fraction"] = np.count_nonzero(~missed) / calls
        if scenario.diversion:
            figures["diverted_fraction"] = worlds["diversions"].sum() / calls
        return ServiceReport(
            {name: None if value is None else float(value) for name, value in figures.items()},
            {
                "calls": np.bincount(nodes, minlength=len(city.demand)),
                "missed": np.bincount(nodes[missed], minlength=len(city.demand)),
            },
            {
                priority.name: _figures_of_calls(
                    responses[priorities == index] * city.tick_minutes, missed[priorities == index]
                )
                for index, priority in enumerate(scenario.priorities or ())
            },
        )


def _figures_of_calls(minutes: np.ndarray, missed: np.ndarray) -> dict[str, float | None]:
    reached = np.isfinite(minutes)
    return {
        "timely_fraction": float(np.mean(~missed)) if missed.size else None,
        "mean_response_minutes": float(minutes[reached].mean()) if reached.any() else None,
        "lost_fraction": float(np.mean(~reached)) if missed.size else None,
    }
