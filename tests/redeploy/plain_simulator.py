"""A slow, obvious simulator of redeployment, written from the documented rules alone.

`run()` is a generator: it yields each question, and is sent the action.
"""

import math
from dataclasses import dataclass

import networkx as nx

TINY = 1e-9


@dataclass
class Ambulance:
    number: int
    base: int
    node: int
    doing: str = "idle"  # or "driving", "call", "asked"
    started: float = 0.0
    ends: float = 0.0
    response: float = 0.0
    end_node: int = 0
    transport: float = 0.0


@dataclass
class Question:
    kind: str
    node: int
    legal: list
    fallback: int


class PlainSimulator:
    def __init__(self, scenario, episode):
        self.scenario, self.episode = scenario, episode
        self.step = scenario.time_step_minutes
        self.minutes, self.route = roads_of(scenario)
        self.bases = [int(node) for node in scenario.geography.base_nodes]
        self.fleet = [Ambulance(a, b, self.bases[b]) for a, b in enumerate(scenario.home_bases)]
        self.horizon = self.ticks(scenario.horizon_hours * 60)
        self.pass_action = len(self.bases) + len(self.fleet)
        self.now, self.waiting = 0.0, []
        self.responses, self.lost = {}, []
        self.timely = self.moves = self.driving = self.queued = 0

    def ticks(self, minutes):
        return math.ceil(minutes / self.step - TINY) if self.step else round(minutes, 10)

    def travel(self, start, end):
        return self.ticks(self.minutes(start, end))

    def run(self):
        calls = list(range(len(self.episode)))
        while True:
            next_call = self.episode.time[calls[0]] if calls else math.inf
            moving = [a for a in self.fleet if a.doing != "idle"]
            # Ambulances that reach a base matter to no decision unless a call waits.
            first = min(moving, default=None, key=self.event_order)
            if first is not None and first.ends <= next_call + TINY:
                if first.ends >= self.horizon and not self.waiting:
                    return
                self.now = min(first.ends, next_call)
                yield from self.ambulance_event(first)
            elif calls:
                self.now = next_call
                yield from self.call_event(calls.pop(0))
            else:
                return

    def event_order(self, ambulance):
        return ambulance.ends, ambulance.doing == "call" and not self.waiting, ambulance.number

    def ambulance_event(self, ambulance):
        was_on_call = ambulance.doing == "call"
        ambulance.node = ambulance.end_node if was_on_call else self.bases[ambulance.base]
        self.driving += ambulance.transport if was_on_call else 0
        ambulance.doing = "idle"
        if self.waiting:
            yield from self.dispatch(ambulance, self.waiting.pop(0))
        elif was_on_call:
            yield from self.choose_base(ambulance, "REDEPLOY", range(len(self.bases)))

    def call_event(self, call):
        node = self.episode.node[call]
        states = ("idle", "driving") if self.scenario.en_route_dispatch else ("idle",)
        free = [a for a in self.fleet if a.doing in states]
        if not free:
            queues = self.scenario.when_all_busy == "queue"
            (self.waiting if queues else self.lost).append(call)
            self.queued += queues
            return
        chosen = min(free, key=lambda a: (self.travel(self.position(a), node), a.base, a.number))
        if self.scenario.dispatch == "agent":
            chosen = yield from self.choose_ambulance("DISPATCH", node, free, chosen)
        if chosen is None:
            self.lost.append(call)
        else:
            yield from self.dispatch(chosen, call)

    def position(self, ambulance):
        if ambulance.doing != "driving" or not self.scenario.en_route_dispatch:
            return ambulance.node
        passed = ambulance.node
        for node in self.route(ambulance.node, self.bases[ambulance.base]):
            if ambulance.started + self.travel(ambulance.node, node) > self.now + TINY:
                break
            passed = node
        return passed

    def dispatch(self, ambulance, call):
        episode, node = self.episode, self.episode.node[call]
        travel = self.travel(self.position(ambulance), node)
        self.driving += travel - (ambulance.ends - self.now if ambulance.doing == "driving" else 0)
        ambulance.response = self.ticks(self.scenario.chute_minutes) + travel
        self.responses[call] = self.now - episode.time[call] + ambulance.response
        threshold = self.scenario.threshold_minutes / (self.step or 1)
        self.timely += self.responses[call] <= threshold + TINY
        ambulance.doing, ambulance.node, ambulance.started = "call", node, self.now
        ambulance.ends = self.now + ambulance.response + episode.work[call]
        ambulance.end_node, ambulance.transport = episode.end_node[call], episode.transport[call]
        yield from self.ask_move_up(node)

    def ask_move_up(self, node):
        if not self.scenario.move_up or self.waiting or self.now >= self.horizon:
            return
        for other in self.fleet:
            if other.doing == "driving" and other.ends <= self.now + TINY:
                other.doing, other.node = "idle", self.bases[other.base]
        idle = [a for a in self.fleet if a.doing == "idle"]
        if idle and len(self.bases) > 1:
            mover = yield from self.choose_ambulance("MOVE_WHO", node, idle, None)
            if mover is not None:
                others = [base for base in range(len(self.bases)) if base != mover.base]
                yield from self.choose_base(mover, "MOVE_WHERE", others)
                self.moves += 1

    def choose_ambulance(self, kind, node, candidates, default):
        by_action = {len(self.bases) + a.number: a for a in candidates} | {self.pass_action: None}
        fallback = next(action for action, a in by_action.items() if a is default)
        action = yield Question(kind, node, list(by_action), fallback)
        return by_action[action]

    def choose_base(self, ambulance, kind, choices):
        trips = {base: self.travel(ambulance.node, self.bases[base]) for base in choices}
        base = min(trips, key=trips.get)
        if len(trips) > 1:
            ambulance.doing = "asked"
            base = yield Question(kind, ambulance.node, list(trips), base)
        ambulance.doing, ambulance.base = "driving", base
        ambulance.started, ambulance.ends = self.now, self.now + trips[base]
        self.driving += trips[base]


def roads_of(scenario):
    """Functions of two nodes: the travel minutes, and the nodes passed after the first."""
    if scenario.grid is not None:
        return _grid_roads(scenario.grid)
    if scenario.matrix is not None:
        return _matrix_roads(scenario.matrix)
    graph, roads = scenario.graph, nx.MultiDiGraph()
    for start, end, minutes in graph.edges:
        roads.add_edge(graph.numbers[start], graph.numbers[end], weight=minutes)
    return (
        lambda start, end: nx.dijkstra_path_length(roads, start, end),
        lambda start, end: nx.dijkstra_path(roads, start, end)[1:],
    )


def _grid_roads(grid):
    columns = len(grid.demand[0])

    def route(start, end):
        passed = []
        while start != end:
            rows_apart = end // columns - start // columns
            start += int(math.copysign(columns if rows_apart else 1, rows_apart or end - start))
            passed.append(start)
        return passed

    return lambda start, end: len(route(start, end)) * grid.cell_miles / grid.speed_mph * 60, route


def _matrix_roads(matrix):
    time = matrix.travel_minutes

    def route(start, end):
        passed = []
        while start != end:
            ahead = [
                node
                for node in range(len(time))
                if time[node, end] < time[start, end]
                and time[start, node] + time[node, end] <= time[start, end] + matrix.detour_minutes
            ]
            start = min(ahead, key=time[start].__getitem__, default=end)
            passed.append(start)
        return passed

    return lambda start, end: time[start, end], route
