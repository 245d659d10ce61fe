"""A plain simulator of an ambulance service that writes its log. It shares no code with ems-gym.

Places are miles east and north, and calls come from anywhere in a square, not from nodes.
"""

import heapq
import math
from dataclasses import dataclass, replace
from random import Random

import pandas as pd

START, LATITUDE, LONGITUDE = pd.Timestamp("2022-05-02"), 41.0, -96.0
TIMES = ["received", "dispatched", "en_route", "on_scene", "left_scene", "at_hospital", "available"]
_CALLS_A_LOG = 2500


@dataclass(frozen=True)
class Service:
    """`free` says when an ambulance can go again: "at base", "on the road" or "at once".

    "at once" is the shortcut of many simple models, in which it is back as soon as it is done.
    """

    bases: tuple = ((2, 2), (8, 3), (5, 5), (3, 8), (8, 8))
    homes: tuple = (0, 1, 2, 2, 3, 4)
    hospitals: tuple = ((4, 5),)
    side_miles: float = 10
    calls_per_hour: float = 2.5
    days: int = 30
    mph: float = 30
    is_straight: bool = False
    startup_minutes: float = 0
    traffic: float = 0  # the standard deviation of the logarithm of a drive's factor
    delay_minutes: float = 1.5
    chute_minutes: float = 1
    urgent_factor: float | None = None  # of the drives to priority 1; None has no priorities
    queue: bool = True
    free: str = "at base"
    logs_return: bool = False  # `available` is logged on reaching the base
    unlogged: tuple = ()  # the columns that its log lacks

    def minutes(self, start, end):
        east, north = abs(start[0] - end[0]), abs(start[1] - end[1])
        miles = math.hypot(east, north) if self.is_straight else east + north
        return self.startup_minutes + 60 * miles / self.mph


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


@dataclass
class _Ambulance:
    name: str
    home: tuple
    last_place: tuple
    done: float = -1.0
    back: float = 0.0

    def place(self, now):
        part = 1 if now >= self.back else (now - self.done) / (self.back - self.done)
        return tuple(a + part * (b - a) for a, b in zip(self.last_place, self.home, strict=True))


def _calls(service, random):
    """Twice as many come by day as by night, and half of them near the middle."""
    now, side = 0.0, service.side_miles
    while (now := now + random.expovariate(service.calls_per_hour * 4 / 3 / 60)) < (
        1440 * service.days
    ):
        if 480 <= now % 1440 < 1200 or random.random() < 0.5:
            draw = random.choice([random.uniform, random.triangular])
            yield {
                "received": now,
                "ready": now + service.delay_minutes * random.gammavariate(2, 0.5),
                "place": (draw(0, side), draw(0, side)),
                "priority": 1 if service.urgent_factor and random.random() < 0.4 else 2,
            }


def _serve(service, call, ambulance, now, random):
    """Log the call's times. Returns when the ambulance can go again."""
    factor = service.urgent_factor if call["priority"] == 1 else 1
    factor *= random.lognormvariate(0, service.traffic)
    call.update(unit=ambulance.name, dispatched=now, en_route=now + service.chute_minutes)
    drive = factor * service.minutes(ambulance.place(now), call["place"])
    call["on_scene"] = call["en_route"] + drive
    done, place = call["on_scene"] + random.gammavariate(4, 4), call["place"]
    if service.hospitals and random.random() < 0.6:
        place = min(service.hospitals, key=lambda site: service.minutes(call["place"], site))
        call.update(left_scene=done, at_hospital=done + service.minutes(call["place"], place))
        done = call["at_hospital"] + random.uniform(10, 30)
    back = done if service.free == "at once" else done + service.minutes(place, ambulance.home)
    ambulance.last_place, ambulance.done, ambulance.back = place, done, back
    call["available"] = back if service.logs_return else done
    return done if service.free == "on the road" else back


def simulate(service, seed):
    """The log: a row for each call. A call that was lost has only its time and place."""
    random = Random(seed)
    calls = list(_calls(service, random))
    sites = [service.bases[home] for home in service.homes]
    idle = [_Ambulance(f"M{number}", site, site) for number, site in enumerate(sites, 1)]
    events = [(call["ready"], number, call) for number, call in enumerate(calls)]
    heapq.heapify(events)
    waiting = []
    while events:
        now, number, subject = heapq.heappop(events)
        if isinstance(subject, _Ambulance):
            idle.append(subject)
        elif idle or service.queue:
            heapq.heappush(waiting, (subject["priority"], number, subject))
        if idle and waiting:
            _, number, call = heapq.heappop(waiting)
            closest = min(idle, key=lambda each: service.minutes(each.place(now), call["place"]))
            idle.remove(closest)
            heapq.heappush(events, (_serve(service, call, closest, now, random), number, closest))
    rows = pd.DataFrame(calls).reindex(columns=[*TIMES, "place", "priority", "unit"])
    times = {name: START + pd.to_timedelta((60 * rows[name]).round(), "s") for name in TIMES}
    log = pd.DataFrame(times).join(degrees(rows["place"]))
    log = log.join(rows[["priority", "unit"] if service.urgent_factor else ["unit"]])
    log = log.drop(columns=list(service.unlogged))
    log.attrs["calls_without_a_free_ambulance"] = sum(
        call.get("dispatched") != call["ready"] for call in calls
    )
    return log


def degrees(places):
    per_degree = 69.0, 69.17 * math.cos(math.radians(LATITUDE))
    rows = [(LATITUDE + y / per_degree[0], LONGITUDE + x / per_degree[1]) for x, y in places]
    return pd.DataFrame(rows, columns=["lat", "lon"]).round(5)


def timely_share(log, minutes=9):
    """Of all calls, so that a lost one is late, as in a grade."""
    return float((log["on_scene"] - log["received"] <= pd.Timedelta(minutes=minutes)).mean())


def write_files(service, log, folder):
    """Returns the arguments of `import_city`."""
    tables = {"calls": log, "bases": degrees(service.bases)}
    if service.hospitals:
        tables["hospitals"] = degrees(service.hospitals)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return {name: folder / f"{name}.csv" for name in tables} | {"out": folder / "city.toml"}
