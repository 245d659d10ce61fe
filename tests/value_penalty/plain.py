"""A slow simulator, and the penalty along one play of it, as the docs state it."""

import math
import zlib
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.evaluator import PenalizedOptimum
from ems_gym.envs.redeploy.city import INSTANT
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.solvers.fleet_value.fitting import fit_value


@dataclass
class Job:
    call: int
    is_move: bool
    origin: int
    leaves: float
    free: float
    base: int = -1
    arrives: float = math.inf


def random_h(seed, spread=1.0):
    return lambda idle: np.random.default_rng([seed, *idle]).normal(scale=spread)


def penalized(scenario, h=None, states=10**6, tell_bases=True):
    targets = len(scenario.geography.bases) if tell_bases else 1
    return PenalizedOptimum(fit_value(scenario, h), call_process_of(scenario), states, targets)


def erratic_policy(seed):
    """Its choice depends on everything that has happened, in no orderly way."""
    return lambda options, past: options[zlib.crc32(repr((seed, past)).encode()) % len(options)]


def idle_bases(city, begun, reached):
    idle = Counter(city.home.tolist())
    idle.subtract(job.origin for job in begun)
    idle.update(job.base for job in begun if job.arrives <= reached)
    return list(idle.elements())


def simulate(city, episode, choose):
    """The timely calls and the jobs of a policy `choose(options, past)`."""
    jobs, past, timely, bases = [], [], 0, range(len(city.base_node))
    for call, time in enumerate([*episode.time.tolist(), city.horizon]):
        for job in sorted(jobs, key=lambda job: job.free):
            if job.base < 0 and job.free <= time + INSTANT:
                end = episode.end_node[job.call]
                past.append((job.free, int(end)))
                job.base = choose(bases, past)
                job.arrives = job.free + city.inbound[end, job.base]
        if call == len(episode):
            break
        node = int(episode.node[call])
        past.append((time, node))
        idle = sorted(set(idle_bases(city, jobs, time + INSTANT)))
        origin = min(idle, key=city.outbound[node].__getitem__, default=None)
        if city.agent_dispatch:
            origin = choose([*idle, None], past)
        if origin is None:
            continue
        timely += city.covers[node, origin]
        busy = city.chute + city.outbound[node, origin] + episode.work[call]
        jobs.append(Job(call, False, origin, time, time + busy))
        if city.move_up:
            idle = sorted(set(idle_bases(city, jobs, time + INSTANT)))
            move = choose([None, *((a, b) for a in idle for b in bases if a != b)], past)
            if move is not None:
                trip = city.inbound[city.base_node[move[0]], move[1]]
                jobs.append(Job(call, True, move[0], time, time, move[1], time + trip))
    return timely, jobs


def every_play(city, episode):
    """What `simulate` gives for each sequence of choices."""
    waiting = [[]]
    while waiting:
        script, made = waiting.pop(), []

        def choose(options, past, script=script, made=made):
            if len(made) >= len(script):
                waiting.extend([*made, other] for other in range(1, len(options)))
            made.append(script[len(made)] if len(made) < len(script) else 0)
            return options[made[-1]]

        yield simulate(city, episode, choose)


class PlainPenalty:
    """Call it with the jobs of a play."""

    def __init__(self, optimum, episode):
        self.tables, self.away, self.sets = optimum.penalty, optimum.penalty.away, optimum.sets
        self.planner, self.city, self.episode = optimum.planner, optimum.planner.city, episode
        self.plan, self.shares = optimum.planner(episode)
        self.marks = self.planner.marks.of_calls(episode)
        self.counts = self.planner.work.of_calls(episode)

    def __call__(self, jobs):
        return self.charges(jobs) + self.news(jobs) - self.payments(jobs)

    def state(self, begun, reached):
        idle_set = self.sets.number_of(idle_bases(self.city, begun, reached))
        return idle_set, [job for job in begun if job.arrives > reached]

    def cell_of(self, time):
        return int(time / self.away.cell + INSTANT)

    def signal_cells(self, job):
        """The cells in which its work is taken to begin and to end."""
        groups = self.plan.group[job.call * (1 + self.city.move_up)]
        drive = self.city.outbound[self.episode.node[job.call]][groups == groups[job.origin]].min()
        lead = self.city.chute + drive + self.planner.marks.transport[self.marks[job.call]]
        start = int((job.leaves + lead) / self.away.cell)
        return start, start + self.counts[job.call]

    def row(self, job, cell):
        away = self.away
        tells_base = self.shares.targets[job.call * (1 + self.city.move_up) + job.is_move] > 1
        if tells_base and (job.is_move or cell * away.cell >= job.free):
            return away.trip_row[job.base] + max(int(job.arrives / away.cell) - cell, 0)
        if job.is_move:
            groups = self.plan.group[2 * job.call + 1].tolist()
            return away.trip_row[groups.index(groups[job.origin])]
        (start, signal), first = self.signal_cells(job), self.planner.work_row[self.marks[job.call]]
        if cell < signal:
            return first + cell - start
        return first + away.working + min(cell - signal, away.freed - 1)

    def charges(self, jobs):
        total, tables = 0.0, self.tables
        for call, (time, mark) in enumerate(zip(self.episode.time, self.marks, strict=True)):
            idle_set, out = self.state([job for job in jobs if job.call < call], time + INSTANT)
            site, cell = self.planner.marks.site[mark], self.cell_of(time)
            change = tables.change[mark, idle_set]
            for job in out:
                values = self.away.values[self.row(job, cell)]
                change += values[tables.after[site, idle_set]] - values[idle_set]
            total += tables.timely[site, idle_set] + tables.weight[cell] * change
        return total

    def payments(self, jobs):
        total, tables, city, process = 0.0, self.tables, self.city, self.planner.process
        edges = {*np.arange(0, city.horizon, self.away.cell), *process.period_end}
        edges |= {job.leaves + city.discrete for job in jobs} | {job.arrives for job in jobs}
        edges = np.array(sorted(edge for edge in edges if edge <= city.horizon))
        middles = (edges[1:] + edges[:-1]) / 2
        rates = process.rate[np.searchsorted(process.period_end, middles)]
        for time, calls in zip(middles, rates * np.diff(edges), strict=True):
            begun = [job for job in jobs if job.leaves + city.discrete < time]
            (idle_set, out), cell = self.state(begun, time), int(time / self.away.cell)
            change = tables.mean_change[idle_set]
            change += sum(tables.mean_away_change[self.row(job, cell), idle_set] for job in out)
            total += calls * (tables.mean_timely[idle_set] + tables.weight[cell] * change)
        return total

    def news(self, jobs):
        total, away = 0.0, self.away
        for job in (job for job in jobs if not job.is_move):
            start, signal = self.signal_cells(job)
            first = self.planner.work_row[self.marks[job.call]]
            for cell in range(start, min(signal + 1, len(self.tables.weight))):
                if cell > self.cell_of(job.leaves):
                    just_before = cell * away.cell - INSTANT
                    begun = [other for other in jobs if other.leaves < just_before]
                    idle_set, row = self.state(begun, just_before)[0], first + cell - start
                    gain = away.values[first + away.working, idle_set] - away.values[row, idle_set]
                    total += self.tables.weight[cell] * gain * ((cell == signal) - away.hazard[row])
        return total
