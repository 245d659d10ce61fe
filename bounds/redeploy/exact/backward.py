"""Backward induction on the optimality equations of Chong (2016), section 5.3.

A state is a status for each ambulance, so a table of values has one axis for each. The value is the
expected number of timely calls still to come. A time step has three parts:

1. Ambulances that are due choose a base.
2. A call arrives with some probability, and an idle ambulance may be dispatched, even if late.
3. With move-up, one idle ambulance may move after a dispatch.

Ambulances are alike, so every table is symmetric and a dispatch is worked out on axis 0 alone.
"""

from functools import reduce

import numpy as np

from ems_gym.bounds.redeploy.exact.statuses import StatusSpace
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.progress import track

_STEP_OVERHEAD = 50_000


def table_size(statuses: StatusSpace, ambulances: int) -> int:
    """The entries of the largest array that `optimal_total` holds."""
    choices = len(statuses.call_nodes) * len(statuses.idle) * ambulances**2
    others = statuses.count ** (ambulances - 1)
    return int(max(others * max(statuses.count, choices), statuses.outcome_count))


def update_count(statuses: StatusSpace, ambulances: int) -> int:
    """The work of `optimal_total`, in updates of one value."""
    dispatches = statuses.outcome_count * statuses.count ** (ambulances - 1) // 4
    return int(statuses.horizon * (table_size(statuses, ambulances) + dispatches + _STEP_OVERHEAD))


def optimal_total(scenario: RedeployScenario) -> float:
    """The most timely calls that a policy can expect if it learns a call's length on dispatch."""
    process, bellman = call_process_of(scenario), _BellmanOperator(scenario)
    call_probabilities = np.repeat(
        process.rate, np.diff(process.period_end, prepend=0.0).astype(int)
    )
    values, calls_to_come = np.zeros(bellman.shape), 0.0
    for probability in track(call_probabilities[::-1], "exact: backward induction"):
        values = bellman.apply(values, probability, calls_to_come)
        calls_to_come += probability
    return float(values[bellman.start])


class _BellmanOperator:
    """The index tables that take values one step back in time."""

    def __init__(self, scenario: RedeployScenario) -> None:
        city, statuses = city_of(scenario), StatusSpace(scenario)
        self.shape = (statuses.count,) * city.ambulances
        self.start = tuple(statuses.idle[city.fleet.home])
        self._idle, self._due = statuses.idle, statuses.due
        self._later = reduce(
            lambda states, status: np.add.outer(states * statuses.count, status),
            [statuses.after_one_step()] * city.ambulances,
        )
        self._returns = statuses.after_departure(statuses.end_nodes)
        self._moves = statuses.after_departure(city.travel.base_node) if city.move_up else None
        self._transitions = statuses.dispatch_transitions()
        self._tail = np.maximum(1 - np.asarray(self._transitions.sum(axis=1)), 0.0)
        self._timely = city.covers[statuses.call_nodes].reshape(-1, 1)
        self._demand = city.demand[statuses.call_nodes]
        self._may_decline = city.agent_dispatch
        self._index_dispatches(city.travel.outbound[statuses.call_nodes])

    def _index_dispatches(self, outbound: np.ndarray) -> None:
        """Find the states with an idle ambulance, and where each dispatch's value will stand."""
        count, fleet, (nodes, bases) = self.shape[0], len(self.shape), outbound.shape
        base_of = np.full(count, -1)
        base_of[self._idle] = np.arange(bases)
        self._with_idle = np.flatnonzero(reduce(np.logical_or.outer, [base_of >= 0] * fleet))
        status = np.array(np.unravel_index(self._with_idle, self.shape))
        strides = count ** np.arange(fleet - 1)
        others = np.array([strides @ np.delete(status, axis, axis=0) for axis in range(fleet)])
        base = base_of[status]
        # Sending a busy ambulance is read as sending an idle one, which adds no new choice.
        sent = np.where(base >= 0, np.arange(fleet)[:, None], base.argmax(axis=0))
        base, others = np.take_along_axis(base, sent, 0), np.take_along_axis(others, sent, 0)
        choices = (np.arange(nodes)[:, None, None] * bases + base) * count ** (fleet - 1) + others
        if not self._may_decline:
            rank = outbound.argsort(axis=1, kind="stable").argsort(axis=1)
            choices = np.take_along_axis(choices, rank[:, base].argmin(axis=1, keepdims=True), 1)
        self._choices = choices  # (call nodes, choices, states with an idle ambulance)

    def apply(self, values: np.ndarray, probability: float, calls_to_come: float) -> np.ndarray:
        """The values one step earlier, if that step holds a call with this `probability`."""
        values = values.take(self._later)
        self._redeploy(values)  # a call that takes no time ends within its own step
        dispatched = self._transitions @ self._with_best_move(values).reshape(len(values), -1)
        # A call that outlasts the tables is rewarded as if no later call were missed.
        dispatched += self._timely + self._tail * calls_to_come
        answered = dispatched.take(self._choices).max(axis=1)
        no_dispatch = values.take(self._with_idle)
        if self._may_decline:
            answered = np.maximum(answered, no_dispatch)
        gain = self._demand @ answered - no_dispatch
        values.put(self._with_idle, no_dispatch + probability * gain)
        self._redeploy(values)
        return values

    def _redeploy(self, values: np.ndarray) -> None:
        for axis in range(values.ndim):
            view = values.swapaxes(0, axis)
            view[self._due] = view[self._returns].max(axis=1)

    def _with_best_move(self, values: np.ndarray) -> np.ndarray:
        if self._moves is None:
            return values
        best = values.copy()
        for axis in range(1, values.ndim):
            view = best.swapaxes(0, axis)
            moved = values.swapaxes(0, axis)[self._moves].max(axis=1)
            view[self._idle] = np.maximum(view[self._idle], moved)
        return best
