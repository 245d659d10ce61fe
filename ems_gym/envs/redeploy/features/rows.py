"""Write the features of a batch of observations: the entry point, and the shared row."""

import math
from typing import Any

import numpy as np

from ems_gym.envs.redeploy.features.action_rows import write_actions
from ems_gym.envs.redeploy.features.choices import priority_of_call
from ems_gym.envs.redeploy.features.columns import FORECASTS
from ems_gym.envs.redeploy.features.fleet import (
    SEEN_AMBULANCE,
    SEEN_BASE,
    divide_calls,
    read_fleet,
    to_index,
)
from ems_gym.envs.redeploy.features.forecasts import Forecasts, forecast, total
from ems_gym.envs.redeploy.features.scales import scale_actions, squash
from ems_gym.envs.redeploy.features.tables import LEAST_BUSY, MOST_BUSY, FeatureTables
from ems_gym.envs.redeploy.observation import IDLE, TO_BASE
from ems_gym.envs.redeploy.state import DISPATCH, MOVE_WHERE, MOVE_WHO
from ems_gym.support.compiled import compiled, inlined


@compiled
def write_rows(
    tables: FeatureTables,
    observations: np.ndarray,
    masks: np.ndarray,
    all_rows: np.ndarray,
    all_shared: np.ndarray,
) -> None:
    fleet = np.empty(len(tables.class_worth), SEEN_AMBULANCE)
    bases = np.empty(len(tables.planned), SEEN_BASE)
    uncovered = np.empty((FORECASTS, len(tables.layers.weight)), np.float32)
    by_base = np.empty((4, len(bases)), np.float32)
    forecasts = Forecasts(uncovered, by_base[0], by_base[1], by_base[2], by_base[3])
    scratch = np.empty((2, max(len(tables.sample_demand), FORECASTS)), np.float32)
    for index in range(len(observations)):
        seen, mask = observations[index], masks[index]
        rows, shared = all_rows[index], all_shared[index, 0]
        hour = to_index(1.0 - seen[0], tables.horizon_minutes) // 60
        load = tables.load[hour % len(tables.load)]
        shared.rate_trend = squash(tables.load[(hour + 1) % len(tables.load)], load)
        shared.busy_fraction = min(max(load / len(fleet), LEAST_BUSY), MOST_BUSY)
        subject, priority = read_fleet(tables, seen, fleet, bases), priority_of_call(tables, seen)
        divide_calls(tables.distance, tables.sample_demand, bases, scratch[0])
        forecast(tables, load, shared.busy_fraction, fleet, bases, forecasts)
        _write_shared(tables, seen, load, subject, priority, fleet, forecasts, shared)
        write_actions(
            tables, seen, mask, load, subject, priority, fleet, bases, forecasts, rows, shared
        )
        scale_actions(mask, load, scratch[1], rows, shared)


@inlined
def _write_shared(
    tables: FeatureTables,
    seen: np.ndarray,
    load: float,
    subject: int,
    priority: int,
    fleet: np.ndarray,
    forecasts: Forecasts,
    shared: Any,
) -> None:
    at, size = tables.at, len(fleet)
    shared.time_left, shared.end_is_near = seen[0], math.exp(-seen[0] * tables.horizon)
    if at.decision >= 0:
        shared.asks_dispatch = seen[at.decision + DISPATCH]
        shared.asks_mover = seen[at.decision + MOVE_WHO]
        shared.asks_destination = seen[at.decision + MOVE_WHERE]
    shared.asks_base = (subject < size) - shared.asks_destination
    if shared.asks_dispatch:
        shared.call_worth = squash(tables.call_worth[priority], 1.0)
        shared.divertible = tables.divertible[priority]
    shared.agent_dispatch, shared.queue = tables.agent_dispatch, tables.queue
    shared.move_up, shared.en_route = tables.move_up, tables.en_route
    shared.smallness, shared.load = 1 / math.sqrt(size), squash(load, 5.0)
    shared.threshold = squash(tables.threshold[0], 0.25)
    idle, incoming, soon, very_soon = 0, 0, 0.0, 0.0
    for index in range(size):
        ambulance = fleet[index]
        idle += ambulance.status == IDLE
        incoming += ambulance.status == TO_BASE
        soon += ambulance.soon_free
        very_soon += ambulance.soon_free * ambulance.soon_free * ambulance.soon_free
    shared.idle, shared.incoming = idle / size, incoming / size
    shared.soon_free, shared.very_soon_free = soon / size, very_soon / size
    shared.scarcity = 1 / (1 + idle + incoming)
    for kind in range(FORECASTS):
        shared.uncovered[kind] = squash(load * total(forecasts.uncovered[kind]), 3.0)
