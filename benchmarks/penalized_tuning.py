"""What each linear penalty gains over perfect information, and how long it takes to tune."""

import os
import sys
import tempfile
import time

import ems_gym
from ems_gym.bounds.base import make_bound

BOUNDS = ("penalized-base", "penalized-time", "penalized-full")
EPISODES = 100


def measure(name: str) -> None:
    print(f"{name:<16}{'tuning, s':>12}{'bound':>10}{'±':>8}")
    for bound_name in ("perfect-information", *BOUNDS):
        bound, started = make_bound(bound_name, name), time.process_time()
        bound.evaluator()
        seconds = time.process_time() - started
        result = ems_gym.grade(name, agents=["home"], bounds=[bound], episodes=EPISODES)
        (found,) = result.bounds.values()
        print(f"  {bound_name:<20}{seconds:>6.1f}{found.mean:>10.4f}{found.half_width:>8.4f}")


if __name__ == "__main__":
    # Compile first, so that the times are those of tuning alone.
    ems_gym.grade("islands", agents=["home"], bounds=["penalized-base:gamma=1"], episodes=2)
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["EMS_GYM_CACHE"] = empty_cache
        for scenario in sys.argv[1:] or ["toy", "small-city", "islands"]:
            measure(scenario)
