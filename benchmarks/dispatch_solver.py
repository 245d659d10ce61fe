"""The dispatch solver's time and memory, on the fleets of (3.2) and on 300 + 300 units.

Time is measured against vector CartPole-v1, so that the targets hold on any machine.
"""

import math
import resource
import sys
import time

from benchmarks.env_speed import NUM_ENVS, VECTOR_STEPS, vector
from benchmarks.timing import best_seconds, report
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import load_kind
from ems_gym.solvers.dispatch import solve

# About three and fifteen seconds, where CartPole makes ten million steps in one.
FLEETS_BUDGET_STEPS = 30e6
LARGE_BUDGET_STEPS = 150e6
MEMORY_BUDGET_BYTES = 1e9


def solve_every_fleet() -> None:
    toronto = load_kind(DispatchScenario, "toronto")
    for als in range(71):
        solve(toronto.replace(als=als, bls=math.floor(87.5 - 1.25 * als)))


def main() -> bool:
    cartpole, fleets = best_seconds(vector("CartPole-v1"), solve_every_fleet, repeats=2)
    step = cartpole / (VECTOR_STEPS * NUM_ENVS)
    met = report(f"budget over 71 fleets ({fleets:.2f} s)", FLEETS_BUDGET_STEPS * step / fleets, 1)
    for calls in (200, 300, 450):
        keys = {"als": 300, "bls": 300, "high_per_hour": calls, "low_per_hour": calls}
        started = time.process_time()
        solve(load_kind(DispatchScenario, "congested", keys))
        seconds = time.process_time() - started
        label = f"budget over 300 + 300 units, {2 * calls} calls an hour ({seconds:.1f} s)"
        met &= report(label, LARGE_BUDGET_STEPS * step / seconds, 1)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return (
        report(f"1 GB over peak memory ({peak / 1e6:.0f} MB)", MEMORY_BUDGET_BYTES / peak, 1) & met
    )


if __name__ == "__main__":
    sys.exit(not main())
