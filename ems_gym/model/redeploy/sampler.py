"""Sample the calls of an episode from its key.

The horizon falls into periods of constant call rate. The gap before a call is an exponential draw
of mean 1, which is used up at each period's hazard rate; that gives a Poisson process. In discrete
time a step has a call with probability p. The hazard is then -log(1 - p) and the gap is rounded
down, which makes it geometric.

Call k owns `DRAWS_PER_CALL` consecutive positions of the key's random stream, one for each of its
attributes, so changing one distribution leaves the other attributes as they were. Priorities and
dispatch delays come from a second stream.

The times that are drawn are those at which calls reach the dispatcher, and each call was received
one delay earlier. A Poisson process stays one if its points are moved independently, so at a
constant rate this is the same as drawing the receipts and adding the delays.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.randomness import random_bits, uniform
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.durations import draw_minutes, encode_durations
from ems_gym.model.redeploy.episode import CALL, RedeployEpisode
from ems_gym.model.redeploy.ticks import INSTANT, to_ticks
from ems_gym.model.redeploy.travel import drives_to
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined, kernel
from ems_gym.support.frozen import frozen, reduce_frozen

# The positions in a key's stream that belong to one call.
GAP, PLACE, SCENE, TRANSPORTED, HOSPITAL, HANDOVER, DRAWS_PER_CALL = range(7)

_CERTAIN_HAZARD = 1e12
_NO_DELAY = Duration(distribution="constant", value=0.0)


class CallProcess(NamedTuple):
    """The horizon falls into P periods of constant rate. There are N nodes and H hospitals."""

    tick_minutes: float
    discrete: bool
    period_end: np.ndarray  # (P,)
    rate: np.ndarray  # (P,) calls a tick; in discrete time, the probability that a step has one
    hazard: np.ndarray  # (P,) the rate of an exponential wait whose floor is the discrete one
    alias_cut: np.ndarray  # Walker's alias table over the nodes with demand
    alias_nodes: np.ndarray
    # DISTRIBUTION: the scene time, each hospital's handover, and the dispatch delay
    distributions: np.ndarray
    listed_minutes: np.ndarray  # the values of constant and empirical distributions
    transport_probability: float
    hospital_node: np.ndarray  # (H,)
    hospital_cdf: np.ndarray  # (N, H) where a transported patient goes, cumulated
    to_hospital: np.ndarray  # (N, H)
    priority_cdf: np.ndarray  # the priorities' shares, cumulated
    calls_differ: bool  # whether there are several priorities, or a delay

    def __reduce__(self) -> tuple[object, ...]:
        return reduce_frozen(self)

    @property
    def expected_calls(self) -> float:
        lengths = self.period_end.copy()
        lengths[1:] -= self.period_end[:-1]  # `np.diff` would take longer than sampling an episode
        return float(self.rate @ lengths)

    @property
    def max_calls(self) -> int:
        """Room for an episode's calls and a sentinel. More calls have probability below 1e-25."""
        expected = self.expected_calls
        return int(expected + 11 * math.sqrt(expected)) + 30


@lru_cache(maxsize=4)
def call_process_of(scenario: RedeployScenario) -> CallProcess:
    """The arrays that a scenario's episodes are sampled from."""
    city, geography, hospitals = city_of(scenario), scenario.geography, scenario.hospitals
    period_end, rate = _periods(scenario, city.horizon)
    with np.errstate(divide="ignore"):
        hazard = np.minimum(-np.log1p(-rate), _CERTAIN_HAZARD) if city.discrete else rate
    hospital_node = np.empty(0, np.int64)
    to_hospital = shares = np.empty((geography.node_count, 0))
    if hospitals is not None:
        hospital_node = np.array(geography.nodes_of(hospitals.sites, "hospitals.sites"))
        to_hospital = drives_to(scenario, hospital_node)
        nearest = np.eye(len(hospital_node))[to_hospital.argmin(axis=1)]
        shares = np.broadcast_to(hospitals.shares or nearest, to_hospital.shape)
        shares = shares / shares.max()
    cumulated = shares.cumsum(axis=1)
    durations = [scenario.scene_minutes, *(hospitals.handovers if hospitals else ())]
    durations.append(scenario.dispatch_delay_minutes or _NO_DELAY)
    priority_cdf = city.objective.share.cumsum()
    process = CallProcess(
        city.tick_minutes,
        city.discrete,
        period_end,
        rate,
        hazard,
        *_alias_table(city.demand),
        *encode_durations(durations),
        float(hospitals.transport_probability if hospitals else 0),
        hospital_node,
        np.ascontiguousarray(cumulated / cumulated[:, -1:]),
        to_hospital,
        priority_cdf / priority_cdf[-1],
        len(priority_cdf) > 1 or scenario.dispatch_delay_minutes is not None,
    )
    return frozen(process)


def _periods(scenario: RedeployScenario, horizon: float) -> tuple[np.ndarray, np.ndarray]:
    """A time step has the rate of the hour in which it starts."""
    hours = math.ceil(scenario.horizon_hours)
    rate = np.resize(scenario.hourly_rates, hours) * (scenario.time_step_minutes or 1.0) / 60
    end = np.minimum(to_ticks(scenario, 60.0 * np.arange(1, hours + 1)), horizon)
    last_of_run = np.append(rate[1:] != rate[:-1], True)
    if scenario.time_step_minutes is not None:
        rate = np.minimum(rate, 1.0)
    return end[last_of_run], rate[last_of_run]


def _alias_table(demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Slot k yields `nodes[k, 0]` with probability `cut[k]`, else `nodes[k, 1]`."""
    live = np.flatnonzero(demand)
    cut = demand[live] * len(live)
    nodes = np.column_stack([live, live])
    light, heavy = list(np.flatnonzero(cut < 1)), list(np.flatnonzero(cut >= 1))
    while light and heavy:
        slot, donor = light.pop(), heavy[-1]
        nodes[slot, 1] = live[donor]
        cut[donor] -= 1 - cut[slot]
        if cut[donor] < 1:
            light.append(heavy.pop())
    return cut, nodes


@kernel
def sample_calls(process: CallProcess, key: int, calls: np.ndarray) -> int:
    """Write the key's calls, then a sentinel at time infinity. Returns the number of calls."""
    count = _draw_times(process, key, calls)
    calls[count].time = np.inf
    # Short loops let the processor overlap the work of several calls.
    for index in range(count):
        scaled = uniform(key, index * DRAWS_PER_CALL + PLACE) * len(process.alias_cut)
        slot = np.uint64(int(scaled))
        call, side = calls[index], np.uint64(scaled - int(scaled) >= process.alias_cut[slot])
        call.node = call.end_node = process.alias_nodes[slot, side]
        call.transport = call.handover = 0.0
        call.response, call.has_queued = np.nan, False
    for index in range(count):
        calls[index].scene = draw_ticks(process, 0, key, index * DRAWS_PER_CALL + SCENE)
    for index in range(count if process.transport_probability > 0.0 else 0):
        draw_transport(process, key, index * DRAWS_PER_CALL, calls[index])
    if process.calls_differ:
        _draw_priorities_and_delays(process, key, calls[:count])
    return count


@inlined
def _draw_priorities_and_delays(process: CallProcess, key: int, calls: np.ndarray) -> None:
    stream, delay = random_bits(key, -1), len(process.distributions) - 1
    for index in range(len(calls)):
        draw, priority = uniform(stream, 2 * index), 0
        while draw >= process.priority_cdf[priority]:
            priority += 1
        calls[index].priority = priority
        calls[index].delay = draw_ticks(process, delay, stream, 2 * index + 1)


@inlined
def _draw_times(process: CallProcess, key: int, calls: np.ndarray) -> int:
    count, time = 0, 0.0
    gap = -math.log(uniform(key, GAP))
    for period in range(len(process.period_end)):
        end, hazard = process.period_end[period], process.hazard[period]
        while hazard > 0.0 and time + gap / hazard < end and count < len(calls) - 1:
            time += np.floor(gap / hazard) if process.discrete else gap / hazard
            calls[count].time = time
            time += process.discrete
            count += 1
            gap = -math.log(uniform(key, count * DRAWS_PER_CALL + GAP))
        gap = max(gap - (end - time) * hazard, 0.0)
        time = end
    return count


@inlined
def draw_transport(process: CallProcess, key: int, first: int, call: Any) -> None:
    if uniform(key, first + TRANSPORTED) < process.transport_probability:
        draw, hospital = uniform(key, first + HOSPITAL), 0
        while draw >= process.hospital_cdf[call.node, hospital]:
            hospital += 1
        call.end_node = process.hospital_node[hospital]
        call.transport = process.to_hospital[call.node, hospital]
        call.handover = draw_ticks(process, 1 + hospital, key, first + HANDOVER)


@inlined
def draw_ticks(process: CallProcess, distribution: int, key: int, position: int) -> float:
    minutes = draw_minutes(
        process.distributions[distribution], process.listed_minutes, key, position
    )
    return abs(np.ceil(minutes / process.tick_minutes - INSTANT)) if process.discrete else minutes


def sample_episode(process: CallProcess, key: int) -> RedeployEpisode:
    """The episode of a key."""
    calls = np.zeros(process.max_calls, CALL)
    return RedeployEpisode.from_calls(key, calls[: sample_calls(process, key, calls)])
