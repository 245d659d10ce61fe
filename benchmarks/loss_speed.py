"""`loss-system` per episode against its printed integer program in PuLP, on the same episodes."""

import sys

import numpy as np

from benchmarks.timing import best_seconds, report
from ems_gym import load_scenario, make_bound
from ems_gym.bounds.redeploy.loss_system import LossSystemEvaluator
from ems_gym.envs.randomness import Purpose
from ems_gym.envs.registry import task_for
from tests.bounds.redeploy.loss_system.printed import printed_z

EPISODES = 10
TARGET = 50


def compare(name: str) -> bool:
    scenario = load_scenario(name)
    episodes = task_for(scenario).episodes(Purpose.GRADE, EPISODES)
    bound = make_bound("loss-system", scenario).evaluator()
    assert isinstance(bound, LossSystemEvaluator)
    system = bound.system
    programs = [(each.time, system.service_times(each)) for each in episodes]
    totals: dict[str, list[float]] = {}
    ours, printed = best_seconds(
        lambda: totals.update(ours=[bound(episode) for episode in episodes]),
        lambda: totals.update(printed=[printed_z(*each, system.coverage) for each in programs]),
        repeats=2,
    )
    print(f"{name}: {ours / EPISODES * 1e3:.2f} ms against {printed / EPISODES * 1e3:.0f} ms")
    np.testing.assert_allclose(totals["ours"], totals["printed"], atol=1e-5)
    return report(f"loss-system over the printed program, {name}", printed / ours, TARGET)


if __name__ == "__main__":
    verdicts = [compare(name) for name in ("small-city", "islands", "two-centres")]
    sys.exit(not all(verdicts))
