"""Import the logs of made-up services, and compare each model with the service that wrote its log.

The services are drawn at random, and played by a simulator that shares no code with ems-gym. The
model should have the true fleet, and `home` should score within 4 points of the log. A log cannot
show the fleet if it has no ids and no call ever found all ambulances busy.
"""

import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from random import Random

import pandas as pd

import ems_gym
from benchmarks.timing import report
from ems_gym.importers.city import import_city
from ems_gym.scenario.loading import load_kind
from tests.importers.plain_service import Service, simulate, timely_share, write_files

SERVICES = 30
_CALLS_A_LOG = 2500


def random_service(seed: int) -> Service:
    """From 2 to 14 ambulances, each on a call for about 25% to 60% of the time."""
    random = Random(seed)
    bases, fleet = random.randint(2, 9), random.randint(2, 14)
    side, free = 3.3 * bases**0.5, random.choice(["at base", "at base", "on the road", "at once"])
    sites = [(random.uniform(0, side), random.uniform(0, side)) for _ in range(bases + 2)]
    service = Service(
        bases=tuple(sites[2:]),
        homes=tuple(sorted(random.sample([*range(bases)] * (1 + fleet // bases), fleet))),
        hospitals=tuple(sites[: random.randint(0, 2)]),
        side_miles=side,
        mph=random.uniform(18, 40),
        is_straight=random.random() < 0.4,
        startup_minutes=random.choice([0, 1, 2]),
        traffic=random.choice([0, 0.2]),
        delay_minutes=random.choice([0, 1, 2.5]),
        chute_minutes=random.choice([0, 0.75, 1.5]),
        urgent_factor=random.choice([None, 0.7]),
        queue=random.random() < 0.6,
        free=free,
        logs_return=free == "at base" and random.random() < 0.5,
        unlogged=("unit",) * (random.random() >= 0.5),
    )
    drive = service.minutes((0, 0), (side / 3, side / 3))
    busy_minutes = 16 + 2 * drive + (12 + drive) * bool(service.hospitals)
    rate = random.uniform(0.25, 0.6) * fleet * 60 / busy_minutes
    unlogged = service.unlogged + random.choice([(), ("en_route",), ("dispatched", "en_route")])
    days = round(_CALLS_A_LOG / 24 / rate)
    return replace(service, calls_per_hour=rate, days=days, unlogged=unlogged)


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


def main() -> int:
    trips = pd.DataFrame(map(round_trip, range(SERVICES)))
    print(trips.round(1).to_string())
    points, shown = (trips["model %"] - trips["log %"]).abs(), trips[trips["shows fleet"]]
    print(f"Points apart: {points.mean():.1f} on average, and {points.max():.1f} at most")
    report("Share of ambulances at their true home", trips["right homes"].sum() / trips.fleet.sum())
    report("Median error of the speed", (trips["found mph"] / trips["mph"] - 1).abs().median())
    report("Fleets recovered", (trips["found"] == trips["fleet"]).sum())
    met = [
        report("  where the log can show it", (shown["found"] == shown["fleet"]).sum(), len(shown)),
        report("Scores within 4 points", (points <= 4).sum(), SERVICES),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
