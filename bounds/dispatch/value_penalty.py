"""`value-penalty`: perfect information, less a penalty that is built from value functions.

The penalty of an event is how much better it turned out than expected, as judged by value functions
V_n(i, j) for n events left. Its mean is zero under any policy that does not see the future, so any
V gives a bound on the mean (Chong 2016, Lemma 5.6.3). This module tabulates V. The penalty and the
inner problem are in `perfect_information`.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ems_gym.bounds.base import Bound, Evaluator
from ems_gym.bounds.dispatch.perfect_information import DispatchInnerProblem, PerfectInformation
from ems_gym.model.dispatch.rules import grid_shape
from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.dispatch import solve
from ems_gym.solvers.dispatch.horizon import backward_induction, estimated_steps
from ems_gym.solvers.dispatch.mdp import Mdp, state_count
from ems_gym.support.errors import InputError, NotApplicable, brief, suggestion
from ems_gym.support.options import import_attribute
from ems_gym.support.progress import track

MAX_VALUES = 10_000_000
_MAX_MAGNITUDE = 1e100
_BUILT_IN = ("exact", "stationary")
_TOO_MANY = (
    f"values for each state and number of events left pass the limit of {MAX_VALUES:,}; "
    "use value-penalty:values=stationary, or a shorter horizon"
)


class ValuePenalty(Bound):
    """Perfect information, less a penalty of mean zero that any value function can supply.

    Args:
        scenario: A dispatch scenario.
        values: V_n(i, j), the reward to come with n events left, once a decision is made. Only its
            differences between states matter, and it must not be fitted on the graded episodes.
            It is one of:

            - `"exact"`, the optimal values, which give the optimum on every episode;
            - `"stationary"`, the long-run relative values, for every n;
            - an array indexed by [i, j], or by [n, i, j] for n from 0 to `scenario.events - 1`;
            - a function that is called as `values(i, j, n)` with integers;
            - `"module:attribute"`, which names such an array or function.

    Example:
        >>> import ems_gym
        >>> def values(i, j, events_left):
        ...     return -(i + j) / 3
        >>> bound = ems_gym.make_bound("value-penalty", "congested", values=values)
        >>> grade = ems_gym.grade("congested", agents=["myopic"], bounds=[bound], episodes=10)
        >>> round(grade.bounds["value-penalty"].mean, 1)
        13.6
    """

    name = "value-penalty"
    budget = PerfectInformation.budget

    def __init__(self, scenario: DispatchScenario, *, values: Any = "exact") -> None:
        super().__init__(scenario)
        if isinstance(values, str) and ":" in values:
            values = import_attribute(values)
        self._values: Any
        if isinstance(values, str):
            if values not in _BUILT_IN:
                cure = f"{suggestion(values, _BUILT_IN)} Your own is given as module:attribute"
                raise InputError(f"value-penalty has no values {values!r}; {cure}")
            self._values = values
        else:
            self._values = values if callable(values) else self._checked_array(values)

    def own_refusal(self) -> str | None:
        rows = 1
        if isinstance(self._values, np.ndarray):
            rows = len(self._values)
        elif callable(self._values):
            rows = self.scenario.events
        elif self._values == "exact":
            rows = estimated_steps(self.scenario)
        too_many = rows * state_count(self.scenario) > MAX_VALUES
        return PerfectInformation(self.scenario).own_refusal() or (_TOO_MANY if too_many else None)

    def episode_seconds(self) -> float:
        return PerfectInformation(self.scenario).episode_seconds()

    def prepare(self) -> Evaluator:
        return DispatchInnerProblem(*self._table)

    def event_size(self, usual: float) -> float:
        if isinstance(self._values, str) and self._values == "exact":
            return 0.0
        mdp, table = self._table
        target = mdp.number[mdp.moves["sent_i"], mdp.moves["sent_j"]]
        return max(usual, *(np.abs(row[target] - row[mdp.origin]).max() for row in table))

    @cached_property
    def _table(self) -> tuple[Mdp, np.ndarray]:
        """The MDP, and V_n with a row for each n and a column for each of its states."""
        mdp = Mdp(self.scenario)
        if isinstance(self._values, np.ndarray):
            table = self._values[:, mdp.exists]
        elif callable(self._values):
            table = _tabulated(mdp, self._values)
        elif self._values == "exact":
            table = _exact_values(mdp)
        else:
            table = solve(self.scenario).values[None, mdp.exists]
        if len(bad := np.argwhere(~(np.abs(table) < _MAX_MAGNITUDE))):
            left, state = bad[0]
            raise InputError(
                f"value-penalty: the value of state ({mdp.i[state]}, {mdp.j[state]}) is "
                f"{table[left, state]}; give a finite number below {_MAX_MAGNITUDE:g}"
            )
        return mdp, np.ascontiguousarray(table)

    def _checked_array(self, values: Any) -> np.ndarray:
        shape, events = grid_shape(self.scenario), self.scenario.events
        try:
            array = np.array(values, float)
        except (TypeError, ValueError):
            array = np.empty(0)
        # A table that goes on to the whole episode has one row more than is ever read.
        if array.shape not in (shape, (events, *shape), (events + 1, *shape)):
            given = f"an array of shape {array.shape}" if array.size > 1 else brief(values)
            raise InputError(
                f"value-penalty: values must be {' or '.join(_BUILT_IN)}, a function of (i, j, "
                f"events_left), or numbers of shape {shape} or {(events, *shape)}; not {given}"
            )
        return array.reshape(-1, *shape)


def _exact_values(mdp: Mdp) -> np.ndarray:
    most = 2 * MAX_VALUES // mdp.size  # the induction may take longer than was estimated
    rows = [step.relative for step in islice(backward_induction(mdp), most + 1)]
    if len(rows) > most:
        raise NotApplicable(_TOO_MANY)
    return np.array(rows)


def _tabulated(mdp: Mdp, function: Callable[[int, int, int], float]) -> np.ndarray:
    table = np.empty((mdp.rules.events, mdp.size))
    states = list(zip(mdp.i.tolist(), mdp.j.tolist(), strict=True))
    for left in track(range(len(table)), "Reading the value function"):
        for state, (i, j) in enumerate(states):
            try:
                table[left, state] = float(function(i, j, left))
            except Exception as error:
                raise InputError(
                    f"value-penalty: values({i}, {j}, {left}) failed with {type(error).__name__}: "
                    f"{error}; it must take (i, j, events_left) and return a number"
                ) from error
    return table
