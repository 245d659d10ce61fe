"""What `rollout` gains: `python -m benchmarks.rollout EPISODES SCENARIO [KEY=VALUE]...`.

The gain over its base agent is measured twice. The paired difference of their scores assumes
nothing. The sum of its leads, wherever it departs from the base action, has the same mean by the
performance difference lemma and far less noise, but looks only so far ahead.
"""

import sys
import time
from typing import Any

import numpy as np

import ems_gym
from ems_gym.agents.base import Agent
from ems_gym.agents.redeploy.rollout import Rollout
from ems_gym.envs.registry import task_for
from ems_gym.grading.formatting import interval
from ems_gym.grading.statistics import controlled_mean
from ems_gym.support.options import parse_assignments

BASE_EPISODES = 1000


class Watched(Agent):
    """Plays as `agent` does, and keeps its time and each episode's sum of leads."""

    def __init__(self, scenario: Any) -> None:
        self.agent, self.judge, self.seconds = Rollout(scenario), Rollout(scenario), 0.0
        self.leads: list[float] = []

    def reset(self, seed: int) -> None:
        self.agent.reset(seed)
        self.judge.reset(seed + 1)
        self.leads.append(0.0)

    def __call__(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        started = time.process_time()
        action = self.agent(observation, info)
        self.seconds += time.process_time() - started
        if action != (base_action := self.agent.base(observation, info)):
            self.leads[-1] += self.judge.lead(observation, action, base_action)
        return action


def main(episodes: str, source: str, *assignments: str) -> None:
    scenario = ems_gym.load_scenario(source, parse_assignments(list(assignments)))
    watched = Watched(scenario)
    base = watched.agent.base
    quick = ems_gym.grade(scenario, {"mexclp": "mexclp", "base": base}, [], episodes=BASE_EPISODES)
    grade = ems_gym.grade(scenario, {"rollout": watched, "base": base}, [], episodes=int(episodes))
    paired = grade.compare("rollout", "base")
    leads = np.array(watched.leads) / task_for(scenario).scale
    gain = controlled_mean(leads, np.zeros(len(leads)))
    cells = [
        f"`{scenario.name}` {' '.join(assignments)}",
        *(interval(agent.mean, agent.half_width) for agent in quick.agents.values()),
        f"`{base.name}`",
        interval(paired.difference, paired.half_width),
        interval(gain.mean, gain.half_width()),
        episodes,
        f"{watched.seconds / int(episodes):.2f}",
    ]
    print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
