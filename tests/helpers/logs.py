"""A made-up call log whose truth is known, and the files that go with it."""

import numpy as np
import pandas as pd

from ems_gym import load_scenario
from ems_gym.importers.city import LogOptions, import_city

BASES = [(45.52, -122.68), (45.55, -122.62), (45.48, -122.60)]
HOSPITALS = [(45.50, -122.69), (45.53, -122.61)]
EVENTS = ["received", "dispatched", "en_route", "on_scene", "transport", "hospital", "available"]


def true_calls(count=120, days=3, seed=0, centre=(45.52, -122.64), start="2021-03-12"):
    """Three calls in four come after noon. Priority 1 is reached sooner than priority 2."""
    random = np.random.default_rng(seed)
    hour = 12 * (random.random(count) < 0.75) + 12 * random.random(count)
    minutes = np.sort(1440 * random.integers(days, size=count) + 60 * hour)
    priority = 1 + (random.random(count) < 0.7)
    goes = random.random(count) < 0.6
    steps = [
        minutes,
        np.full(count, 2.0),
        np.full(count, 1.5),
        priority * random.uniform(3, 5, count),
        20 * random.weibull(3, count),
        goes * random.uniform(8, 12, count),
        goes * random.lognormal(3, 0.5, count),
    ]
    calls = pd.DataFrame({"call_id": np.arange(count) + 1000})
    for name, since in zip(EVENTS, np.cumsum(np.rint(60 * np.array(steps)), axis=0), strict=True):
        calls[name] = pd.Timestamp(start) + pd.to_timedelta(since, unit="s")
    calls.loc[~goes, ["transport", "hospital"]] = pd.NaT
    lat, lon = np.round(centre + random.normal(0, 0.02, (count, 2)), 5).T
    return calls.assign(priority=priority, lat=lat, lon=lon)


def site_text(sites):
    return "name,lat,lon\n" + "".join(f"No {n},{a},{b}\n" for n, (a, b) in enumerate(sites))


class Folder:
    """Import a log, given as a table, text or bytes, beside the usual bases and hospitals."""

    def __init__(self, path):
        self.path, self.out = path, path / "city.toml"
        self.calls, self.bases, self.hospitals = (
            path / f"{name}.csv" for name in ("calls", "bases", "hospitals")
        )
        self.bases.write_text(site_text(BASES))
        self.hospitals.write_text(site_text(HOSPITALS))

    def write(self, log):
        log = log.to_csv(index=False) if isinstance(log, pd.DataFrame) else log
        self.calls.write_bytes(log.encode() if isinstance(log, str) else log)

    def load(self, log, reading=None, **flags):
        self.write(log)
        flags = {"hospitals": self.hospitals, "nodes": 12, **flags}
        options = LogOptions(**(reading or {}))
        self.report = import_city(self.calls, self.bases, self.out, options=options, **flags)
        return load_scenario(self.out)

    def count(self, section, words):
        """The count in the one note of the last report that has these words."""
        (note,) = [note for note in self.report.notes[section] if words in note.text]
        return note.number
