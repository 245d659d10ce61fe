"""`exact`: the optimum of a very small system, by dynamic programming.

The program is that of Chong (2016), section 5.3, and `docs/bounds/exact.md` says why it is a bound.
`statuses` numbers what one ambulance can be doing, and `backward` runs backward induction over the
states of the whole fleet.
"""

from functools import cached_property

import numpy as np

from ems_gym.bounds.base import Bound, ConstantEvaluator, Evaluator
from ems_gym.bounds.redeploy.exact.backward import optimal_total, table_size, update_count
from ems_gym.bounds.redeploy.exact.statuses import MAX_DURATION_STEPS, StatusSpace
from ems_gym.support.cache import cached_arrays

MAX_TABLE_SIZE = 20_000_000
MAX_UPDATES = 10_000_000_000


class Exact(Bound):
    """The best expected total of a decision maker who learns, on dispatch, how a call will end.

    An agent learns that only when the call ends, so it can do no better. The bound is one number,
    the same for every episode.

    Args:
        scenario: A very small redeployment scenario in discrete time, with no queue and no
            dispatch en route.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("toy", agents=["home"], bounds=["exact"], episodes=10)
        >>> round(grade.bounds["exact"].mean, 4)
        0.8008
    """

    name = "exact"

    def own_refusal(self) -> str | None:
        scenario = self.scenario
        if scenario.time_step_minutes is None:
            return "needs discrete time: set time_step_minutes"
        if scenario.when_all_busy == "queue":
            return "needs when_all_busy = 'lose': its states hold no waiting calls"
        if scenario.en_route_dispatch:
            return "needs en_route_dispatch = false: its states hold no places on the road"
        cure = "use fewer ambulances or nodes, or a longer time_step_minutes"
        if self._statuses.longest_duration > MAX_DURATION_STEPS:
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

    def preparation_seconds(self) -> float:
        return 8e-9 * update_count(self._statuses, self.scenario.ambulances)

    def prepare(self) -> Evaluator:
        solved = cached_arrays(
            "redeploy-exact",
            self.scenario.fingerprint,
            lambda: {"total": np.array(optimal_total(self.scenario))},
        )
        return ConstantEvaluator(float(solved["total"]))

    @cached_property
    def _statuses(self) -> StatusSpace:
        return StatusSpace(self.scenario)
