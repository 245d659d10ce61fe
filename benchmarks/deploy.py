"""The deployment solver against the program as printed, and at Toronto's size.

python -m benchmarks.deploy [--printed-toronto SECONDS]
"""

import argparse
import sys
import time

import numpy as np

from benchmarks.deploy_printed import solve_as_printed
from benchmarks.timing import report
from ems_gym.envs.redeploy.ticks import INSTANT
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.scenario.loading import load_kind
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.deployment.coverage import reduce_coverage
from ems_gym.solvers.deployment.objective import reward_table, usage_of
from ems_gym.solvers.deployment.solve import relative_gap, solve_deployment
from ems_gym.studies.deployment import ARRIVAL_SCALE
from ems_gym.studies.synthetic_maps import toronto_sized


def timed(
    label: str, city: RedeployScenario, nodes: np.ndarray, gap: float, printed: float | None = None
) -> tuple[float, float, float]:
    """Seconds, value and gap for 19 + 20 units; `printed` is that program's time limit."""
    system, geography = load_kind(DispatchScenario, "toronto"), city.geography
    rewards = reward_table(system, usage_of(system, ARRIVAL_SCALE), corrected=False)
    minutes = city.chute_minutes + geography.minutes_from(nodes).T
    covers, shares = minutes <= city.thresholds[0] + INSTANT, geography.weights
    shares = shares / shares.sum()
    started = time.process_time()
    if printed is None:
        solved = solve_deployment(reduce_coverage(covers, shares), rewards, gap)
        value, bound = solved.value, solved.bound
    else:
        solution = solve_as_printed(covers, shares, rewards, gap, printed)
        value, bound = solution.value, solution.bound
    seconds = time.process_time() - started
    proven = relative_gap(value, bound) if np.isfinite(value) else 1.0
    print(f"{label:<40}{seconds:8.2f} s   value {value:.5f}   proven gap {proven:.2%}", flush=True)
    return seconds, value, proven


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--printed-toronto", type=float, metavar="SECONDS")
    limit = parser.parse_args().printed_toronto

    small = load_kind(RedeployScenario, "small-city")
    bases = small.geography.base_nodes
    ours, value, _ = timed("small-city, to optimality", small, bases, 0.0)
    theirs, printed_value, _ = timed("small-city, as printed", small, bases, 0.0, printed=600)

    toronto = toronto_sized()
    cells = np.arange(toronto.geography.node_count)
    *_, gap = timed("Toronto's size, to 1%", toronto, cells, 0.01)
    timed("Toronto's size, as far as it goes", toronto, cells, 0.0)
    if limit is not None:
        timed("Toronto's size, as printed", toronto, cells, 0.01, printed=limit)
    met = [
        report("small-city: speed over the printed program", theirs / ours, 10),
        report("small-city: value over the printed program's", value / printed_value, 0.999999),
        report("Toronto's size: value over its bound", 1 - gap, 0.99),
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
