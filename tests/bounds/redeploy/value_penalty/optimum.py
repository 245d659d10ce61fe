"""The optimum in discrete time, over policies that learn a scene time only when it ends.

There is an axis of statuses for each ambulance. No hospitals, moves or hourly rates.
"""

import numpy as np

from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.ticks import INSTANT


def nonanticipative_optimum(scenario):
    """The best expected number of timely calls."""
    city, step = city_of(scenario), scenario.time_step_minutes
    nodes, bases, fleet = range(len(city.demand)), range(city.bases), city.ambulances
    lasts = 1 - scenario.scene_minutes.cdf((np.arange(500) + INSTANT) * step)
    lasts = np.append(lasts[lasts > 1e-9], 0.0)  # the chance of more than so many steps
    ends = 1 - lasts / np.append(1.0, lasts[:-1])
    lead = int(city.fleet.chute + city.travel.outbound.max())
    statuses = [
        ("trip", base, left) for left in range(int(city.travel.inbound.max()) + 1) for base in bases
    ]
    statuses += [("call", node, age) for node in nodes for age in range(-lead, len(ends))]
    number = {status: index for index, status in enumerate(statuses)}
    trips = [
        [number["trip", base, city.travel.inbound[node, base]] for base in bases] for node in nodes
    ]

    def one_step_on(kind, place, steps):
        later = max(steps - 1, 0) if kind == "trip" else min(steps + 1, len(ends) - 1)
        return number[kind, place, later]

    older = [one_step_on(*status) for status in statuses]
    node_of = [place if kind == "call" else 0 for kind, place, _ in statuses]
    finishing = [ends[age] if kind == "call" and age >= 0 else 0.0 for kind, _, age in statuses]
    chance = scenario.calls_per_hour * step / 60

    def answered(value, node):
        best = value.copy()
        for base in sorted(
            bases, key=lambda base: (city.travel.outbound[node, base], base), reverse=True
        ):
            sent = number["call", node, -city.fleet.chute - city.travel.outbound[node, base]]
            for axis in range(fleet):
                served = value.take(sent, axis) + city.covers[node, base]
                idle_there = np.moveaxis(best, axis, 0)[number["trip", base, 0], ...]
                idle_there[...] = np.maximum(idle_there, served) if city.agent_dispatch else served
        return best

    value = np.zeros([len(statuses)] * fleet)
    for _ in range(int(city.horizon)):
        # All who finish in a step are known before any of them is sent on.
        for _ in range(fleet):
            value = np.moveaxis(np.concatenate([value, value[trips].max(axis=1)]), 0, -1)
        for _ in range(fleet):
            freed = value[len(statuses) :][node_of]
            value = value[: len(statuses)]
            value = value + np.reshape(finishing, [-1] + [1] * (fleet - 1)) * (freed - value)
            value = np.moveaxis(value[older], 0, -1)
        with_call = sum(city.demand[node] * answered(value, node) for node in nodes)
        value = (1 - chance) * value + chance * with_call
    return value[tuple(number["trip", base, 0] for base in city.fleet.home)]
