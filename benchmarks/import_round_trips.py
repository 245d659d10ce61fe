"""Import the logs of made-up services, and compare each model with the service that wrote its log.

The services are drawn at random, and played by a simulator that shares no code with ems-gym. The
model should have the true fleet, and `home` should score within 4 points of the log. A log cannot
show the fleet if it has no ids and no call ever found all ambulances busy.

Two optional arguments give the first seed and the number of services.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import pandas as pd

import ems_gym
from benchmarks.timing import report
from ems_gym.importers.city import import_city
from ems_gym.scenario.loading import load_kind
from tests.importers.plain_service import random_service, simulate, timely_share, write_files

SERVICES = 30


def round_trip(seed: int) -> dict[str, float]:
    service = random_service(seed)
    log = simulate(service, seed)
    with tempfile.TemporaryDirectory() as folder:
        files = write_files(service, log, Path(folder))
        figures = import_city(**files, nodes=200).figures
        city = load_kind(ems_gym.RedeployScenario, files["out"])
    score = ems_gym.grade(city, ["home"], [], episodes=8 * service.days).agents["home"].mean
    return {
        "shows fleet": "unit" in log or log.attrs["calls_without_a_free_ambulance"] > 0,
        "fleet": len(service.homes),
        "found": city.ambulances,
        "right homes": (Counter(city.home_bases) & Counter(service.homes)).total(),
        "mph": service.mph,
        "found mph": figures["speed_mph"],
        "log %": 100 * timely_share(log),
        "model %": 100 * score,
    }


def main(first: int = 0, count: int = SERVICES) -> int:
    seeds = range(first, first + count)
    trips = pd.DataFrame(map(round_trip, seeds), seeds)
    print(trips.round(1).to_string())
    points, shown = (trips["model %"] - trips["log %"]).abs(), trips[trips["shows fleet"]]
    print(f"Points apart: {points.mean():.1f} on average, and {points.max():.1f} at most")
    report("Share of ambulances at their true home", trips["right homes"].sum() / trips.fleet.sum())
    report("Median error of the speed", (trips["found mph"] / trips["mph"] - 1).abs().median())
    report("Fleets recovered", (trips["found"] == trips["fleet"]).sum())
    met = [
        report("  where the log can show it", (shown["found"] == shown["fleet"]).sum(), len(shown)),
        report("Scores within 4 points", (points <= 4).sum(), count),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
