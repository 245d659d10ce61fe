"""Import the logs of made-up services, and compare each model with the service that wrote its log.

The services are drawn at random, and played by a simulator that shares no code with ems-gym. The
model should have the true fleet, and `home` should score within 4 points of the log.
"""

import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from random import Random

import ems_gym
from benchmarks.timing import report
from ems_gym.importers.city import import_city
from tests.importers.plain_service import Service, simulate, timely_share, write_files

SERVICES = 30
MOST_POINTS_APART = 4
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
        has_ids=random.random() < 0.5,
    )
    drive = service.minutes((0, 0), (side / 3, side / 3))
    busy_minutes = 16 + 2 * drive + (12 + drive) * bool(service.hospitals)
    rate = random.uniform(0.25, 0.6) * fleet * 60 / busy_minutes
    return replace(service, calls_per_hour=rate, days=round(_CALLS_A_LOG / 24 / rate))


def round_trip(seed: int) -> tuple[bool, float]:
    """Whether the fleet is the true one, and the points between the model's score and the log's."""
    service = random_service(seed)
    log = simulate(service, seed)
    with tempfile.TemporaryDirectory() as folder:
        files = write_files(service, log, Path(folder))
        figures = import_city(**files, nodes=200).figures
        city = ems_gym.load_scenario(files["out"])
    episodes = round(8 * service.days)
    score = ems_gym.grade(city, ["home"], [], episodes=episodes).agents["home"].mean
    homes = sum((Counter(city.home_bases) & Counter(service.homes)).values())
    print(
        f"{seed:>4}{len(service.homes):>7}{city.ambulances:>7}{homes:>7}"
        f"{service.mph:>7.1f}{figures['speed_mph']:>7.1f}{timely_share(log):>7.1%}{score:>7.1%}"
        , service.free, service.logs_return, "ids"*service.has_ids, service.queue, city.when_all_busy, city.en_route_dispatch, figures["sources"].get("available_at_base"), service.startup_minutes, figures["startup_minutes"], service.traffic, service.delay_minutes, city.dispatch_delay_minutes and round(city.dispatch_delay_minutes.mean_minutes,2), round(__import__("time").process_time())
    )
    return city.ambulances == len(service.homes), 100 * abs(score - timely_share(log))


def main() -> int:
    print("Seed  Fleet  Found  Homes    mph  Found    Log  Model")
    fleets, points = zip(*map(round_trip, range(SERVICES)), strict=True)
    print(f"Points apart: {sum(points) / SERVICES:.1f} on average, and {max(points):.1f} at most")
    close = sum(each <= MOST_POINTS_APART for each in points)
    met = [
        report("Services whose fleet is recovered", sum(fleets), SERVICES),
        report(f"Services that score within {MOST_POINTS_APART} points", close, SERVICES),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
