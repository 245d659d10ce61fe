"""Write the features of a batch of observations: the shared row, and a row for each action.

Columns are first written in their own units (see `tables.py`), and then brought into [0, 1].
"""

import math
from typing import Any

import numpy as np

from ems_gym.envs.redeploy.features.columns import EXPECTED, FORECASTS, NOW, PLANNED
from ems_gym.envs.redeploy.features.forecasts import (
    Forecasts,
    base_in,
    forecast,
    gain_at,
    new_forecasts,
    planned_presence,
    total,
)
from ems_gym.envs.redeploy.features.tables import DRIVE_DECAY, MAX_BUSY, MIN_BUSY, FeatureTables
from ems_gym.model.redeploy.state import DISPATCH, MOVE_WHERE, MOVE_WHO, REDEPLOY
from ems_gym.model.redeploy.view import IDLE, ON_CALL, TO_BASE, View, decode, new_view
from ems_gym.support.compiled import compiled, inlined


@compiled
def write_rows(
    tables: FeatureTables,
    observations: np.ndarray,
    masks: np.ndarray,
    all_rows: np.ndarray,
    all_shared: np.ndarray,
) -> None:
    view, forecasts = new_view(tables.formats), new_forecasts(tables)
    for index in range(len(observations)):
        mask, rows, shared = masks[index], all_rows[index], all_shared[index, 0]
        decode(tables.formats, observations[index], view)
        elapsed = min(1.0 - view.situation[0].time_left, 1.0)
        hour = int(elapsed * tables.horizon_minutes + 0.5) // 60
        load = tables.load[hour % len(tables.load)]
        shared.rate_trend = _squash(tables.load[(hour + 1) % len(tables.load)], load)
        shared.busy_fraction = min(max(load / len(view.ambulances), MIN_BUSY), MAX_BUSY)
        forecast(tables, load, shared.busy_fraction, view, forecasts)
        _write_shared(tables, load, view, forecasts, shared)
        _write_actions(tables, load, 1.0 - shared.busy_fraction, view, forecasts, mask, rows)
        _scale_actions(mask, load, forecasts.by_node, rows, shared)


@inlined
def _squash(value: float, half: float) -> float:
    """From [0, infinity) to [0, 1), with `half` at one half."""
    return value / (value + half)


@inlined
def _squash_calls(value: float) -> float:
    """The scale of a number of calls. The root keeps small ones apart."""
    return math.sqrt(value / (value + 1.0))


@inlined
def _write_shared(
    tables: FeatureTables, load: float, view: View, forecasts: Forecasts, shared: Any
) -> None:
    now, size = view.situation[0], len(view.ambulances)
    shared.time_left, shared.end_is_near = now.time_left, math.exp(-now.time_left * tables.horizon)
    shared.asks_base, shared.asks_dispatch = now.decision == REDEPLOY, now.decision == DISPATCH
    shared.asks_mover, shared.asks_destination = (
        now.decision == MOVE_WHO,
        now.decision == MOVE_WHERE,
    )
    if now.decision == DISPATCH:
        shared.call_worth = _squash(tables.call_worth[now.priority], 1.0)
        shared.divertible = tables.divertible[now.priority]
    shared.agent_dispatch, shared.queue = tables.agent_dispatch, tables.queue
    shared.move_up, shared.en_route = tables.move_up, tables.en_route
    shared.smallness, shared.load = 1 / math.sqrt(size), _squash(load, 5.0)
    shared.threshold = _squash(tables.threshold[0], 0.25)
    idle, incoming, soon, very_soon = 0, 0, 0.0, 0.0
    for index in range(size):
        status, soon_free = view.ambulances[index].status, forecasts.soon_free[index]
        idle += status == IDLE
        incoming += status == TO_BASE
        soon += soon_free
        very_soon += soon_free * soon_free * soon_free
    shared.idle, shared.incoming = idle / size, incoming / size
    shared.soon_free, shared.very_soon_free = soon / size, very_soon / size
    shared.scarcity = 1 / (1 + idle + incoming)
    for kind in range(FORECASTS):
        shared.uncovered[kind] = _squash(load * total(forecasts.uncovered[kind]), 3.0)


@inlined
def _write_actions(
    tables: FeatureTables,
    load: float,
    free: float,
    view: View,
    forecasts: Forecasts,
    mask: np.ndarray,
    rows: np.ndarray,
) -> None:
    """The row of each legal action. `free` is one less the busy fraction."""
    layers, uncovered, now = tables.layers, forecasts.uncovered, view.situation[0]
    size, bases = len(view.ambulances), len(view.bases)
    subject = size if now.subject < 0 else now.subject  # `size` stands for an average ambulance
    covers_on_way = tables.en_route and subject < size
    for site in range(bases if covers_on_way else 0):
        forecasts.by_base[site] = gain_at(layers, uncovered[NOW], site, subject)
    for action in range(len(mask)):
        row, is_ambulance = rows[action], action >= bases
        row.is_pass = mask[action] and action == bases + size
        if row.is_pass or not mask[action]:
            continue
        index = action - bases if is_ambulance else subject
        seen = view.ambulances[min(index, size - 1)]
        site = seen.base if is_ambulance else action
        row.is_ambulance = is_ambulance
        if not (is_ambulance and seen.status == ON_CALL):
            _write_site(tables, load, view.bases, forecasts, site, is_ambulance, seen, row)
            for kind in range(FORECASTS):
                # The forecast may count this very ambulance, or one in the vacancy that it fills.
                where, own = site, 0.0
                if is_ambulance:
                    where = base_in(kind, site, forecasts.current_base[index])
                    own = forecasts.presence[index, kind]
                elif kind == PLANNED:
                    own = planned_presence(tables, free, view.bases, site)
                row.gain[kind] = gain_at(layers, uncovered[kind], where, index) / (1.0 - own)
        if index < size:
            row.class_worth = _squash(tables.class_worth[index], 1.0)
        if not is_ambulance:
            row.drive = view.bases[site].drive * tables.tick
            if covers_on_way:
                on_way = _gain_on_way(tables, forecasts.by_base, seen.place, site)
                row.gain_on_way = _squash_calls(load * on_way)
        elif now.decision == DISPATCH:
            _write_dispatch(tables, view, forecasts.current_base, index, row)
        else:
            _write_best_move(tables, forecasts.expected_gain, site, free, row)


@inlined
def _write_site(
    tables: FeatureTables,
    load: float,
    bases: np.ndarray,
    forecasts: Forecasts,
    site: int,
    is_there: bool,
    seen: Any,
    row: Any,
) -> None:
    """Describe a base. If the ambulance `is_there`, or on its way, the counts leave it out."""
    base = bases[site]
    idle = base.idle - (is_there and seen.status == IDLE)
    others = base.idle + base.incoming - is_there
    row.idle_here, row.incoming_here = _squash(idle, 1.0), _squash(others - idle, 1.0)
    row.vacancy, row.in_plan = others < tables.planned[site], _squash(tables.planned[site], 1.0)
    row.reach = _squash_calls(load * tables.reach[site])
    row.closest_calls = _squash_calls(load * forecasts.closest_share[site] / (others + 1))
    row.drive_saved = _squash_calls(load * forecasts.drive_saved[site])
    row.relief = _squash_calls(forecasts.relief[site])
    row.freed_nearby = _squash_calls(forecasts.freed_nearby[site])
    row.on_the_road = _squash(seen.trip * tables.tick, 0.25) if is_there else 0.0


@inlined
def _gain_on_way(tables: FeatureTables, gains: np.ndarray, node: int, base: int) -> float:
    """The mean over a route's nodes of the gain at the base nearest to each."""
    summed, passed = 0.0, 0
    while passed < len(tables.nearest_base):
        summed += gains[tables.nearest_base[node]]
        passed += 1
        if tables.toward_base[base, node] == node:
            break
        node = tables.toward_base[base, node]
    return summed / passed


@inlined
def _write_dispatch(
    tables: FeatureTables, view: View, current_base: np.ndarray, index: int, row: Any
) -> None:
    """Write what ambulance `index` would earn on the call in question, and what it would leave."""
    now, seen = view.situation[0], view.ambulances[index]
    row.drive = drive = seen.to_call * tables.tick
    response = now.waited * tables.tick + tables.rolling_chute + drive
    row.reward = tables.reward[now.priority, index] * (response <= tables.threshold[now.priority])
    if seen.status == ON_CALL and len(tables.response):
        row.diverts = 1.0
        row.diversion_cost = _diversion_cost(tables, current_base, index, seen)


@inlined
def _diversion_cost(
    tables: FeatureTables, current_base: np.ndarray, index: int, seen: Any
) -> float:
    """What its present call is earning, less the most that an available ambulance would earn."""
    priority, replacement = seen.priority, 0.0
    allowed = tables.threshold[priority] - tables.mean_delay
    for other, base in enumerate(current_base):
        if base >= 0:
            response = seen.busy * tables.tick + tables.response[priority, seen.place, base]
            replacement = max(replacement, tables.reward[priority, other] * (response <= allowed))
    earning = tables.reward[priority, index] * (seen.trip * tables.tick <= allowed)
    return max(earning - replacement, 0.0)


@inlined
def _write_best_move(
    tables: FeatureTables, gains: np.ndarray, origin: int, free: float, row: Any
) -> None:
    """Write how the best move of an idle ambulance compares with staying.

    `gains` count it at `origin`, and `row.gain` does not. What it would uncover by leaving is taken
    to be spread evenly over its reach.
    """
    staying, best = row.gain[EXPECTED], 0.0
    for base in range(len(gains)):
        drive = tables.between[origin, base]
        gain = gains[base] + tables.overlap[origin, base] * staying * free
        if base != origin and gain > best:
            gain *= math.exp(-DRIVE_DECAY * drive)
            if gain > best:
                best, row.move_drive = gain, drive
    row.move_advantage = best / max(best + staying, 1e-30)


@inlined
def _scale_actions(
    mask: np.ndarray, load: float, best_gains: np.ndarray, rows: np.ndarray, shared: Any
) -> None:
    """Compare each action with the best of the legal ones, and bring its columns into [0, 1]."""
    shortest, best_reward = np.inf, 0.0
    for kind in range(FORECASTS):
        best_gains[kind] = 1e-30
    for action in range(len(mask)):
        row = rows[action]
        if mask[action] and not row.is_pass:
            shortest, best_reward = min(shortest, row.drive), max(best_reward, row.reward)
            decay = 1.0 if row.is_ambulance else math.exp(-DRIVE_DECAY * row.drive)
            for kind in range(FORECASTS):
                row.relative_gain[kind] = decay * row.gain[kind]
                best_gains[kind] = max(best_gains[kind], row.relative_gain[kind])
    for action in range(len(mask)):
        row = rows[action]
        if mask[action] and not row.is_pass:
            for kind in range(FORECASTS):
                row.relative_gain[kind] /= best_gains[kind]
                row.gain[kind] = _squash_calls(load * row.gain[kind])
            row.extra_drive = _squash(row.drive - shortest, 0.1)
            row.drive, row.move_drive = _squash(row.drive, 0.5), _squash(row.move_drive, 0.5)
            row.relative_reward = row.reward / max(best_reward, 1e-30)
            row.reward = _squash(row.reward, 1.0)
            row.diversion_cost = _squash(row.diversion_cost, 1.0)
    shared.best_gain = _squash_calls(load * best_gains[EXPECTED])
    shared.shortest_drive = _squash(shortest, 0.5) if shortest < np.inf else 0.0
    shared.best_reward = _squash(best_reward, 1.0)
