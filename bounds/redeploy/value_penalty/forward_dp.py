"""Solve the inner problem, the maximum of R - Z, by dynamic programming forward over its events.

A state is the idle set S, the missions that the busy ambulances are on, and the route of each. Its
value is the largest R - Z so far among the sequences of actions that lead to it.

Z is separable: it has one part for S, and one for each busy ambulance together with S. So the
*running penalty* that a state would have run up, had the fleet been in it all along, is::

    Y(state) = idle[S] + sum over its missions of busy[the mission's slot, its route, S]

While the fleet stays in a state, Z grows by as much as that state's Y does, and only those two
small tables change. What is stored is U(state) = value + Y(state), so that only events change it::

    U(new) = max over old states of  U(old) + reward + Y(new) - Y(old)

At a departure an idle ambulance takes a route, and the reward is that of `InnerProblem`. At an
arrival an ambulance may leave its route for a base, and the reward is its refund. The answer is the
largest U - Y once all missions are over.

The states with the same missions form a *block*: a dense array indexed by the idle set and then by
each mission's route, newest mission first. Nothing is hashed, and no state is pruned.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.inner_problem import InnerProblem, status_of
from ems_gym.bounds.redeploy.value_penalty.penalty import MartingalePenalty
from ems_gym.solvers.idle_sets import IdleSets
from ems_gym.support.compiled import inlined, kernel

CLOCK = np.dtype([("period", "i8"), ("expected_calls", "f8"), ("active", "i8")])

BLOCK = np.dtype([("missions", "i8"), ("idle", "i8"), ("start", "i8"), ("width", "i8")])
HEADER = np.dtype([("buffer", "i8"), ("blocks", "i8"), ("states", "i8"), ("expired", "i8")])


class RunningPenalty(NamedTuple):
    """The parts of Y so far. Compiled code calls this `y`, and updates it in place."""

    clock: np.ndarray  # (1,) CLOCK: how far time has come, and how many missions are active
    active: np.ndarray  # (slots,) those missions, oldest first
    idle: np.ndarray  # (sets,) since time 0
    busy: np.ndarray  # (slots, routes, partial) since the mission's departure


def zero_penalty(penalty: MartingalePenalty, problem: InnerProblem) -> RunningPenalty:
    slots = problem.missions["slot"].max(initial=0) + 1
    routes = problem.missions["routes"].max(initial=1)
    return RunningPenalty(
        np.zeros(1, CLOCK),
        np.zeros(slots, np.int64),
        np.zeros(len(penalty.mean_r)),
        np.empty((slots, routes, penalty.busy.g.shape[1])),
    )


@inlined
def activate(problem: InnerProblem, y: RunningPenalty, index: int) -> None:
    """Start to accumulate the penalty on each route of a mission."""
    clock, mission = y.clock[0], problem.missions[index]
    y.active[clock.active] = index
    clock.active += 1
    for route in range(mission.routes):
        for idle_set in range(y.busy.shape[2]):
            y.busy[mission.slot, route, idle_set] = 0.0


@inlined
def deactivate(y: RunningPenalty, index: int) -> None:
    clock = y.clock[0]
    clock.active -= 1
    for position in range(clock.active):
        if y.active[position] >= index:
            y.active[position] = y.active[position + 1]


@inlined
def advance_time(
    penalty: MartingalePenalty, problem: InnerProblem, y: RunningPenalty, period: int, until: float
) -> None:
    """Subtract the compensator and add the service term, up to a time within `period`.

    That time is given as `until`, the integral of the call rate up to it.
    """
    clock, busy = y.clock[0], penalty.busy
    while True:
        now, period_ends = clock.period, clock.period < period
        end = penalty.expected_calls[now] if period_ends else until
        calls = max(end - clock.expected_calls, 0.0)
        if calls == 0.0 and not period_ends:
            return
        clock.expected_calls += calls
        clock.period += period_ends
        weighted = calls * penalty.w[now]
        _add(y.idle, -calls, penalty.mean_r)
        _add(y.idle, -weighted, penalty.mean_d)
        for position in range(clock.active):
            mission = problem.missions[y.active[position]]
            for index in range(mission.routes):
                route = problem.routes[mission.first_route + index]
                total = y.busy[mission.slot, index]
                _add(total, -weighted, penalty.mean_g_change[status_of(busy, route, now)])
                # Only a period that starts while the mission is active brings a signal, so one
                # that would come no later than the dispatch is not charged.
                if period_ends and route.service_start <= clock.period <= route.service_end:
                    _add_service_term(penalty, route, clock.period, total)
        if not period_ends:
            return


@inlined
def add_call_term(
    penalty: MartingalePenalty, problem: InnerProblem, y: RunningPenalty, call: Any
) -> None:
    """Add F(m) for the MISSION record `call`, to every state."""
    clock, next_set = y.clock[0], penalty.next_set[call.point]
    w = penalty.w[clock.period]
    for idle_set in range(len(y.idle)):
        change = w * penalty.d[call.call_type, idle_set]
        y.idle[idle_set] += penalty.r[call.point, idle_set] + change
    for position in range(clock.active):
        mission = problem.missions[y.active[position]]
        for index in range(mission.routes):
            x = status_of(penalty.busy, problem.routes[mission.first_route + index], clock.period)
            total, g = y.busy[mission.slot, index], penalty.busy.g[x]
            for idle_set in range(len(total)):
                total[idle_set] += w * (g[next_set[idle_set]] - g[idle_set])


@inlined
def _add_service_term(
    penalty: MartingalePenalty, route: Any, period: int, total: np.ndarray
) -> None:
    """Add w * J * (1{K = n} - hazard) for the signal at the start of `period`.

    J is g[just_ended] - g[in_service], a row over S. Its two terms are added one after the other.
    """
    busy = penalty.busy
    in_service = route.service_row + period - route.service_start
    just_ended, signal = route.service_row + busy.service_rows, period == route.service_end
    factor_of_j = (signal - busy.hazard[in_service]) * penalty.w[period]
    _add(total, -factor_of_j, busy.g[in_service])
    _add(total, factor_of_j, busy.g[just_ended])


@inlined
def _add(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]


class StateTable(NamedTuple):
    """The table U. A departure rebuilds it, from one of two buffers into the other.

    Attributes:
        header: (1,) HEADER: the current buffer, how many blocks and states it holds, and a bit for
            the slot of each mission whose last arrival has passed. Blocks with those are dead.
        blocks: (2, blocks) BLOCK: a bit for each mission's slot, the number of idle ambulances,
            where the block starts in `values`, and how many states it has for each idle set.
        values: (2, states) U, or minus infinity where a state cannot be reached.
        without: (blocks, slots) The block with one mission fewer, or -1 until it is looked up.
        gains: (states,) Scratch space, for the gain of one transition from each of many states.
    """

    header: np.ndarray
    blocks: np.ndarray
    values: np.ndarray
    without: np.ndarray
    gains: np.ndarray


def solve_inner_problem(problem: InnerProblem, penalty: MartingalePenalty) -> float:
    """The maximum of R - Z over all sequences of actions."""
    sets, aggregation = problem.sets, problem.aggregation
    y, ambulances = zero_penalty(penalty, problem), len(sets.first) - 2
    all_idle = y.idle[sets.first[ambulances] :]  # a view: Y of each state with nobody busy
    table = StateTable(
        np.array([(0, 1, len(all_idle), 0)], HEADER),
        np.empty((2, aggregation.blocks), BLOCK),
        np.empty((2, aggregation.states)),
        np.empty((aggregation.blocks, len(y.active)), np.int32),
        np.empty(aggregation.states),
    )
    table.blocks[0, 0] = 0, ambulances, 0, 1
    table.values[0, : len(all_idle)] = -np.inf
    table.values[0, problem.home - sets.first[ambulances]] = 0.0
    _forward_pass(problem, penalty, y, table)
    buffer = table.header["buffer"][0]
    blocks = table.blocks[buffer, : table.header["blocks"][0]]
    (start,) = blocks["start"][blocks["missions"] == 0]
    return float(np.max(table.values[buffer, start : start + len(all_idle)] - all_idle))


@kernel
def _forward_pass(
    problem: InnerProblem, penalty: MartingalePenalty, y: RunningPenalty, table: StateTable
) -> None:
    # One extra round runs to the horizon, so that `advance_time` is inlined only once.
    for index in range(len(problem.events) + 1):
        period, until = len(penalty.expected_calls) - 1, penalty.expected_calls[-1]
        if index < len(problem.events):
            period, until = problem.events[index].period, problem.events[index].expected_calls
        advance_time(penalty, problem, y, period, until)
        if index == len(problem.events):
            return
        event = problem.events[index]
        mission = problem.missions[event.mission]
        if event.is_departure:
            if not mission.is_move:
                add_call_term(penalty, problem, y, mission)
            _depart(problem, y, table, event.mission, penalty.origin[mission.point])
            activate(problem, y, event.mission)
        else:
            _arrive(problem, y, table, event)
        if event.is_last:
            deactivate(y, event.mission)
            table.header[0].expired |= 1 << mission.slot


@inlined
def _depart(
    problem: InnerProblem, y: RunningPenalty, table: StateTable, index: int, closest: np.ndarray
) -> None:
    """Begin mission `index`. Unless it is optional, each idle set sends from its `closest` base."""
    sets, header, mission = problem.sets, table.header[0], problem.missions[index]
    old_blocks = table.blocks[header.buffer, : header.blocks]
    old_values, expired = table.values[header.buffer], header.expired
    header.buffer, header.blocks, header.states, header.expired = 1 - header.buffer, 0, 0, 0
    values = table.values[header.buffer]
    # A move-up is possible only if the call before it was answered.
    needed = 1 << problem.missions[index - 1].slot if mission.is_move else 0
    for block in old_blocks:
        if block.missions & expired:
            continue
        first, end, width = sets.first[block.idle], sets.first[block.idle + 1], block.width
        old = old_values[block.start : block.start + (end - first) * width]
        if mission.optional or block.idle == 0:  # nobody leaves
            kept = values[_new_block(sets, table, block.missions, block.idle, width) :]
            for state in range(len(old)):
                kept[state] = old[state]
        if block.idle == 0 or block.missions & needed != needed:
            continue
        missions = block.missions | 1 << mission.slot
        start = _new_block(sets, table, missions, block.idle - 1, width * mission.routes)
        for idle_set in range(first, end):
            for base in range(sets.removed.shape[1]):
                left = sets.removed[idle_set, base]
                if left < 0 or not (mission.optional or base == closest[idle_set]):
                    continue
                reward = problem.reward[index, base]
                _fill_gains(problem, y, block.missions, idle_set, left, reward, table.gains)
                first_row = (left - sets.first[block.idle - 1]) * mission.routes
                first_row += problem.group[index, base] * mission.destinations
                for row in range(first_row, first_row + mission.destinations):
                    new = values[start + row * width :]
                    _maximize(new, old[(idle_set - first) * width :], table.gains, width, 1)


@inlined
def _arrive(problem: InnerProblem, y: RunningPenalty, table: StateTable, event: Any) -> None:
    """In every state that has the event's mission and route, let the ambulance become idle."""
    sets, header, mission = problem.sets, table.header[0], problem.missions[event.mission]
    blocks, values = table.blocks[header.buffer], table.values[header.buffer]
    bit = 1 << mission.slot
    for number in range(header.blocks):
        block = blocks[number]
        if block.missions & (bit | header.expired) != bit:
            continue
        width, others = block.width // mission.routes, block.missions ^ bit
        if table.without[number, mission.slot] < 0:
            found = 0
            while found < header.blocks and blocks[found].missions != others:
                found += 1
            if found == header.blocks:
                _new_block(sets, table, others, block.idle + 1, width)
            table.without[number, mission.slot] = found
        # Older missions vary faster within a block; `stride` is the step between this one's routes.
        start, stride = blocks[table.without[number, mission.slot]].start, 1
        for older in y.active[: y.clock[0].active]:
            if older < event.mission and others >> problem.missions[older].slot & 1:
                stride *= problem.missions[older].routes
        first, end = sets.first[block.idle], sets.first[block.idle + 1]
        for idle_set in range(first, end):
            joined = sets.added[idle_set, event.base]
            gain = event.refund - y.busy[mission.slot, event.route, idle_set]
            _fill_gains(problem, y, others, idle_set, joined, gain, table.gains)
            into = start + (joined - end) * width
            source = block.start + (idle_set - first) * block.width + event.route * stride
            if stride == 1:  # the usual case, and far quicker as one loop
                _maximize(values[into:], values[source:], table.gains, width, mission.routes)
                continue
            for at in range(0, width, stride):
                old = values[source + at * mission.routes :]
                _maximize(values[into + at :], old, table.gains[at:], stride, 1)


@inlined
def _new_block(sets: IdleSets, table: StateTable, missions: int, idle: int, width: int) -> int:
    """Add a block of unreached states, and return where its values start."""
    header = table.header[0]
    block = table.blocks[header.buffer, header.blocks]
    block.missions, block.idle, block.start, block.width = missions, idle, header.states, width
    for slot in range(table.without.shape[1]):
        table.without[header.blocks, slot] = -1
    header.blocks += 1
    header.states += (sets.first[idle + 1] - sets.first[idle]) * width
    values = table.values[header.buffer, block.start : header.states]
    for state in range(len(values)):
        values[state] = -np.inf
    return block.start


@inlined
def _fill_gains(
    problem: InnerProblem,
    y: RunningPenalty,
    missions: int,
    old: int,
    new: int,
    reward: float,
    gains: np.ndarray,
) -> None:
    """Write reward + Y(new) - Y(old) for a change of idle set, for all routes of `missions`."""
    gains[0], filled = reward - y.idle[old] + y.idle[new], 1
    for position in range(y.clock[0].active):
        mission = problem.missions[y.active[position]]
        if missions >> mission.slot & 1:
            totals = y.busy[mission.slot]
            first_change = totals[0, new] - totals[0, old]
            for state in range(filled):
                gains[state] += first_change
            for route in range(1, mission.routes):
                extra = totals[route, new] - totals[route, old] - first_change
                into = gains[route * filled :]
                for state in range(filled):
                    into[state] = gains[state] + extra
            filled *= mission.routes


@inlined
def _maximize(new: np.ndarray, old: np.ndarray, gains: np.ndarray, count: int, step: int) -> None:
    for state in range(count):
        candidate = old[np.uint64(state * step)] + gains[state]
        new[state] = candidate if candidate > new[state] else new[state]
