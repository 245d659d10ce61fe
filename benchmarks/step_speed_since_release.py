"""Steps a second, over those of the last release."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.releases import LAST_RELEASE, lay_out, run_python
from benchmarks.timing import report

MIN_RATIO = 0.85
ROUNDS = 4

_TIME_STEPS = """
import json, timeit, time
import gymnasium as gym, numpy as np, ems_gym

every_rule = dict(dispatch="agent", when_all_busy="queue", move_up=True, en_route_dispatch=True)
seconds = {}
for label, scenario in {
    "small-city": "small-city",
    "two-centres": "two-centres",
    "tiered-city": "tiered-city",
    "small-city with every rule": ems_gym.load_scenario("small-city", every_rule),
}.items():
    env = gym.make("EMSRedeploy-v0", scenario=scenario)
    envs = gym.make_vec("EMSRedeploy-v0", num_envs=1024, scenario=scenario)
    env.reset(seed=0), envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=(100, 1024))

    def single():
        for action in actions[:5].ravel().tolist():
            if env.step(action)[2]:
                env.reset()

    def vector():
        for batch in actions:
            envs.step(batch)

    for run in (single, vector):
        times = timeit.repeat(run, timer=time.process_time, number=1, repeat=12)
        seconds[f"{run.__name__} {label}"] = min(times)
print(json.dumps(seconds))
"""


def main() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        old, new = lay_out(Path(scratch, "old"), LAST_RELEASE), lay_out(Path(scratch, "new"), None)
        rounds = [
            [json.loads(run_python(folder, "-c", _TIME_STEPS)) for folder in (old, new)]
            for _ in range(ROUNDS)
        ]
    met = []
    for label in rounds[0][0]:
        before, now = np.min([[each[label] for each in pair] for pair in rounds], axis=0)
        met.append(report(label, before / now, MIN_RATIO))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
