"""Forecasts of coverage, each by the formula of the maximum expected covering location problem.

A forecast gives each ambulance a *presence* p, the chance that it stands at its base. Taking them
as independent (Daskin 1983), a demand point g of weight w_g (see `demand.py`) leaves::

    uncovered_g = w_g (product of 1 - p over the ambulances that cover g)
    gain_b      = sum of uncovered_g over the points that base b covers

Presences are listed in docs/feature-columns.md. Times are in service times (see `tables.py`).
"""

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
from ems_gym.envs.redeploy.features.tables import FeatureTables
from ems_gym.envs.redeploy.observation import TO_BASE
from ems_gym.support.compiled import inlined, vectorised

# Below 1, so that a gain still tells bases apart where all is covered, and so that one
# ambulance's factor can be divided out again.
SURE_PRESENCE = 0.95
SOON_TIME, LATER_TIME, ARRIVAL_RAMP = 0.3, 0.8, 0.2
VACANCY_FILLED = 0.6
LEAST_RELIEF = 0.02


class Forecasts(NamedTuple):
    """There are G demand points and B bases."""

    uncovered: np.ndarray  # (FORECASTS, G)
    expected_gain: np.ndarray  # (B,) of an average ambulance
    relief: np.ndarray  # (B,) how many ambulances that are on calls are likely to come soon
    freed_nearby: np.ndarray  # (B,)
    by_base: np.ndarray  # (B,) scratch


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
    tables: FeatureTables,
    load: float,
    busy_fraction: float,
    fleet: np.ndarray,
    bases: np.ndarray,
    out: Forecasts,
) -> None:
    layers, uncovered, average, free = tables.layers, out.uncovered, len(fleet), 1 - busy_fraction
    for kind in range(FORECASTS):
        for point in range(len(layers.weight)):
            uncovered[kind, point] = layers.weight[point]
    for index in range(len(fleet)):
        ambulance = fleet[index]
        if ambulance.status <= TO_BASE:
            base = bases[ambulance.base]
            call_rate = load * base.closest_share / (base.idle + base.incoming)
            ambulance.presence[NOW] = SURE_PRESENCE * (ambulance.current_base >= 0)
            ambulance.presence[PLACED] = SURE_PRESENCE
            ambulance.presence[EXPECTED] = ambulance.presence[PLANNED] = free
            ambulance.presence[SOON] = _presence_after(SOON_TIME - ambulance.trip, call_rate)
            ambulance.presence[LATER] = _presence_after(LATER_TIME - ambulance.trip, call_rate)
            for kind in range(FORECASTS):
                site = base_in(kind, ambulance)
                add_cover(layers, uncovered[kind], site, index, ambulance.presence[kind])
    for site in range(len(bases)):
        out.expected_gain[site] = gain_at(layers, uncovered[EXPECTED], site, average)
    _share_out_busy_ambulances(tables.nearness, fleet, out)
    for site in range(len(bases)):
        relief, presence = out.relief[site], planned_presence(tables, free, bases, site)
        if relief > LEAST_RELIEF:
            add_cover(layers, uncovered[LATER], site, average, relief / (1.0 + relief))
        if presence > 0:
            add_cover(layers, uncovered[PLANNED], site, average, presence)


@inlined
def base_in(kind: int, ambulance: Any) -> int:
    """Where a forecast counts an idle or incoming ambulance."""
    is_there_now = kind == NOW and ambulance.current_base >= 0
    return ambulance.current_base if is_there_now else ambulance.base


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
def _share_out_busy_ambulances(nearness: np.ndarray, fleet: np.ndarray, out: Forecasts) -> None:
    """Each is likely to go where the gain, discounted for its drive, is near the greatest."""
    best = np.float32(1e-30)
    for site in range(len(out.relief)):
        out.relief[site] = out.freed_nearby[site] = 0
        best = max(best, out.expected_gain[site])
    for index in range(len(fleet)):
        soon, node, appeals = np.float32(fleet[index].soon_free), fleet[index].place, np.float32(0)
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
