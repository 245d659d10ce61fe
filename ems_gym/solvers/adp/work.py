"""The law of a call's work, which is its scene time, transport and handover.

A call has one of E *endings*: on scene, or at one of the hospitals. Round each of the three parts
down to whole steps, and call their sum its *stages*. Unlike the work itself, that has a law which
is known exactly, whatever the laws of the parts, and it never exceeds the work.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.model.redeploy.city import city_of, offered_load
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.scenario.durations import Duration
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.compiled import inlined

MAX_STAGES = 2048
_STEPS_IN_A_BUSY_TIME = 128


class WorkLaw(NamedTuple):
    """There are N nodes and E endings. Ending 0 is on scene."""

    step: float  # a power of two, so that rounding to it is exact
    chance: np.ndarray  # (N, E) of each ending, for a call at each node
    end_node: np.ndarray  # (N, E)
    transport: np.ndarray  # (N, E) in steps
    exactly: np.ndarray  # (E, MAX_STAGES) the chance of so many steps of scene time and handover
    at_least: np.ndarray  # (E, MAX_STAGES)


def busy_ticks(scenario: RedeployScenario) -> float:
    """Roughly how long a call keeps an ambulance. It is the scale of every time in h."""
    city = city_of(scenario)
    hours = offered_load(scenario, city) / float(np.mean(scenario.hourly_rates))
    return max(hours * 60 / city.tick_minutes, 1.0)


def chance_within(scenario: RedeployScenario, duration: Duration, ticks: np.ndarray) -> np.ndarray:
    """The chance that a duration, as an episode holds it, is at most so many ticks."""
    if (tick := scenario.time_step_minutes) is None:
        return duration.cdf(ticks)
    return duration.cdf((np.floor(ticks) + INSTANT) * tick)


def work_law(scenario: RedeployScenario) -> WorkLaw:
    process, hospitals = call_process_of(scenario), scenario.hospitals
    step = 2.0 ** round(float(np.log2(busy_ticks(scenario) / _STEPS_IN_A_BUSY_TIME)))
    step = max(step, 1.0) if process.discrete else step
    just_under = np.nextafter(step * np.arange(1, MAX_STAGES + 1), 0)

    def law_of(duration: Duration) -> np.ndarray:
        return np.diff(chance_within(scenario, duration, just_under), prepend=0)

    scene = law_of(scenario.scene_minutes)
    handovers = map(law_of, hospitals.handovers if hospitals else ())
    exactly = np.array([scene, *(np.convolve(scene, each)[:MAX_STAGES] for each in handovers)])
    transported, nodes = process.transport_probability, np.arange(len(process.to_hospital))
    to_each = transported * np.diff(process.hospital_cdf, axis=1, prepend=0)
    return WorkLaw(
        step=step,
        chance=np.column_stack([np.full(len(nodes), 1 - transported), to_each]),
        end_node=np.column_stack([nodes, np.tile(process.hospital_node, (len(nodes), 1))]),
        transport=np.pad(process.to_hospital // step, [(0, 0), (1, 0)]).astype(np.int64),
        exactly=exactly,
        at_least=np.maximum(1 - exactly.cumsum(axis=1) + exactly, 0),
    )


@inlined
def stages_of(law: WorkLaw, call: Any) -> int:
    step = law.step
    return int(call.scene / step) + int(call.transport / step) + int(call.handover / step)


@inlined
def chance_of_stage(law: WorkLaw, node: int, ending: int, stage: int) -> float:
    """The chance that a call at a node has this ending and exactly this many stages."""
    rest = stage - law.transport[node, ending]
    return law.chance[node, ending] * law.exactly[ending, rest] if rest >= 0 else 0.0


@inlined
def chance_of_reaching(law: WorkLaw, node: int, stage: int) -> float:
    """The chance that a call at a node has at least this many stages."""
    total = 0.0
    for ending in range(law.chance.shape[1]):
        rest = max(stage - law.transport[node, ending], 0)
        total += law.chance[node, ending] * law.at_least[ending, rest]
    return total
