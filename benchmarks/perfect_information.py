"""`perfect-information` against Chong's program IP2 in PuLP, and its time on each shipped city."""

import sys
import time

from benchmarks.timing import best_seconds, report
from ems_gym.bounds.base import make_bound
from ems_gym.envs.randomness import Purpose
from ems_gym.envs.redeploy.task import RedeployTask
from ems_gym.envs.registry import task_for
from ems_gym.scenario.loading import load_kind
from ems_gym.scenario.redeploy import RedeployScenario
from tests.bounds.redeploy.perfect_information.reference_programs import ip2

COMPARED = {"toy": 10, "small-city": 10, "islands": 5}


def against_pulp(name: str, count: int) -> bool:
    task = RedeployTask(load_kind(RedeployScenario, name))
    episodes = task.episodes(Purpose.GRADE, count)
    evaluate = make_bound("perfect-information", name).evaluator()
    ours, integer, linear = best_seconds(
        lambda: [evaluate(episode) for episode in episodes],
        lambda: [ip2(task.city, episode, integer=True) for episode in episodes],
        lambda: [ip2(task.city, episode, integer=False) for episode in episodes],
        repeats=1,
    )
    report(f"{name}: times as fast as IP2's linear relaxation", linear / ours)
    return report(f"{name}: times as fast as IP2", integer / ours, 10)


def in_a_default_grade(name: str) -> None:
    bound = make_bound("perfect-information", name)
    episodes = task_for(bound.scenario).episodes(Purpose.GRADE, min(bound.quick_episodes(), 1000))
    evaluate, started = bound.evaluator(), time.process_time()
    for episode in episodes:
        evaluate(episode)
    seconds = time.process_time() - started
    report(f"{name}: seconds for a default grade's {len(episodes)} episodes", seconds)


if __name__ == "__main__":
    met = [against_pulp(name, count) for name, count in COMPARED.items()]
    for name in [*COMPARED, "two-centres", "tiered-city", "synthetic-melbourne"]:
        in_a_default_grade(name)
    sys.exit(not all(met))
