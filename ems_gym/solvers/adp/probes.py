"""Where an episode's penalty works out its jumps.

A refund is a sum over every event that could have happened, of its chance times its jump. It is
estimated without bias from a systematic sample of those events, the *probes*, whose offsets are
drawn independently of the episode. A probe's weight is the chance that it stands for. An event with
more chance than that has a probe of its own, so with a spacing near 0 the sums are whole.

Times are in ticks.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.model.randomness import random_bits, uniform
from ems_gym.model.redeploy.city import city_of, offered_load
from ems_gym.model.redeploy.sampler import CallProcess, call_process_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.solvers.adp.work import (
    MAX_STAGES,
    WorkLaw,
    chance_of_reaching,
    chance_of_stage,
    stages_of,
)
from ems_gym.support.compiled import compiled

_STREAM = -(2**40)  # a position of a key's stream that no episode uses
_MIN_CHANCE = 1e-6  # stages that are reached more rarely are neither charged for nor refunded

PROBE = np.dtype([("time", "f8"), ("weight", "f8"), ("node", "i8")], align=True)


class Probes(NamedTuple):
    """A weight of -1 is the charge for a release that does happen."""

    arrivals: np.ndarray  # PROBE, in order of time, with a last one at infinity
    releases: np.ndarray  # PROBE, timed from reaching the scene, with the node of the ending
    first: np.ndarray  # (calls + 1,) where each call's `releases` start


class Sampling(NamedTuple):
    process: CallProcess
    law: WorkLaw
    call_spacing: float
    release_spacing: float


def sampling_of(
    scenario: RedeployScenario, law: WorkLaw, in_a_busy_time: float, release_spacing: float
) -> Sampling:
    """With so many arrival probes in a busy time, or for each call if calls are rarer."""
    call_spacing = max(offered_load(scenario, city_of(scenario)), 1) / in_a_busy_time
    return Sampling(call_process_of(scenario), law, call_spacing, release_spacing)


def probes_of(sampling: Sampling, key: int, calls: np.ndarray) -> Probes:
    """The probes of an episode's `calls`, which end in a sentinel."""
    process, law, call_spacing, release_spacing = sampling
    arrivals = _arrival_probes(process, key, call_spacing)
    return Probes(arrivals, *_release_probes(law, key, calls, release_spacing))


@compiled
def _arrival_probes(process: CallProcess, key: int, spacing: float) -> np.ndarray:
    start, room = 0.0, 2.0
    for period, end in enumerate(process.period_end):
        density = process.rate[period] / spacing
        room += (end - start) * (min(density, 1.0) if process.discrete else density) + 1
        start = end
    probes, count = np.zeros(int(room), PROBE), 0
    start, due = 0.0, uniform(random_bits(key, _STREAM), 0)
    for period, end in enumerate(process.period_end):
        weight = max(spacing, process.rate[period]) if process.discrete else spacing
        density = process.rate[period] / weight  # probes a tick
        while due < (end - start) * density:
            time = start + due / density
            probes[count].time = np.floor(time) if process.discrete else time
            probes[count].weight = weight
            count, due = count + 1, due + 1
        start, due = end, due - (end - start) * density
    probes[count].time = np.inf
    return probes[: count + 1]


@compiled
def _release_probes(
    law: WorkLaw, key: int, calls: np.ndarray, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    stream, endings = random_bits(key, _STREAM), law.chance.shape[1]
    probes, first = np.zeros(16 * len(calls), PROBE), np.zeros(len(calls), np.int64)
    count, owed = 0, np.empty(endings)
    for index in range(len(calls) - 1):
        call, stages = calls[index], stages_of(law, calls[index])
        for ending in range(endings):
            owed[ending] = uniform(stream, 1 + index * endings + ending)
        for stage in range(1, min(stages + 1, MAX_STAGES)):
            reached = chance_of_reaching(law, call.node, stage)
            if reached < _MIN_CHANCE:
                break
            if count + endings + 1 > len(probes):
                probes = np.concatenate((probes, np.zeros(len(probes) + endings, PROBE)))
            for ending in range(endings + (stage == stages)):
                weight, node = -1.0, np.int64(call.end_node)  # the charge comes last
                if ending < endings:
                    weight = chance_of_stage(law, call.node, ending, stage) / reached
                    node = law.end_node[call.node, ending]
                    if weight < spacing:
                        owed[ending] += weight / spacing
                        weight = spacing * int(owed[ending])
                        owed[ending] -= int(owed[ending])
                if weight:
                    probe, count = probes[count], count + 1
                    probe.time, probe.weight, probe.node = (stage - 0.5) * law.step, weight, node
        first[index + 1] = count
    return probes, first
