"""What an agent may know: its view of a world, and the observation that encodes that view.

`write_observation` is the only encoder of an observation, and `decode` the only decoder. Built-in
agents read a `View`. In a simulation they get it from `look`, which gives exactly what `decode`
would, so they act there as they do in the environment. Times are in ticks (see `ticks.py`).
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import City, city_of, mean_work_minutes
from ems_gym.model.redeploy.dynamics import is_legal
from ems_gym.model.redeploy.fleet import distance, is_candidate, is_closer, last_node_passed
from ems_gym.model.redeploy.state import DISPATCH, MOVE_WHO, NONE, REDEPLOY
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.model.redeploy.travel import Travel, drive_from_base, drive_to_base
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import allocating, inlined, kernel
from ems_gym.support.errors import InputError, brief


class Status(IntEnum):
    """What an ambulance is doing."""

    IDLE = 0
    TO_BASE = 1
    ON_CALL = 2
    IN_QUESTION = 3


IDLE, TO_BASE, ON_CALL, IN_QUESTION = map(int, Status)

SITUATION = np.dtype(
    [
        ("time_left", "f8"),  # as a share of the horizon
        ("call_rate", "f8"),  # this hour's, over the highest
        ("waited", "f8"),  # since the call that is being dispatched was received, if that is shown
        ("decision", "i8"),
        ("subject", "i8"),  # the ambulance in question, or -1
        ("node", "i8"),  # where that ambulance is, or else the latest call
        ("priority", "i8"),  # of the latest call
    ],
    align=True,
)

SEEN_AMBULANCE = np.dtype(
    [
        ("busy", "f8"),  # the time since it was dispatched, or 0 if it is not on a call
        ("trip", "f8"),  # the drive left to its base or, on a call, the chute and drive
        ("to_call", "f8"),  # a candidate's `distance` at a dispatch, or else `Encoding.far`
        ("status", "i8"),
        ("base", "i8"),  # its base, destination or last base
        (
            "place",
            "i8",
        ),  # its node, its call's, or the start of its trip; en route, the last passed
        ("priority", "i8"),  # of its call, or 0
    ],
    align=True,
)

SEEN_BASE = np.dtype(
    [
        ("drive", "f8"),  # from the ambulance in question, or else to the latest call
        ("idle", "i8"),
        ("incoming", "i8"),
    ],
    align=True,
)


class View(NamedTuple):
    situation: np.ndarray  # (1,) SITUATION
    ambulances: np.ndarray  # (A,) SEEN_AMBULANCE
    bases: np.ndarray  # (B,) SEEN_BASE

    @property
    def subject(self) -> int:
        return self.situation["subject"].item()

    @property
    def decision(self) -> int:
        return self.situation["decision"].item()

    @property
    def placed(self) -> np.ndarray:
        """(B,): the ambulances that stand at each base or are on their way to it."""
        return self.bases["idle"] + self.bases["incoming"]


# The parts of an observation, in order. `RedeployLayout` describes them.
PARTS = (
    *("time_left", "node", "travel", "idle", "incoming", "status", "base", "place", "busy_time"),
    *("trip", "call_rate", "decision", "to_call", "priority", "call_priority", "waited"),
    "ambulance_class",
)

# Where each part starts and how long it is, then the factors that bring quantities into [0, 1].
# A kernel is handed one record much more quickly than a tuple of as many numbers.
FORMAT = np.dtype(
    [(f"{part}_{field}", "u8") for part in PARTS for field in ("at", "size")]
    + [(f"{name}_scale", "f8") for name in ("horizon", "node", "base", "fleet", "travel")]
    + [("typical_busy_time", "f8")]  # a duration t is shown as t / (t + typical_busy_time)
    + [("nodes", "i8")],
    align=True,
)


class Encoding(NamedTuple):
    """How the views of one scenario become observations."""

    formats: np.ndarray  # (1,) FORMAT
    relative_rates: np.ndarray  # each hour's call rate over the highest
    ambulance_class: np.ndarray  # (A,) as observed; empty if the scenario gives no classes

    def part(self, name: str) -> slice:
        at, size = self.formats[[f"{name}_at", f"{name}_size"]].item()
        return slice(at, at + size)

    @property
    def size(self) -> int:
        return self.part(PARTS[-1]).stop

    @property
    def far(self) -> float:
        """The travel time that is shown as 1."""
        return 1 / self.formats["travel_scale"].item()

    @property
    def typical_busy_time(self) -> float:
        return self.formats["typical_busy_time"].item()


def encoding_of(scenario: RedeployScenario) -> Encoding:
    city, names = city_of(scenario), scenario.class_names
    bases, size, nodes = city.bases, city.ambulances, len(city.demand)
    rates, priorities = np.array(scenario.hourly_rates, float), len(scenario.priorities or ())
    classes = np.array([names.index(name) for name in scenario.ambulance_classes or ()])
    may_be_old = bool(scenario.dispatch_delay_minutes or scenario.diversion)
    sizes = [1, 1, *[bases] * 3, *[size] * 5, np.ptp(rates) > 0]
    sizes += [NONE * (city.agent_dispatch or city.move_up), size * city.agent_dispatch]
    sizes += [priorities, size * bool(priorities), may_be_old and city.agent_dispatch, len(classes)]
    parts = np.column_stack([np.cumsum(sizes) - sizes, sizes]).ravel()
    far = max(city.travel.longest + city.fleet.chute, 1.0)
    scales = 1 / np.array([city.horizon, max(nodes - 1, 1), max(bases - 1, 1), size, far])
    typical_busy_time = max(mean_work_minutes(scenario) / city.tick_minutes, 1.0)
    return Encoding(
        np.array([(*parts, *scales, typical_busy_time, nodes)], FORMAT),
        rates / rates.max(),
        classes / max(len(names) - 1, 1),
    )


def action_count(city: City) -> int:
    """The bases and, if the agent dispatches or moves up, the ambulances and a pass."""
    return city.bases + (city.ambulances + 1) * (city.agent_dispatch or city.move_up)


@allocating
def new_view(formats: np.ndarray) -> View:
    """Room for `look` or `decode` to write to, given the `formats` of an `Encoding`."""
    ambulances, bases = formats[0]["status_size"], formats[0]["travel_size"]
    return View(
        np.empty(1, SITUATION), np.empty(ambulances, SEEN_AMBULANCE), np.empty(bases, SEEN_BASE)
    )


@inlined
def _time_left(city: City, form: Any, world: Any) -> float:
    return max(city.horizon - world.now, 0.0) * form.horizon_scale


@inlined
def _call_rate(city: City, encoding: Encoding, world: Any) -> float:
    hour = int(world.now * city.tick_minutes / 60 + 1e-9)
    return encoding.relative_rates[hour % len(encoding.relative_rates)]


@inlined
def _waited(form: Any, world: Any) -> float:
    return _squashed(form, max(world.now - world.received, 0.0) * (world.decision == DISPATCH))


@inlined
def _drive(travel: Travel, decision: int, priority: int, node: int, base: int) -> float:
    if decision in (DISPATCH, MOVE_WHO):
        return drive_from_base(travel, priority, base, node)
    return drive_to_base(travel, node, base)


@inlined
def _to_call(city: City, form: Any, world: Any, ambulance: Any) -> float:
    if world.decision == DISPATCH and is_candidate(city.fleet, world, ambulance, world.priority):
        return distance(city.fleet, city.travel, world, ambulance) * form.travel_scale
    return 1.0


@inlined
def _ambulance(city: City, world: Any, ambulance: Any, index: Any) -> tuple[int, int, float, float]:
    """Its status, place, busy time and trip. Arithmetic is quicker here than branches."""
    on_call, left, in_question = (
        ambulance.on_call,
        ambulance.until - world.now,
        index == world.subject,
    )
    placed = not (on_call | in_question)
    at_base, driving = placed & (left <= INSTANT), placed & (left > INSTANT)
    place, base_node = ambulance.node, city.travel.base_node[np.uint64(ambulance.base)]
    place += (base_node - place) * at_base + (world.node - place) * in_question
    if city.fleet.en_route and driving:
        place = last_node_passed(city.travel, world, ambulance)
    status = TO_BASE * driving + ON_CALL * on_call + IN_QUESTION * in_question
    busy = (world.now - ambulance.since) * on_call
    return status, place, busy, ambulance.response * on_call + abs(left) * driving


@inlined
def _squashed(form: Any, ticks: float) -> float:
    return ticks / (ticks + form.typical_busy_time)


@inlined
def write_observation(
    city: City, encoding: Encoding, world: Any, ambulances: np.ndarray, out: np.ndarray
) -> None:
    # Unsigned indices spare numba's test for negative ones, and fields are read before any write
    # to `out`, which the compiler must assume could change them.
    form, decision, priority, node = encoding.formats[0], world.decision, world.priority, world.node
    bases, size = form.travel_size, form.status_size
    travel_at, idle_at, status_at = form.travel_at, form.idle_at, form.status_at
    travel_scale, node_scale, base_scale = form.travel_scale, form.node_scale, form.base_scale
    out[0], out[1] = _time_left(city, form, world), node * node_scale
    for base in range(bases):
        out[travel_at + base] = _drive(city.travel, decision, priority, node, base) * travel_scale
    for at in range(idle_at, status_at):
        out[at] = 0.0
    for index in range(size):
        ambulance, at = ambulances[index], status_at + index
        status, place, busy, trip = _ambulance(city, world, ambulance, np.int64(index))
        own, busy = np.uint64(ambulance.base), _squashed(form, busy)
        out[idle_at + bases * np.uint64(status == TO_BASE) + own] += np.float32(status <= TO_BASE)
        out[at] = status * (1.0 / IN_QUESTION)
        out[at + size] = own * base_scale
        out[at + size + size] = place * node_scale
        out[at + size + size + size] = busy
        out[at + size + size + size + size] = trip * travel_scale
    fleet_scale = form.fleet_scale
    for at in range(idle_at, status_at):
        out[at] *= fleet_scale
    if form.call_rate_at < len(out):
        _write_optional_parts(city, encoding, world, ambulances, out)


@inlined
def _write_optional_parts(
    city: City, encoding: Encoding, world: Any, ambulances: np.ndarray, out: np.ndarray
) -> None:
    form = encoding.formats[0]
    if form.call_rate_size:
        out[form.call_rate_at] = _call_rate(city, encoding, world)
    for decision in range(form.decision_size):
        out[form.decision_at + decision] = np.int64(decision) == world.decision
    for index in range(form.to_call_size):
        out[form.to_call_at + index] = _to_call(city, form, world, ambulances[index])
    for priority in range(form.priority_size):
        out[form.priority_at + priority] = np.int64(priority) == world.priority
    for index in range(form.call_priority_size):
        rank = ambulances[index].on_call * (ambulances[index].priority + 1)
        out[form.call_priority_at + index] = rank / form.priority_size
    if form.waited_size:
        out[form.waited_at] = _waited(form, world)
    for index in range(form.ambulance_class_size):
        out[form.ambulance_class_at + index] = encoding.ambulance_class[index]


@inlined
def write_mask(city: City, world: Any, ambulances: np.ndarray, mask: np.ndarray) -> None:
    only_bases = len(mask) == len(city.travel.base_node)
    for action in range(len(mask)):
        mask[action] = only_bases or is_legal(city, world, ambulances, action)


@inlined
def _to_index(shown: float, highest: Any) -> int:
    """Undo a scaling to [0, 1]. Whatever a caller passes, the result is a safe index."""
    return int(min(shown, 1.0) * highest + 0.5) if shown > 0.0 else 0


@inlined
def _to_drive(form: Any, shown: float) -> float:
    return np.float32(shown) * (1 / form.travel_scale)


@inlined
def _to_duration(form: Any, shown: float) -> float:
    squashed: Any = min(np.float64(np.float32(shown)), 1 - 1e-9)
    return squashed / (1 - squashed) * form.typical_busy_time


@inlined
def look(city: City, encoding: Encoding, world: Any, ambulances: np.ndarray, view: View) -> None:
    """Write the view of a world. Times are rounded as an observation rounds them."""
    form, now = encoding.formats[0], view.situation[0]
    now.time_left = np.float32(_time_left(city, form, world))
    now.call_rate = np.float32(_call_rate(city, encoding, world))
    now.waited = _to_duration(form, _waited(form, world)) if form.waited_size else 0.0
    now.decision, now.subject, now.node = world.decision, world.subject, world.node
    now.priority = world.priority
    for base in range(len(view.bases)):
        drive = _drive(city.travel, world.decision, world.priority, world.node, base)
        view.bases[base].drive = _to_drive(form, drive * form.travel_scale)
    for index in range(len(ambulances)):
        ambulance, seen = ambulances[index], view.ambulances[index]
        seen.status, seen.place, busy, trip = _ambulance(city, world, ambulance, index)
        seen.base, seen.priority = ambulance.base, ambulance.priority * ambulance.on_call
        seen.busy = _to_duration(form, _squashed(form, busy))
        seen.trip = _to_drive(form, trip * form.travel_scale)
        seen.to_call = _to_drive(form, _to_call(city, form, world, ambulance))
    _count_by_base(view)


@kernel
def decode(formats: np.ndarray, observation: np.ndarray, view: View) -> None:
    """Write the view that an observation shows, given the `formats` of its `Encoding`."""
    form, now = formats[0], view.situation[0]
    now.time_left, now.node = observation[0], _to_index(observation[1], form.nodes - 1)
    now.call_rate = observation[form.call_rate_at] if form.call_rate_size else 1.0
    now.waited = _to_duration(form, observation[form.waited_at]) if form.waited_size else 0.0
    now.subject, now.priority = -1, 0
    for priority in range(form.priority_size):
        if observation[form.priority_at + priority] > 0:
            now.priority = priority
    for base in range(form.travel_size):
        view.bases[base].drive = _to_drive(form, observation[form.travel_at + base])
    for index in range(form.status_size):
        seen = view.ambulances[index]
        seen.status = _to_index(observation[form.status_at + index], IN_QUESTION)
        seen.base = _to_index(observation[form.base_at + index], len(view.bases) - 1)
        seen.place = _to_index(observation[form.place_at + index], form.nodes - 1)
        seen.busy = _to_duration(form, observation[form.busy_time_at + index])
        seen.trip = _to_drive(form, observation[form.trip_at + index])
        to_call = observation[form.to_call_at + index] if form.to_call_size else 1.0
        rank = observation[form.call_priority_at + index] if form.call_priority_size else 0.0
        seen.to_call = _to_drive(form, to_call)
        seen.priority = max(_to_index(rank, np.int64(form.priority_size)) - 1, 0)
        if seen.status == IN_QUESTION:
            now.subject = index
    now.decision = NONE if now.subject < 0 else REDEPLOY
    for decision in range(form.decision_size):
        if observation[form.decision_at + decision] > 0:
            now.decision = decision
    _count_by_base(view)


@inlined
def _count_by_base(view: View) -> None:
    for base in range(len(view.bases)):
        view.bases[base].idle = view.bases[base].incoming = 0
    for index in range(len(view.ambulances)):
        seen = view.ambulances[index]
        view.bases[seen.base].idle += seen.status == IDLE
        view.bases[seen.base].incoming += seen.status == TO_BASE


@kernel
def closest_seen(view: View, mask: np.ndarray) -> int:
    """The action that `dispatch = "closest"` would take, among those that the mask allows."""
    closest, shortest, lowest_base = -1, np.inf, -1
    for index in range(len(view.ambulances)):
        seen = view.ambulances[index]
        if mask[len(view.bases) + index] and is_closer(
            seen.to_call, seen.base, shortest, lowest_base
        ):
            closest, shortest, lowest_base = index, seen.to_call, seen.base
    return len(view.bases) + closest


class Decoder:
    """Turns the observations of one scenario into views."""

    def __init__(self, scenario: RedeployScenario) -> None:
        self.encoding = encoding_of(scenario)
        self._name, self._shape = scenario.name, (self.encoding.size,)

    def __call__(self, observation: np.ndarray) -> View:
        if np.shape(observation) != self._shape:
            raise InputError(
                f"a flat observation of {self._name} has the shape {self._shape}, and this is "
                f"{brief(observation)}; give it one from an environment of that scenario"
            )
        view = new_view(self.encoding.formats)
        decode(self.encoding.formats, np.ascontiguousarray(observation, np.float32), view)
        return view
