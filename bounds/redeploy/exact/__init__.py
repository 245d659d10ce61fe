"""The optimum of a very small system, by dynamic programming (Chong 2016, section 5.3)."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ems_gym.bounds.base import Bound, Evaluator
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.support.cache import cached_arrays

if TYPE_CHECKING:
    from ems_gym.bounds.redeploy.exact.statuses import Statuses

MAX_TABLE_SIZE = 20_000_000
MAX_UPDATES = 10_000_000_000
_QUICK_UPDATES = 1_000_000_000
_ANY_NUMBER = 1_000_000


class Exact(Bound):
    """The best expected total of a decision maker who learns, on dispatch, how a call will end.

    An agent learns that only when the call ends, so it can do no better.
    """

    name = "exact"

    def refusal(self) -> str | None:
        from ems_gym.bounds.redeploy.exact.backward import table_size, update_count
        from ems_gym.bounds.redeploy.exact.statuses import MAX_DURATION_STEPS

        scenario = self.scenario
        if scenario.time_step_minutes is None:
            return "needs discrete time: set time_step_minutes"
        if scenario.when_all_busy == "queue":
            return "needs when_all_busy = 'lose': its states hold no waiting calls"
        if scenario.en_route_dispatch:
            return "needs en_route_dispatch = false: its states hold no places on the road"
        cure = "use fewer ambulances or nodes, or a longer time_step_minutes"
        if self._statuses.longest_law > MAX_DURATION_STEPS:
            return f"a duration can pass its limit of {MAX_DURATION_STEPS:,} time steps; {cure}"
        if table_size(self._statuses, scenario.ambulances) > MAX_TABLE_SIZE:
            return (
                f"{scenario.ambulances} ambulances with {self._statuses.count:,} statuses each "
                f"pass its limit of {MAX_TABLE_SIZE:,} values in a table; {cure}"
            )
        if update_count(self._statuses, scenario.ambulances) > MAX_UPDATES:
            return (
                f"it would pass its limit of {MAX_UPDATES:,} updates; shorten the horizon, {cure}"
            )
        return None

    def quick_episodes(self) -> int:
        from ems_gym.bounds.redeploy.exact.backward import update_count

        if self.refusal() is not None:
            return 0
        quick = update_count(self._statuses, self.scenario.ambulances) <= _QUICK_UPDATES
        return _ANY_NUMBER if quick else 0

    def _prepare(self) -> Evaluator:
        from ems_gym.bounds.redeploy.exact.backward import optimal_total

        solved = cached_arrays(
            "redeploy-exact",
            self.scenario.fingerprint,
            lambda: {"total": np.array(optimal_total(self.scenario))},
        )
        return _Optimum(float(solved["total"]))

    @cached_property
    def _statuses(self) -> "Statuses":
        from ems_gym.bounds.redeploy.exact.statuses import Statuses

        return Statuses(self.scenario)


@dataclass(frozen=True)
class _Optimum:
    total: float

    def __call__(self, episode: RedeployEpisode) -> float:
        return self.total
