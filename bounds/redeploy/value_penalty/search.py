"""Carry the best value of every state of the fleet through an episode's events.

A state is an idle set, the jobs of the other ambulances, and a variant of each job. The states
with the same jobs form a block: a dense array over the idle set and then each job's variants,
newest job first. So paths that meet in a state merge at once, and nothing is hashed or pruned.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.budget import Shares
from ems_gym.bounds.redeploy.value_penalty.ledger import (
    Ledger,
    charge_call,
    close_job,
    new_ledger,
    open_job,
    pass_time,
)
from ems_gym.bounds.redeploy.value_penalty.penalty import Penalty
from ems_gym.bounds.redeploy.value_penalty.plan import DEPARTURE, MOVE, Plan
from ems_gym.solvers.fleet_value.sets import IdleSets
from ems_gym.support.compiled import inlined, kernel

# `jobs` has a bit for each job's slot, and `width` counts the states of one idle set.
BLOCK = np.dtype([("jobs", "i8"), ("idle", "i8"), ("start", "i8"), ("width", "i8")])
TALLY = np.dtype([("side", "i8"), ("blocks", "i8"), ("states", "i8"), ("closed", "i8")])


class States(NamedTuple):
    """A departure rebuilds all blocks, from one side of `blocks` and `values` into the other."""

    tally: np.ndarray  # (1,) TALLY; `closed` has the slots whose last arrival has passed
    blocks: np.ndarray  # (2, blocks) BLOCK
    values: np.ndarray  # (2, states)
    without: np.ndarray  # (blocks, slots) the block that lacks a job, or -1 until it is needed
    gains: np.ndarray  # room for one idle set of a block


def best_value(sets: IdleSets, home: int, penalty: Penalty, plan: Plan, shares: Shares) -> float:
    """The most that a fleet which starts as the set `home` can earn, less the penalty."""
    ledger, fleet = new_ledger(penalty, plan), len(sets.first) - 2
    full = slice(sets.first[fleet], None)
    states = States(
        np.array([(0, 1, len(ledger.idle[full]), 0)], TALLY),
        np.empty((2, shares.blocks), BLOCK),
        np.empty((2, shares.states)),
        np.empty((shares.blocks, len(ledger.open_jobs)), np.int32),
        np.empty(shares.states),
    )
    states.blocks[0, 0] = 0, fleet, 0, 1
    states.values[0, : len(ledger.idle[full])] = -np.inf
    states.values[0, home - full.start] = 0.0
    _play(sets, penalty, plan, ledger, states)
    side, blocks = states.tally["side"][0], states.tally["blocks"][0]
    (start,) = states.blocks["start"][side, :blocks][states.blocks["jobs"][side, :blocks] == 0]
    totals = ledger.idle[full]
    return float(np.max(states.values[side, start : start + len(totals)] + totals))


@kernel
def _play(sets: IdleSets, penalty: Penalty, plan: Plan, ledger: Ledger, states: States) -> None:
    for index in range(len(plan.events) + 1):
        cell, exposure = len(penalty.exposure) - 1, penalty.exposure[-1]
        if index < len(plan.events):
            cell, exposure = plan.events[index].cell, plan.events[index].exposure
        pass_time(penalty, plan, ledger, cell, exposure)
        if index == len(plan.events):
            return
        event = plan.events[index]
        job = plan.jobs[event.job]
        if event.variant == DEPARTURE:
            if job.mark != MOVE:
                charge_call(penalty, plan, ledger, job)
            _depart(sets, penalty.origin[job.site], plan, ledger, states, event.job)
            open_job(plan, ledger, event.job)
        else:
            _arrive(sets, plan, ledger, states, event)
        if event.closes:
            close_job(ledger, event.job)
            states.tally[0].closed |= 1 << job.slot


@inlined
def _depart(
    sets: IdleSets, closest: np.ndarray, plan: Plan, ledger: Ledger, states: States, index: int
) -> None:
    tally, job = states.tally[0], plan.jobs[index]
    old_blocks, old_values = states.blocks[tally.side, : tally.blocks], states.values[tally.side]
    closed = tally.closed
    tally.side, tally.blocks, tally.states, tally.closed = 1 - tally.side, 0, 0, 0
    values = states.values[tally.side]
    # A move is offered only if the call before it was answered.
    needed = 1 << plan.jobs[index - 1].slot if job.mark == MOVE else 0
    for block in old_blocks:
        if block.jobs & closed:
            continue
        first, end, width = sets.first[block.idle], sets.first[block.idle + 1], block.width
        old = old_values[block.start : block.start + (end - first) * width]
        if job.optional or block.idle == 0:
            kept = values[_new_block(sets, states, block.jobs, block.idle, width) :]
            for state in range(len(old)):
                kept[state] = old[state]
        if block.idle == 0 or block.jobs & needed != needed:
            continue
        jobs = block.jobs | 1 << job.slot
        start = _new_block(sets, states, jobs, block.idle - 1, width * job.variants)
        for idle_set in range(first, end):
            for base in range(sets.removed.shape[1]):
                left = sets.removed[idle_set, base]
                if left < 0 or not (job.optional or base == closest[idle_set]):
                    continue
                _settle(plan, ledger, block.jobs, idle_set, left, plan.reward[index, base], states)
                row = (left - sets.first[block.idle - 1]) * job.variants
                row += plan.group[index, base] * job.targets
                for target in range(row, row + job.targets):
                    into = values[start + target * width :]
                    _improve(into, old[(idle_set - first) * width :], states.gains, width)


@inlined
def _arrive(sets: IdleSets, plan: Plan, ledger: Ledger, states: States, event: Any) -> None:
    tally, job = states.tally[0], plan.jobs[event.job]
    blocks, values, bit = states.blocks[tally.side], states.values[tally.side], 1 << job.slot
    for number in range(tally.blocks):
        block = blocks[number]
        if block.jobs & (bit | tally.closed) != bit:
            continue
        width, others = block.width // job.variants, block.jobs ^ bit
        if states.without[number, job.slot] < 0:
            found = 0
            while found < tally.blocks and blocks[found].jobs != others:
                found += 1
            if found == tally.blocks:
                _new_block(sets, states, others, block.idle + 1, width)
            states.without[number, job.slot] = found
        start, run = blocks[states.without[number, job.slot]].start, 1
        for older in ledger.open_jobs[: ledger.clock[0].open_jobs]:
            if older < event.job and others >> plan.jobs[older].slot & 1:
                run *= plan.jobs[older].variants
        first, end = sets.first[block.idle], sets.first[block.idle + 1]
        for idle_set in range(first, end):
            joined = sets.added[idle_set, event.base]
            gain = event.refund + ledger.away[job.slot, event.variant, idle_set]
            _settle(plan, ledger, others, idle_set, joined, gain, states)
            into = start + (joined - end) * width
            source = block.start + (idle_set - first) * block.width + event.variant * run
            for at in range(0, width, run):
                origin = values[source + at * job.variants :]
                _improve(values[into + at :], origin, states.gains[at:], run)


@inlined
def _new_block(sets: IdleSets, states: States, jobs: int, idle: int, width: int) -> int:
    """Add a block of unreached states, and return where its values start."""
    tally = states.tally[0]
    block = states.blocks[tally.side, tally.blocks]
    block.jobs, block.idle, block.start, block.width = jobs, idle, tally.states, width
    for slot in range(states.without.shape[1]):
        states.without[tally.blocks, slot] = -1
    tally.blocks += 1
    tally.states += (sets.first[idle + 1] - sets.first[idle]) * width
    values = states.values[tally.side, block.start : tally.states]
    for state in range(len(values)):
        values[state] = -np.inf
    return block.start


@inlined
def _settle(
    plan: Plan, ledger: Ledger, jobs: int, before: int, after: int, gain: float, states: States
) -> None:
    """Fill `gains`, over the variants of `jobs`, with `gain` plus what a change of set settles."""
    gains, filled = states.gains, 1
    gains[0] = gain + ledger.idle[before] - ledger.idle[after]
    for position in range(ledger.clock[0].open_jobs):
        job = plan.jobs[ledger.open_jobs[position]]
        if jobs >> job.slot & 1:
            totals = ledger.away[job.slot]
            own = totals[0, before] - totals[0, after]
            for state in range(filled):
                gains[state] += own
            for variant in range(1, job.variants):
                extra = totals[variant, before] - totals[variant, after] - own
                into = gains[variant * filled :]
                for state in range(filled):
                    into[state] = gains[state] + extra
            filled *= job.variants


@inlined
def _improve(best: np.ndarray, values: np.ndarray, gains: np.ndarray, count: int) -> None:
    for state in range(count):
        offered = values[state] + gains[state]
        best[state] = offered if offered > best[state] else best[state]
