"""The row of each legal action, before `scales.py` compares it with the others."""

from typing import Any

import numpy as np

from ems_gym.envs.redeploy.features.choices import gain_on_way, write_best_move, write_dispatch
from ems_gym.envs.redeploy.features.columns import FORECASTS, NOW, PLANNED
from ems_gym.envs.redeploy.features.forecasts import Forecasts, base_in, gain_at, planned_presence
from ems_gym.envs.redeploy.features.scales import squash, squash_calls
from ems_gym.envs.redeploy.features.tables import FeatureTables
from ems_gym.envs.redeploy.observation import IDLE, ON_CALL
from ems_gym.support.compiled import inlined


@inlined
def write_actions(
    tables: FeatureTables,
    seen: np.ndarray,
    mask: np.ndarray,
    load: float,
    subject: int,
    priority: int,
    fleet: np.ndarray,
    bases: np.ndarray,
    forecasts: Forecasts,
    rows: np.ndarray,
    shared: Any,
) -> None:
    layers, uncovered, free = tables.layers, forecasts.uncovered, 1.0 - shared.busy_fraction
    covers_on_way = tables.en_route and subject < len(fleet)
    for site in range(len(bases) if covers_on_way else 0):
        forecasts.by_base[site] = gain_at(layers, uncovered[NOW], site, subject)
    for action in range(len(mask)):
        row, is_ambulance = rows[action], action >= len(bases)
        row.is_pass = mask[action] and action == len(bases) + len(fleet)
        if row.is_pass or not mask[action]:
            continue
        index = action - len(bases) if is_ambulance else subject
        ambulance = fleet[min(index, len(fleet) - 1)]
        site = ambulance.base if is_ambulance else action
        row.is_ambulance = is_ambulance
        if not (is_ambulance and ambulance.status == ON_CALL):
            _write_site(tables, load, bases, forecasts, site, is_ambulance, ambulance, row)
            for kind in range(FORECASTS):
                # The forecast may count this very ambulance, or one in the vacancy that it fills.
                where, own = site, 0.0
                if is_ambulance:
                    where, own = base_in(kind, ambulance), ambulance.presence[kind]
                elif kind == PLANNED:
                    own = planned_presence(tables, free, bases, site)
                row.gain[kind] = gain_at(layers, uncovered[kind], where, index) / (1.0 - own)
        if index < len(fleet):
            row.class_worth = squash(tables.class_worth[index], 1.0)
        if not is_ambulance:
            row.drive = seen[tables.at.travel + site] * tables.travel_unit
            if covers_on_way:
                on_way = gain_on_way(tables, forecasts.by_base, ambulance.place, site)
                row.gain_on_way = squash_calls(load * on_way)
        elif shared.asks_dispatch:
            write_dispatch(tables, seen, priority, fleet, index, row)
        else:
            write_best_move(tables, forecasts.expected_gain, site, free, row)


@inlined
def _write_site(
    tables: FeatureTables,
    load: float,
    bases: np.ndarray,
    forecasts: Forecasts,
    site: int,
    is_there: bool,
    ambulance: Any,
    row: Any,
) -> None:
    """Describe a base. If the ambulance `is_there`, or on its way, the counts leave it out."""
    base = bases[site]
    idle = base.idle - (is_there and ambulance.status == IDLE)
    others = base.idle + base.incoming - is_there
    row.idle_here, row.incoming_here = squash(idle, 1.0), squash(others - idle, 1.0)
    row.vacancy, row.in_plan = others < tables.planned[site], squash(tables.planned[site], 1.0)
    row.reach = squash_calls(load * tables.reach[site])
    row.closest_calls = squash_calls(load * base.closest_share / (others + 1))
    row.drive_saved = squash_calls(load * base.drive_saved)
    row.relief = squash_calls(forecasts.relief[site])
    row.freed_nearby = squash_calls(forecasts.freed_nearby[site])
    row.on_the_road = squash(ambulance.trip, 0.25) if is_there else 0.0
