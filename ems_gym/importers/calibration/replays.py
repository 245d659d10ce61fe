"""How well a calibration explains the logged calls, one by one.

The calls are replayed under `home`, K times with slightly different places and lengths. With X_k
a call's drive in replay k and y its logged drive, its loss is the ensemble form of the continuous
ranked probability score::

    mean over k of |X_k - y|  -  1/2 mean over k != l of |X_k - X_l|

The same score of its time to dispatch is added. In a quiet system the replays agree, and the loss
is the absolute error. In a busy one they soon differ, and the second term keeps the score from
favouring a fleet that is only more predictable.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ems_gym.importers.calibration.drives import SCALE_LIMITS, LoggedDrives, refitted
from ems_gym.importers.calibration.model import Calibration, Workload
from ems_gym.importers.calibration.playing import play
from ems_gym.importers.fitting.rates import DAY
from ems_gym.importers.log.calls import CallLog
from ems_gym.importers.log.days import arrivals, service_of
from ems_gym.importers.maps.earth import to_miles
from ems_gym.importers.options import FitOptions
from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.episode import CALL

REPLAYS = 3

_MAX_CALLS = 4000
_SECOND_NODE_CHANCE = 0.25
_JITTER = 0.4  # of the drives' standard deviation
_MAX_WAIT_MINUTES = 15
_MINUTES_APART = 1e5


class Replays:
    """The answered calls of some logged days, as one sequence of `REPLAYS` copies."""

    def __init__(
        self,
        log: CallLog,
        minutes: pd.DataFrame,
        delays: pd.Series,
        drives: LoggedDrives,
        workload: Workload,
        fit: Calibration,
        choices: FitOptions,
    ) -> None:
        self.workload, self.choices = workload, choices
        log = _some_days(log.only(minutes[["delay", "response"]].notna().any(axis=1).to_numpy()))
        minutes, scenario = minutes.loc[log.calls.index], workload.scenario(fit)
        logged = drives.minutes[log.calls.index]
        self._drives = drives._replace(minutes=logged.clip(upper=logged.quantile(0.99)))
        self.logged = self._drives.minutes.to_numpy()
        self.shows_dispatch = bool(minutes["delay"].count())
        self.units = log.calls.reindex(columns=["unit"])["unit"].to_numpy()
        self._longest = _MAX_WAIT_MINUTES + (fit.delay.mean_minutes if fit.delay else 0)
        # A delay that a flag gave, or that was left out, cannot be compared with the log's.
        self._own_delays = choices.dispatch_delay_minutes is None and not drives.hold_waits
        self._to_dispatch = minutes["delay"].clip(upper=self._longest).to_numpy()
        copies, random = [], np.random.default_rng(0)
        first = log.calls["time"].min()
        length = log.calls["time"].max() - first + _MINUTES_APART
        for copy in range(REPLAYS):
            calls = arrivals(log, delays[log.calls.index], scenario, random)
            records = np.zeros(len(log.calls), CALL)
            for name in ("node", "priority", "delay"):
                records[name] = calls[name]
            records["time"] = calls["time"] - first + copy * length
            if copy:
                records["node"] = self._nearby(log, records["node"], random)
            *stages, records["end_node"] = service_of(scenario, records["node"], minutes, random)
            work = np.where(minutes["work"].isna(), sum(stages), minutes["work"])
            work = np.where(minutes["response"].isna() & minutes["busy"].notna(), 0, work)
            jitter = random.normal(0, _JITTER * np.nanstd(self.logged) * bool(copy), len(work))
            records["scene"] = np.maximum(work + jitter, 0)
            copies.append(records)
        self.nodes = copies[0]["node"]
        sentinel = np.zeros(1, CALL)
        sentinel["time"] = np.inf
        records = np.concatenate([*copies, sentinel], dtype=CALL)
        order = np.argsort(records["time"], kind="stable")
        self._calls, self._position = records[order], np.argsort(order[:-1]).reshape(REPLAYS, -1)

    def _nearby(self, log: CallLog, nodes: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Some calls move to their second nearest node."""
        layout = self.workload.layout
        moved = log.located & (random.random(len(nodes)) < _SECOND_NODE_CHANCE)
        if len(layout.nodes.xy) > 1:
            places = to_miles(log.degrees[moved], layout.origin)
            second = KDTree(layout.nodes.xy).query(places, [2])[1]
            nodes[moved] = len(layout.sites.bases) + len(layout.sites.hospitals) + second[:, 0]
        return nodes

    def city(self, fit: Calibration) -> City:
        """Calls always wait, since the log shows that these were answered."""
        city = city_of(self.workload.scenario(replace(fit, queue=True)))
        no_trip_back = city.travel._replace(inbound=np.zeros_like(city.travel.inbound))
        return city._replace(travel=no_trip_back) if fit.available_at_base else city

    def retimed(self, fit: Calibration) -> Calibration:
        """The calibration with its travel times fitted to these calls."""
        for _ in range(0 if self.choices.fixes_speed else 2):
            played = play(self.city(fit), np.array(fit.homes), self._calls)
            fit = refitted(fit, self._drives, played, self.choices)
        return fit

    def losses(self, city: City, fit: Calibration, homes: tuple[int, ...]) -> np.ndarray:
        """The loss of each call. `city` is that of `fit`, which other `homes` leave as it is."""
        played = play(city, np.array(homes), self._calls)
        drives = np.minimum(self._drives.in_model(played, fit), DAY)[self._position]
        if not self.choices.fixes_speed:  # as `retimed` would, at a fraction of its cost
            mean, spread = np.nanmean(self.logged), np.nanstd(self.logged)
            drives = np.minimum(drives, 3 * np.nanmax(self.logged))
            on_map = (drives - fit.startup_minutes) / fit.scale
            scale = min(spread / max(on_map.std(), 1e-9), mean / max(on_map.mean(), 1e-9))
            on_map *= np.clip(scale, *SCALE_LIMITS)
            drives = max(mean - on_map.mean(), 0) + on_map
        losses = _score(drives, self.logged)
        if self._own_delays:
            to_dispatch = np.minimum(played.calls["delay"] + played.wait, self._longest)
            losses += _score(to_dispatch[self._position], self._to_dispatch)
        return losses


def _score(replayed: np.ndarray, logged: np.ndarray) -> np.ndarray:
    spread = np.mean([np.abs(one - other) for one, other in combinations(replayed, 2)], axis=0)
    return np.where(np.isnan(logged), 0, np.abs(replayed - logged).mean(axis=0) - spread / 2)


def _some_days(log: CallLog) -> CallLog:
    """Whole days with about `_MAX_CALLS` calls in all, spread evenly over the log."""
    day = np.unique(log.calls["time"] // DAY, return_inverse=True)[1]
    kept = day // 2 % -(-len(day) // _MAX_CALLS) == 0  # fitted days come in pairs
    return log.only(kept & (np.cumsum(kept) <= 2 * _MAX_CALLS))
