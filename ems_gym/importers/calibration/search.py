"""A local search for the home bases, fleet and rules that best explain the logged calls.

A change is made only if it lowers the loss of `replays` by more than chance would. So a log that
says little about them keeps the first guess, which is a fleet spread like the calls.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ems_gym.importers.calibration.fleet import FleetEvidence
from ems_gym.importers.calibration.model import Calibration
from ems_gym.importers.calibration.replays import REPLAYS, Replays
from ems_gym.importers.fitting.durations import MIN_SAMPLE
from ems_gym.model.redeploy.city import City
from ems_gym.scenario.limits import MAX_AMBULANCES
from ems_gym.support.progress import stage

Homes = tuple[int, ...]

# The least z-scores of the fall in loss, for another home base and for another fleet or rule.
_MOVE_Z, _CHANGE_Z = 2.0, 3.0
# With no times of dispatch, a call counts only from arrival, so the most at once is often too few.
_UNDERCOUNTED_Z = 1.5
_MAX_ROUNDS = 6
_NEIGHBOURS, _WANTED = 6, 3
_LARGE_FLEET, _GROWTHS = 40, (1.05, 1.1, 1.2, 1.35, 1.5)
# The effort is counted and not timed, so that every machine finds the same.
_MAX_EFFORT = 1.2e9
_EFFORT_BESIDES_AMBULANCES = 25


class Search:
    """`fleet` is None where the homes are given, and `rules` are the changes that may be tried."""

    def __init__(
        self,
        replays: Replays,
        fit: Calibration,
        fleet: FleetEvidence | None,
        rules: list[dict[str, Any]],
    ) -> None:
        self._replays, self._fleet, self._rules = replays, fleet, rules
        self._calls = len(replays.logged)
        cost = REPLAYS * self._calls * (fit.ambulances + _EFFORT_BESIDES_AMBULANCES)
        self._trials_left = max(int(_MAX_EFFORT / cost), 20)
        self._advance: Callable[[int], None] = lambda trials: None
        self._adopt(fit)

    def best(self) -> Calibration:
        with stage("Calibrating to the log", self._trials_left) as self._advance:
            if self._fleet is not None:
                self._try_starts(self._fleet)
            for _ in range(_MAX_ROUNDS):
                before = self.fit
                self._try_rules()
                if self._fleet is not None:
                    self._try_moves(self._try_sizes(self._fleet))
                if self.fit == before or self._trials_left <= 0:
                    break
                self._adopt(self.fit)
        return self.fit

    def rivals(self) -> Iterator[Calibration]:
        """The best calibration under other rules, where those are not clearly worse."""
        for fit, _, losses in self._other_rules():
            if fit.travel == self.fit.travel and self._gain(losses) > -_CHANGE_Z:
                yield fit

    def _adopt(self, fit: Calibration) -> None:
        self.fit = self._replays.retimed(fit)
        self._city = self._replays.city(self.fit)
        self._losses = self._replays.losses(self._city, self.fit, self.fit.homes)

    def _gain(self, losses: np.ndarray) -> float:
        """The z-score of the fall in loss. Calls close in time are summed, since they interact."""
        block = max(1, min(self.fit.ambulances, self._calls // 100))
        falls = np.add.reduceat(self._losses - losses, np.arange(0, self._calls, block))
        return float(falls.sum() / max(np.sqrt(falls @ falls), 1e-9))

    def _take_best(self, candidates: Iterable[Homes], least_z: float) -> list[Homes]:
        """Adopt the best homes if they gain enough. Returns all that were tried, best first."""
        tried = {}
        for homes in candidates:
            if self._trials_left > 0:
                tried[homes] = self._replays.losses(self._city, self.fit, tuple(sorted(homes)))
                self._trials_left -= 1
                self._advance(1)
        ranked = sorted(tried, key=lambda homes: tried[homes].sum())
        if ranked and self._gain(tried[ranked[0]]) > least_z:
            self.fit = replace(self.fit, homes=tuple(sorted(ranked[0])), ambulances=len(ranked[0]))
            self._losses = tried[ranked[0]]
        return ranked

    def _try_starts(self, fleet: FleetEvidence) -> None:
        """The homes that the units' own drives suggest, or a spread with one at every base."""
        bases, size = self._city.bases, self.fit.ambulances
        if len(fleet.units) == size:
            self._take_best([tuple(map(self._home_of, fleet.units))], 0)
        if bases <= size or not fleet.is_exact:
            everywhere = self._replays.workload.homes_like_calls(self.fit, size, (*range(bases),))
            self._take_best([everywhere], _MOVE_Z if bases > size else 0)
        if not fleet.is_exact and size >= _LARGE_FLEET:
            self._take_best(self._larger_fleets(), _CHANGE_Z)
        self._adopt(self.fit)

    def _larger_fleets(self) -> Iterator[Homes]:
        """One more ambulance gains too little to be seen in a large fleet, so add many at once."""
        for growth in _GROWTHS:
            size = min(round(growth * self.fit.ambulances), MAX_AMBULANCES)
            yield self._replays.workload.homes_like_calls(self.fit, size, self.fit.homes)

    def _home_of(self, unit: float) -> int:
        """The base whose distances rise most closely with a unit's logged drives."""
        replays = self._replays
        own = (replays.units == unit) & np.isfinite(replays.logged)
        outbound, drives = self._city.travel.outbound[replays.nodes[own]], replays.logged[own]
        if len(drives) < MIN_SAMPLE:
            return int(outbound.sum(axis=0).argmin())
        covariance = (drives - drives.mean()) @ outbound
        return int(np.argmax(covariance / np.maximum(outbound.std(axis=0), 1e-9)))

    def _try_rules(self) -> None:
        for fit, city, losses in self._other_rules():
            if self._gain(losses) > _CHANGE_Z:
                self.fit, self._city, self._losses = fit, city, losses

    def _other_rules(self) -> Iterator[tuple[Calibration, City, np.ndarray]]:
        for rule in self._rules:
            if (changed := replace(self.fit, **rule)) != self.fit:
                fit = self._replays.retimed(changed)
                city = self._replays.city(fit)
                yield fit, city, self._replays.losses(city, fit, fit.homes)

    def _try_sizes(self, fleet: FleetEvidence) -> list[int]:
        """Add and remove ambulances, if the size is open. Returns the bases that most want one."""
        bases = range(self._city.bases)
        if fleet.is_exact and len(bases) <= _NEIGHBOURS + 1:
            return []
        least_z = _CHANGE_Z if self._replays.shows_dispatch else _UNDERCOUNTED_Z
        homes: Homes = ()
        while homes != self.fit.homes:
            homes = self.fit.homes
            is_open = not fleet.is_exact and len(homes) < MAX_AMBULANCES
            ranked = self._take_best([(*homes, b) for b in bases], least_z if is_open else np.inf)
        homes = ()
        while homes != self.fit.homes and self.fit.ambulances > fleet.ambulances:
            homes = self.fit.homes
            self._take_best([_without(homes, base) for base in set(homes)], -1)
        return [larger[-1] for larger in ranked[:_WANTED]]

    def _try_moves(self, wanted: list[int]) -> None:
        between = self._city.travel.outbound[self._city.travel.base_node]
        for base in sorted(set(self.fit.homes)):
            near = np.argsort(between[base], kind="stable")[: _NEIGHBOURS + 1].tolist()
            others = _without(self.fit.homes, base)
            self._take_best([(*others, to) for to in sorted({*near, *wanted} - {base})], _MOVE_Z)


def _without(homes: Homes, base: int) -> Homes:
    at = homes.index(base)
    return homes[:at] + homes[at + 1 :]
