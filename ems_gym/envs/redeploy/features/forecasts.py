"""Forecasts of coverage, each by the formula of the maximum expected covering location problem.

A forecast gives each ambulance a *presence* p, the chance that it stands at its base. Taking them
as independent (Daskin 1983), a demand point g of weight w_g (see `demand.py`) leaves::

    uncovered_g = w_g (product of 1 - p over the ambulances that cover g)
    gain_b      = sum of uncovered_g over the points that base b covers

Presences are listed in docs/feature-columns.md. Times are in service times (see `tables.py`).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ems_gym.envs.redeploy.features.columns import (
    EXPECTED,
    FORECASTS,
    LATER,
    NOW,
    PLACED,
    PLANNED,
    SOON,
)
from ems_gym.envs.redeploy.features.demand import Layers
from ems_gym.envs.redeploy.features.tables import WORK_STEPS, FeatureTables
from ems_gym.model.redeploy.view import IDLE, ON_CALL, TO_BASE, View
from ems_gym.support.compiled import allocating, inlined, vectorised

# Below 1, so that a gain still tells bases apart where all is covered, and so that one
# ambulance's factor can be divided out again.
SURE_PRESENCE = 0.95
SOON_TIME, LATER_TIME, ARRIVAL_RAMP = 0.3, 0.8, 0.2
VACANCY_FILLED = 0.6
MIN_RELIEF = 0.02


class Forecasts(NamedTuple):
    """There are G demand points, A ambulances and B bases."""

    uncovered: np.ndarray  # (FORECASTS, G)
    presence: np.ndarray  # (A, FORECASTS)
    current_base: np.ndarray  # (A,) the base nearest to each if it is available, or else -1
    soon_free: np.ndarray  # (A,) on a call: exp(-the mean time left)
    closest_share: np.ndarray  # (B,) of calls: no idle or incoming ambulance is nearer to them
    drive_saved: np.ndarray  # (B,) on an average call, by one more ambulance here
    expected_gain: np.ndarray  # (B,) of an average ambulance
    relief: np.ndarray  # (B,) how many ambulances that are on calls are likely to come soon
    freed_nearby: np.ndarray  # (B,)
    by_base: np.ndarray  # (B,) scratch
    by_node: np.ndarray  # scratch, for the sampled nodes or the forecasts


@allocating
def new_forecasts(tables: FeatureTables) -> Forecasts:
    size, bases = len(tables.class_worth), len(tables.planned)
    return Forecasts(
        np.empty((FORECASTS, len(tables.layers.weight)), np.float32),
        np.empty((size, FORECASTS)),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(bases),
        np.empty(bases),
        np.empty(bases, np.float32),
        np.empty(bases, np.float32),
        np.empty(bases, np.float32),
        np.empty(bases, np.float32),
        np.empty(max(len(tables.sample_demand), FORECASTS), np.float32),
    )


@vectorised
def add_cover(layers: Layers, uncovered: np.ndarray, base: int, ambulance: int, p: float) -> None:
    """Count an ambulance at a base with presence `p`."""
    for layer in range(layers.span.shape[1]):
        chance = np.float32(p * layers.eligible[ambulance, layer])
        if chance > 0:
            first, last = layers.span[base, layer, 0], layers.span[base, layer, 1]
            for point in range(np.uint64(first), np.uint64(last)):
                uncovered[point] *= np.float32(1) - chance * layers.covers[base, point]


@vectorised
def gain_at(layers: Layers, uncovered: np.ndarray, base: int, ambulance: int) -> float:
    """The uncovered weight that an ambulance would cover from a base."""
    gain = 0.0
    for layer in range(layers.span.shape[1]):
        first, last = layers.span[base, layer, 0], layers.span[base, layer, 1]
        in_layer = np.float32(0)
        for point in range(np.uint64(first), np.uint64(last)):
            in_layer += uncovered[point] * layers.covers[base, point]
        gain += in_layer * layers.eligible[ambulance, layer]
    return gain


@vectorised
def total(values: np.ndarray) -> float:
    summed = np.float32(0)
    for index in range(len(values)):
        summed += values[index]
    return summed  # type: ignore[return-value]


@inlined
def forecast(
    tables: FeatureTables, load: float, busy_fraction: float, view: View, out: Forecasts
) -> None:
    _, ambulances, bases = view
    layers, uncovered, average = tables.layers, out.uncovered, len(ambulances)
    free = 1 - busy_fraction
    _divide_calls(tables.distance, tables.sample_demand, bases, out)
    for kind in range(FORECASTS):
        for point in range(len(layers.weight)):
            uncovered[kind, point] = layers.weight[point]
    for index in range(len(ambulances)):
        seen, presence = ambulances[index], out.presence[index]
        out.soon_free[index] = _soon_free(tables, seen) if seen.status == ON_CALL else 0.0
        out.current_base[index] = seen.base if seen.status == IDLE else -1
        if seen.status == TO_BASE and tables.en_route:
            out.current_base[index] = tables.nearest_base[seen.place]
        if seen.status <= TO_BASE:
            placed, trip = (
                bases[seen.base].idle + bases[seen.base].incoming,
                seen.trip * tables.tick,
            )
            call_rate = load * out.closest_share[seen.base] / placed
            presence[NOW] = SURE_PRESENCE * (out.current_base[index] >= 0)
            presence[PLACED] = SURE_PRESENCE
            presence[EXPECTED] = presence[PLANNED] = free
            presence[SOON] = _presence_after(SOON_TIME - trip, call_rate)
            presence[LATER] = _presence_after(LATER_TIME - trip, call_rate)
            for kind in range(FORECASTS):
                site = base_in(kind, seen.base, out.current_base[index])
                add_cover(layers, uncovered[kind], site, index, presence[kind])
    for site in range(len(bases)):
        out.expected_gain[site] = gain_at(layers, uncovered[EXPECTED], site, average)
    _share_out_busy_ambulances(tables.nearness, ambulances, out)
    for site in range(len(bases)):
        relief, presence = out.relief[site], planned_presence(tables, free, bases, site)
        if relief > MIN_RELIEF:
            add_cover(layers, uncovered[LATER], site, average, relief / (1.0 + relief))
        if presence > 0:
            add_cover(layers, uncovered[PLANNED], site, average, presence)


@inlined
def _soon_free(tables: FeatureTables, seen: Any) -> float:
    past_arrival = (seen.busy - seen.trip) * tables.tick
    return math.exp(-time_left_on_call(tables.residual_work, past_arrival))


@inlined
def time_left_on_call(residual_work: np.ndarray, past_arrival: float) -> float:
    """The mean, for an ambulance that reached its call so long ago, or is still on its way."""
    worked = max(past_arrival, 0.0)
    step = int(worked / (worked + 1) * WORK_STEPS + 0.5) if worked > 0.0 else 0
    return max(-past_arrival, 0.0) + residual_work[min(step, WORK_STEPS)]


@inlined
def _lesser(first: Any, second: Any) -> Any:
    """`min`, without the care for NaN that keeps it from being vectorised."""
    return first if first < second else second


@vectorised
def _divide_calls(
    distance: np.ndarray, demand: np.ndarray, bases: np.ndarray, out: Forecasts
) -> None:
    """Write each base's `closest_share` and `drive_saved`."""
    closest = out.by_node
    for node in range(len(demand)):
        closest[node] = np.inf
    for base in range(len(bases)):
        if bases[base].idle + bases[base].incoming:
            for node in range(len(demand)):
                closest[node] = _lesser(closest[node], distance[base, node])
    for base in range(len(bases)):
        share = saved = zero = np.float32(0)
        for node in range(len(demand)):
            nearer_by = _lesser(closest[node] - distance[base, node], np.float32(1))
            weight = demand[node] if nearer_by >= zero else zero
            share += weight
            saved += weight * nearer_by
        out.closest_share[base], out.drive_saved[base] = share, saved


@inlined
def base_in(kind: int, base: int, current_base: int) -> int:
    """Where a forecast counts an idle or incoming ambulance."""
    return current_base if kind == NOW and current_base >= 0 else base


@inlined
def planned_presence(tables: FeatureTables, free: float, bases: np.ndarray, site: int) -> float:
    """The presence at a base of the ambulances that the plan has there, and that are missing."""
    vacancies = tables.planned[site] - bases[site].idle - bases[site].incoming
    absent = 1.0 - VACANCY_FILLED * free
    return 0.0 if vacancies < 1 else 1.0 - absent if vacancies == 1 else 1.0 - absent * absent


@inlined
def _presence_after(wait: float, call_rate: float) -> float:
    """The chance that an ambulance is at its base, `wait` after it is due there."""
    arrived = min(max(1.0 + wait / ARRIVAL_RAMP, 0.0), SURE_PRESENCE)
    return arrived / (1.0 + call_rate * max(wait, 0.0))


@vectorised
def _share_out_busy_ambulances(
    nearness: np.ndarray, ambulances: np.ndarray, out: Forecasts
) -> None:
    """Each is likely to go where the gain, discounted for its drive, is near the greatest."""
    best = np.float32(1e-30)
    for site in range(len(out.relief)):
        out.relief[site] = out.freed_nearby[site] = 0
        best = max(best, out.expected_gain[site])
    for index in range(len(ambulances)):
        soon, node = np.float32(out.soon_free[index]), ambulances[index].place
        appeals = np.float32(0)
        if soon > 0:
            for site in range(len(out.relief)):
                # The sum keeps the fourth power clear of denormal numbers, which are slow.
                worth = out.expected_gain[site] / best * nearness[node, site] + np.float32(1e-6)
                out.by_base[site] = (worth * worth) * (worth * worth)
                appeals += out.by_base[site]
            for site in range(len(out.relief)):
                near = soon * nearness[node, site] * nearness[node, site]
                out.relief[site] += out.by_base[site] * (soon / appeals)
                out.freed_nearby[site] += near * near
