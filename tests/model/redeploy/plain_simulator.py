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
    call: int = 0
    origin: int = 0
    chute: float = 0.0


@dataclass
class Question:
    kind: str
    node: int
    legal: list
    fallback: int
    call: int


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
        self.responses, self.earned, self.lost, self.queued = {}, {}, [], set()
        self.moves = self.driving = self.diversions = self.latest_call = 0

    def ticks(self, minutes):
        return math.ceil(minutes / self.step - TINY) if self.step else round(minutes, 10)

    def travel(self, start, end):
        return self.ticks(self.minutes(start, end))

    def priority(self, call):
        return self.scenario.call_priorities[self.episode.priority[call]]

    def received(self, call):
        return self.episode.time[call] - self.episode.delay[call]

    def drive(self, start, end, call):
        """Ticks between two nodes, at the speed of a call's priority."""
        mode, factor = self.priority(call).travel_mode, self.priority(call).travel_factor
        if mode is None:
            return self.ticks(self.minutes(start, end) * factor)
        return self.ticks(self.scenario.matrix.travel_modes[mode][start, end] * factor)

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
        ambulance.doing = "freed" if was_on_call else "idle"
        if self.waiting:
            self.waiting.sort(key=lambda c: (self.episode.priority[c], self.received(c), c))
            self.latest_call = self.waiting.pop(0)
            yield from self.dispatch(ambulance, self.latest_call)
        elif was_on_call:
            yield from self.choose_base(ambulance, "REDEPLOY", range(len(self.bases)))

    def call_event(self, call):
        node, self.latest_call = self.episode.node[call], call
        states = ("idle", "driving") if self.scenario.en_route_dispatch else ("idle",)
        free = [a for a in self.fleet if a.doing in states]
        candidates = [a for a in self.fleet if a in free or self.may_divert(a, call)]
        chosen = min(
            candidates, default=None, key=lambda a: (self.distance(a, call), a.base, a.number)
        )
        if candidates and self.scenario.dispatch == "agent":
            chosen = yield from self.choose_ambulance("DISPATCH", node, candidates, chosen)
        if chosen is not None:
            yield from self.dispatch(chosen, call)
        elif self.scenario.when_all_busy == "queue" and not free:
            self.waiting.append(call)
            self.queued.add(call)
        else:
            self.lost.append(call)

    def may_divert(self, ambulance, call):
        if ambulance.doing != "call" or ambulance.started + ambulance.response <= self.now + TINY:
            return False
        table = self.scenario.diversion or {}
        return self.priority(call).name in table.get(self.priority(ambulance.call).name, [])

    def position(self, ambulance):
        if ambulance.doing != "driving" or not self.scenario.en_route_dispatch:
            return ambulance.node
        passed = ambulance.node
        for node in self.route(ambulance.node, self.bases[ambulance.base]):
            if ambulance.started + self.travel(ambulance.node, node) > self.now + TINY:
                break
            passed = node
        return passed

    def starting_node(self, ambulance):
        if ambulance.doing != "call":
            return self.position(ambulance)
        passed, left_at = ambulance.origin, ambulance.started + ambulance.chute
        for node in self.route(ambulance.origin, ambulance.node):
            if left_at + self.drive(ambulance.origin, node, ambulance.call) > self.now + TINY:
                break
            passed = node
        return passed

    def chute(self, ambulance):
        if ambulance.doing == "idle" or not self.scenario.chute_from_base_only:
            return self.ticks(self.scenario.chute_minutes)
        if ambulance.doing == "call":
            return max(ambulance.started + ambulance.chute - self.now, 0)
        return 0

    def distance(self, ambulance, call):
        drive = self.drive(self.starting_node(ambulance), self.episode.node[call], call)
        chute = self.chute(ambulance) if self.scenario.chute_from_base_only else 0
        return round(drive + chute, 8)

    def reward(self, ambulance, call):
        priority, scenario = self.priority(call), self.scenario
        threshold = priority.threshold_minutes
        threshold = scenario.threshold_minutes if threshold is None else threshold
        if self.responses[call] > threshold / (self.step or 1) + TINY:
            return 0
        if scenario.class_rewards is None:
            return priority.weight
        rewards = scenario.class_rewards[scenario.ambulance_classes[ambulance.number]]
        return priority.weight * rewards[priority.name]

    def dispatch(self, ambulance, call):
        episode, node = self.episode, self.episode.node[call]
        origin, chute = self.starting_node(ambulance), self.chute(ambulance)
        displaced = ambulance.call if ambulance.doing == "call" else None
        if displaced is not None:
            self.diversions += 1
            del self.responses[displaced], self.earned[displaced]
            planned = ambulance.response - ambulance.chute
            self.driving -= planned - max(self.now - ambulance.started - ambulance.chute, 0)
        travel = self.drive(origin, node, call)
        self.driving += travel - (ambulance.ends - self.now if ambulance.doing == "driving" else 0)
        ambulance.call, ambulance.origin, ambulance.chute = call, origin, chute
        ambulance.response = chute + travel
        self.responses[call] = self.now - self.received(call) + ambulance.response
        self.earned[call] = self.reward(ambulance, call)
        ambulance.doing, ambulance.node, ambulance.started = "call", node, self.now
        ambulance.ends = self.now + ambulance.response + episode.work[call]
        ambulance.end_node, ambulance.transport = episode.end_node[call], episode.transport[call]
        if displaced is None:
            yield from self.ask_move_up(node)
        else:
            yield from self.call_event(displaced)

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
        action = yield Question(kind, node, list(by_action), fallback, self.latest_call)
        return by_action[action]

    def choose_base(self, ambulance, kind, choices):
        trips = {base: self.travel(ambulance.node, self.bases[base]) for base in choices}
        base = min(trips, key=trips.get)
        if len(trips) > 1:
            ambulance.doing = "asked"
            base = yield Question(kind, ambulance.node, list(trips), base, self.latest_call)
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
