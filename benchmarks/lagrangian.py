"""How the time of `lagrangian` grows with calls and with nodes, on a city with every rule on."""

import sys
import time

import numpy as np

from benchmarks.timing import report
from ems_gym.bounds.redeploy.lagrangian.prices import USUAL_STEPS, StartingPrices, lowest_dual_value
from ems_gym.bounds.redeploy.lagrangian.timing import timing_of
from ems_gym.envs.randomness import Purpose
from ems_gym.envs.registry import task_for
from ems_gym.importers.synthetic import Peak, peaked_demand
from ems_gym.scenario.redeploy import RedeployScenario

MILES = 16
BASES = [(south, east) for south in (2.5, 6.5, 9.5, 13.5) for east in (2.5, 6.5, 9.5, 13.5)]
HOSPITALS = [(5.0, 5.0), (8.0, 11.0), (12.0, 6.0)]
LEAST_SPEED = 0.67  # ten times the size may take fifteen times as long


def city(side: int = 20, hours: float = 24, fleets: int = 1) -> RedeployScenario:
    """The same city at any number of cells a side."""
    cell = MILES / side
    demand = peaked_demand((side, side), [Peak(side / 2, side / 2, side / 4, 1.0)])
    bases, hospitals = (
        (np.array(each) // cell).astype(int).tolist() for each in (BASES, HOSPITALS)
    )
    return RedeployScenario.model_validate(
        {
            "ambulances": 16 * fleets,
            "calls_per_hour": 8 * fleets,
            "horizon_hours": hours,
            "threshold_minutes": 8,
            "chute_minutes": 1,
            "when_all_busy": "queue",
            "en_route_dispatch": True,
            "move_up": True,
            "scene_minutes": {"distribution": "exponential", "mean": 12},
            "grid": {
                "cell_miles": cell,
                "speed_mph": 30,
                "bases": bases,
                "demand": demand.tolist(),
            },
            "hospitals": {
                "sites": hospitals,
                "transport_probability": 0.75,
                "handover_minutes": {"distribution": "weibull", "scale": 34, "shape": 2.5},
            },
        }
    )


def seconds_a_call(scenario: RedeployScenario, steps: int = USUAL_STEPS) -> float:
    """Of one episode, with the scenario's tables."""
    (episode,) = task_for(scenario).episodes(Purpose.TUNE, 1)
    timing = timing_of(scenario, episode)
    start = StartingPrices(np.array([0.0, 1.0]), np.full((1, 2, timing.work.shape[1]), 0.6))
    started = time.process_time()
    lowest_dual_value(scenario, timing, start, steps)
    return (time.process_time() - started) / len(episode)


def main() -> None:
    seconds_a_call(city(side=10, hours=1), steps=1)  # compiles
    usual = seconds_a_call(city())
    report("Milliseconds a call, on 400 nodes with 192 calls a day", 1000 * usual)
    larger = {
        "Calls a second, over ten days, against one day": usual / seconds_a_call(city(hours=240)),
        "The same, with ten times the calls and fleet": usual / seconds_a_call(city(fleets=10)),
        "Nodes a second, on 3,969 against 400": usual / seconds_a_call(city(side=63)) * 3969 / 400,
    }
    met = [report(label, speed, LEAST_SPEED) for label, speed in larger.items()]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
