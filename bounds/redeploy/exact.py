"""`exact`: the optimum of a very small system, by dynamic programming.

The program is that of Chong (2016), section 5.3, and `docs/bounds/exact.md` says why it is a bound.

A status is a place and the number of time steps until the ambulance is due there. The places are
the bases, where zero steps means idle, and the nodes where a call can end, where zero steps means
due for redeployment. Status `idle[j] + n` is n steps from base j, and `due[e] + n` is n steps from
the end of a call at `end_nodes[e]`.

A state is a status for each ambulance, so a table of values has one axis for each. The value is the
expected number of timely calls still to come. A time step has three parts:

1. Ambulances that are due choose a base.
2. A call arrives with some probability, and an idle ambulance may be dispatched, even if late.
3. With move-up, one idle ambulance may move after a dispatch.

Ambulances are alike, so every table is symmetric and a dispatch is worked out on axis 0 alone.
"""

from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from ems_gym.bounds.base import Bound, ConstantEvaluator, Evaluator
from ems_gym.model.redeploy.city import City, city_of
from ems_gym.model.redeploy.endings import endings_of
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import cached_arrays
from ems_gym.support.progress import track

MAX_TABLE_SIZE = 20_000_000
MAX_UPDATES = 10_000_000_000

# Durations are cut off where, in all, this share of episodes holds a longer one.
TAIL = 1e-6
MAX_DURATION_STEPS = 20_000

_STEP_OVERHEAD = 50_000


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
    def _statuses(self) -> "StatusSpace":
        return StatusSpace(self.scenario)


class StatusSpace:
    """The statuses of a scenario's ambulances, numbered place by place. Cheap to build."""

    def __init__(self, scenario: RedeployScenario) -> None:
        city, process = city_of(scenario), call_process_of(scenario)
        self._city, self._endings = city, endings_of(scenario)
        self.horizon = int(city.horizon)
        self.call_nodes = np.flatnonzero(city.demand)
        self._hospitals = process.hospital_node if process.transport_probability else ()
        handovers = scenario.hospitals.handovers if scenario.hospitals else ()
        tail = TAIL / (2 * max(process.expected_calls, 1.0))
        self._scene = _step_pmf(scenario.scene_minutes, city, tail)
        self._handovers = [_step_pmf(duration, city, tail) for duration in handovers]
        self.longest_duration = max(map(len, [self._scene, *self._handovers])) - 1

        self.end_nodes = np.union1d(self.call_nodes, self._hospitals).astype(int)
        starts = np.union1d(self.end_nodes, city.travel.base_node[: city.bases * city.move_up])
        longest_trips = city.travel.inbound[starts].max(axis=0)
        steps = np.concatenate([longest_trips, self._longest_calls()[self.end_nodes]])
        lengths = np.minimum(steps, self.horizon).astype(int) + 1
        self.count = int(lengths.sum())
        self.idle, self.due = np.split(np.cumsum(lengths) - lengths, [city.bases])

    @property
    def outcome_count(self) -> int:
        """At least the number of entries of `dispatch_transitions`."""
        outcomes = len(self._scene) * (1 + len(self._handovers)) + sum(map(len, self._handovers))
        return len(self.call_nodes) * len(self.idle) * outcomes

    def after_one_step(self) -> np.ndarray:
        """(statuses,) what each becomes if nothing is decided."""
        later = np.arange(self.count) - 1
        later[self.idle], later[self.due] = self.idle, self.due
        return later

    def after_departure(self, nodes: np.ndarray) -> np.ndarray:
        """(nodes, bases) the status of an ambulance that leaves each node for each base."""
        return self.idle + np.minimum(self._city.travel.inbound[nodes], self.horizon).astype(int)

    def dispatch_transitions(self) -> sparse.csr_matrix:
        """(call nodes x bases, statuses) the probabilities after a dispatch, less the tail."""
        city, endings, bases = self._city, self._endings, len(self.idle)
        care = [self._scene, *(np.convolve(self._scene, each) for each in self._handovers)]
        rows, columns, probabilities = [], [], []
        for index, node in enumerate(self.call_nodes):
            response = city.fleet.chute + city.travel.outbound[node][:, None]
            for ending in np.flatnonzero(endings.chance[node]):
                work = endings.chance[node, ending] * care[ending]
                steps = response + endings.transport[node, ending] + np.arange(len(work))
                due = self.due[np.searchsorted(self.end_nodes, endings.end_node[node, ending])]
                columns.append(due + np.minimum(steps, self.horizon).astype(int).ravel())
                rows.append(np.repeat(index * bases + np.arange(bases), len(work)))
                probabilities.append(np.tile(work, bases))
        return sparse.csr_matrix(
            (np.concatenate(probabilities), (np.concatenate(rows), np.concatenate(columns))),
            shape=(len(self.call_nodes) * bases, self.count),
        )

    def _longest_calls(self) -> np.ndarray:
        """(nodes,) the most steps from a dispatch to the end of a call that ends at each node."""
        city, nodes = self._city, self.call_nodes
        longest = np.zeros(len(city.demand))
        response = city.fleet.chute + city.travel.outbound[nodes].max(axis=1)
        leaving_scene = response + len(self._scene) - 1
        longest[nodes] = leaving_scene
        for hospital, node in enumerate(self._hospitals):
            arrival = (leaving_scene + self._endings.transport[nodes, 1 + hospital]).max()
            longest[node] = max(longest[node], arrival + len(self._handovers[hospital]) - 1)
        return longest


def _step_pmf(duration: Duration, city: City, tail: float) -> np.ndarray:
    """The probability that a duration takes 0, 1, ... steps, with the horizon as its cap."""
    steps = np.arange(min(city.horizon, MAX_DURATION_STEPS + 1) + 1)
    within = duration.cdf((steps + INSTANT) * city.tick_minutes)
    if steps[-1] == city.horizon:
        within[-1] = 1.0
    return np.diff(within[: np.searchsorted(within, 1 - tail) + 1], prepend=0.0)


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
        count, ambulances, (nodes, bases) = self.shape[0], len(self.shape), outbound.shape
        base_of = np.full(count, -1)
        base_of[self._idle] = np.arange(bases)
        self._with_idle = np.flatnonzero(reduce(np.logical_or.outer, [base_of >= 0] * ambulances))
        status = np.array(np.unravel_index(self._with_idle, self.shape))
        strides = count ** np.arange(ambulances - 1)
        others = np.array([strides @ np.delete(status, axis, axis=0) for axis in range(ambulances)])
        base = base_of[status]
        # Sending a busy ambulance is read as sending an idle one, which adds no new choice.
        sent = np.where(base >= 0, np.arange(ambulances)[:, None], base.argmax(axis=0))
        base, others = np.take_along_axis(base, sent, 0), np.take_along_axis(others, sent, 0)
        choices = (np.arange(nodes)[:, None, None] * bases + base) * count ** (
            ambulances - 1
        ) + others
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
