"""A slow simulator, and the penalty along one play of it, as the docs state it."""

import math
import zlib
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ems_gym.bounds.redeploy.value_penalty import PenalizedOptimum
from ems_gym.bounds.redeploy.value_penalty.inner_problem import InnerProblemBuilder
from ems_gym.bounds.redeploy.value_penalty.penalty import martingale_penalty
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.solvers.fleet_value.fitting import fit_value


@dataclass
class Mission:
    call: int
    is_move: bool
    origin: int
    leaves: float
    free: float
    base: int = -1
    arrives: float = math.inf


def random_h(seed, scale=1.0):
    return lambda idle: np.random.default_rng([seed, *idle]).normal(scale=scale)


def penalized(scenario, h=None, states=10**6, with_destinations=True):
    destinations = len(scenario.geography.bases) if with_destinations else 1
    value = fit_value(scenario, h)
    builder = InnerProblemBuilder(value, call_process_of(scenario), states, destinations)
    return PenalizedOptimum(martingale_penalty(value), builder)


def erratic_policy(seed):
    """Its choice depends on everything that has happened, in no orderly way."""
    return lambda options, past: options[zlib.crc32(repr((seed, past)).encode()) % len(options)]


def idle_bases(city, begun, reached):
    idle = Counter(city.fleet.home.tolist())
    idle.subtract(mission.origin for mission in begun)
    idle.update(mission.base for mission in begun if mission.arrives <= reached)
    return list(idle.elements())


def simulate(city, episode, choose):
    """The timely calls and the missions of a policy `choose(options, past)`."""
    missions, past, timely, bases = [], [], 0, range(city.bases)
    for call, time in enumerate([*episode.time.tolist(), city.horizon]):
        for mission in sorted(missions, key=lambda mission: mission.free):
            if mission.base < 0 and mission.free <= time + INSTANT:
                end = episode.end_node[mission.call]
                past.append((mission.free, int(end)))
                mission.base = choose(bases, past)
                mission.arrives = mission.free + city.travel.inbound[end, mission.base]
        if call == len(episode):
            break
        node = int(episode.node[call])
        past.append((time, node))
        idle = sorted(set(idle_bases(city, missions, time + INSTANT)))
        origin = min(idle, key=city.travel.outbound[node].__getitem__, default=None)
        if city.agent_dispatch:
            origin = choose([*idle, None], past)
        if origin is None:
            continue
        timely += city.covers[node, origin]
        busy = city.fleet.chute + city.travel.outbound[node, origin] + episode.work[call]
        missions.append(Mission(call, False, origin, time, time + busy))
        if city.move_up:
            idle = sorted(set(idle_bases(city, missions, time + INSTANT)))
            move = choose([None, *((a, b) for a in idle for b in bases if a != b)], past)
            if move is not None:
                trip = city.travel.inbound[city.travel.base_node[move[0]], move[1]]
                missions.append(Mission(call, True, move[0], time, time, move[1], time + trip))
    return timely, missions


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
    """Call it with the missions of a play."""

    def __init__(self, optimum, episode):
        self.penalty, self.busy = optimum.penalty, optimum.penalty.busy
        self.builder, self.city, self.episode = optimum.builder, optimum.builder.city, episode
        self.problem = optimum.builder.build(episode)
        self.types = self.builder.types.of_calls(episode)
        self.service = self.builder.service.of_calls(episode)

    def __call__(self, missions):
        return self.call_term(missions) + self.service_term(missions) - self.compensator(missions)

    def state(self, begun, reached):
        idle_set = self.problem.sets.number_of(idle_bases(self.city, begun, reached))
        return idle_set, [mission for mission in begun if mission.arrives > reached]

    def period_of(self, time):
        return int(time / self.busy.period_ticks + INSTANT)

    def service_span(self, mission):
        """The periods in which its service is taken to begin and to end."""
        groups = self.problem.group[mission.call * (1 + self.city.move_up)]
        drives = self.city.travel.outbound[self.episode.node[mission.call]]
        drive = drives[groups == groups[mission.origin]].min()
        lead = (
            self.city.fleet.chute + drive + self.builder.types.transport[self.types[mission.call]]
        )
        start = int((mission.leaves + lead) / self.busy.period_ticks)
        return start, start + self.service[mission.call]

    def status(self, mission, period):
        busy, index = self.busy, mission.call * (1 + self.city.move_up) + mission.is_move
        has_destination = self.problem.aggregation.destinations[index] > 1
        if has_destination and (mission.is_move or period * busy.period_ticks >= mission.free):
            arrival = int(mission.arrives / busy.period_ticks)
            return busy.trip_row[mission.base] + max(arrival - period, 0)
        if mission.is_move:
            groups = self.problem.group[index].tolist()
            return busy.trip_row[groups.index(groups[mission.origin])]
        start, signal = self.service_span(mission)
        first = self.builder.service_row[self.types[mission.call]]
        if period < signal:
            return first + period - start
        return first + busy.service_rows + min(period - signal, busy.ended_rows - 1)

    def call_term(self, missions):
        total, penalty = 0.0, self.penalty
        for call, (time, m) in enumerate(zip(self.episode.time, self.types, strict=True)):
            begun = [mission for mission in missions if mission.call < call]
            idle_set, out = self.state(begun, time + INSTANT)
            point, period = self.builder.types.point[m], self.period_of(time)
            change = penalty.d[m, idle_set]
            for mission in out:
                g = self.busy.g[self.status(mission, period)]
                change += g[penalty.next_set[point, idle_set]] - g[idle_set]
            total += penalty.r[point, idle_set] + penalty.w[period] * change
        return total

    def compensator(self, missions):
        total, penalty, city, process = 0.0, self.penalty, self.city, self.builder.process
        edges = {*np.arange(0, city.horizon, self.busy.period_ticks), *process.period_end}
        edges |= {mission.leaves + city.discrete for mission in missions}
        edges |= {mission.arrives for mission in missions}
        edges = np.array(sorted(edge for edge in edges if edge <= city.horizon))
        middles = (edges[1:] + edges[:-1]) / 2
        rates = process.rate[np.searchsorted(process.period_end, middles)]
        for time, calls in zip(middles, rates * np.diff(edges), strict=True):
            begun = [mission for mission in missions if mission.leaves + city.discrete < time]
            (idle_set, out), period = self.state(begun, time), int(time / self.busy.period_ticks)
            statuses = [self.status(mission, period) for mission in out]
            change = penalty.mean_d[idle_set]
            change += sum(penalty.mean_g_change[x, idle_set] for x in statuses)
            total += calls * (penalty.mean_r[idle_set] + penalty.w[period] * change)
        return total

    def service_term(self, missions):
        total, busy = 0.0, self.busy
        for mission in (mission for mission in missions if not mission.is_move):
            start, signal = self.service_span(mission)
            first = self.builder.service_row[self.types[mission.call]]
            for period in range(start, min(signal + 1, len(self.penalty.w))):
                if period > self.period_of(mission.leaves):
                    just_before = period * busy.period_ticks - INSTANT
                    begun = [other for other in missions if other.leaves < just_before]
                    idle_set, row = self.state(begun, just_before)[0], first + period - start
                    jump = busy.g[first + busy.service_rows, idle_set] - busy.g[row, idle_set]
                    total += self.penalty.w[period] * jump * ((period == signal) - busy.hazard[row])
        return total
