"""What `rollout` gains: `python -m benchmarks.rollout EPISODES SCENARIO [KEY=VALUE]...`.

The gain over its base agent is measured twice. The paired difference of their scores assumes
nothing. The sum of its leads, wherever it departs from the base action, has the same mean by the
performance difference lemma and far less noise, but looks only so far ahead.
"""

import argparse
import time
from typing import Any

import numpy as np

import ems_gym
from ems_gym.agents.base import Agent
from ems_gym.agents.redeploy.rollout import Rollout
from ems_gym.grading.formatting import interval
from ems_gym.grading.statistics import controlled_mean
from ems_gym.model.task import task_for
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


def main(episodes: int, source: str, assignments: list[str], seed: int) -> None:
    scenario = ems_gym.load_scenario(source, parse_assignments(assignments))
    watched = Watched(scenario)
    base = watched.agent.base
    (alone,) = ems_gym.grade(scenario, [base], [], episodes=BASE_EPISODES).agents.values()
    agents = {"rollout": watched, "base": base}
    grade = ems_gym.grade(scenario, agents, [], episodes=episodes, seed=seed)
    paired = grade.compare("rollout", "base")
    leads = np.array(watched.leads) / task_for(scenario).scale
    gain = controlled_mean(leads, np.zeros(len(leads)))
    cells = [
        f"`{scenario.name}` {' '.join(assignments)}",
        f"`{base.name}`",
        interval(alone.mean, alone.half_width),
        interval(paired.difference, paired.half_width),
        interval(gain.mean, gain.half_width()),
    ]
    print(f"| {' | '.join(cells)} |")
    print(f"{watched.seconds / episodes:.2f} seconds of processor time an episode")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("episodes", type=int)
    parser.add_argument("source", metavar="scenario")
    parser.add_argument("assignments", nargs="*", metavar="key=value")
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
