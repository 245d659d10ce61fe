"""Processor time of `loss-system` and `queueing` as cities grow, from an empty cache."""

import os
import tempfile
import time
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.timing import best_seconds
from ems_gym import RedeployScenario, Scenario, load_scenario, make_bound
from ems_gym.envs.randomness import Purpose
from ems_gym.envs.registry import task_for
from ems_gym.scenario.loading import load_kind

EPISODES = 20


def scattered_city(nodes: int, bases: int, ambulances: int) -> RedeployScenario:
    """Random points around a centre, five hospitals, and a call every two hours an ambulance."""
    rng = np.random.default_rng(0)
    east, north = rng.normal(scale=1.75 * np.sqrt(ambulances), size=(2, nodes))
    minutes = np.abs(east[:, None] - east) + np.abs(north[:, None] - north)
    keys: dict[str, Any] = dict(  # noqa: C408
        ambulances=ambulances,
        calls_per_hour=ambulances / 2,
        horizon_hours=24,
        threshold_minutes=8,
        chute_minutes=1,
        scene_minutes={"distribution": "exponential", "mean": 12},
        matrix={
            "travel_minutes": minutes,
            "demand": rng.exponential(size=nodes),
            "bases": list(range(bases)),
        },
        hospitals={
            "sites": list(range(bases, bases + 5)),
            "transport_probability": 0.75,
            "handover_minutes": {"distribution": "weibull", "scale": 34, "shape": 2.5},
        },
    )
    return RedeployScenario(**keys)


def measure(label: str, described: Scenario) -> None:
    scenario = load_kind(RedeployScenario, described)
    name = "queueing" if scenario.when_all_busy == "queue" else "loss-system"
    episodes = task_for(scenario).episodes(Purpose.GRADE, EPISODES)
    bound = make_bound(name, scenario)
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, EMS_GYM_CACHE=empty):
        started = time.process_time()
        evaluator = bound.evaluator()
        tables = time.process_time() - started
    (seconds,) = best_seconds(lambda: list(map(evaluator, episodes)), repeats=1)
    each = seconds / EPISODES * 1e3
    print(f"{label:<48}{name:<13}tables {tables:5.1f} s  {each:5.2f} ms an episode", flush=True)


def main() -> None:
    make_bound("loss-system", "toy").evaluator()  # compiles the kernels
    for name in ("small-city", "two-centres", "synthetic-melbourne"):
        measure(name, load_scenario(name))
    measure("small-city", load_scenario("small-city").replace(when_all_busy="queue"))
    for nodes, bases, ambulances in ((1000, 17, 16), (5000, 100, 100)):
        city, label = scattered_city(nodes, bases, ambulances), f"{nodes} nodes, {ambulances} units"
        measure(label, city)
        measure(f"{label}, en route", city.replace(when_all_busy="queue", en_route_dispatch=True))


if __name__ == "__main__":
    main()
