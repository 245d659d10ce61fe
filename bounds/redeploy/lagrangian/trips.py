"""W: the value of a free ambulance, which drives to a base or takes a waiting call.

Indices are unsigned where it matters, which spares numba's test for negative ones.
"""

from typing import Any

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel
from ems_gym.bounds.redeploy.lagrangian.stages import Stages
from ems_gym.bounds.redeploy.lagrangian.takeovers import value_waiting_calls
from ems_gym.bounds.redeploy.lagrangian.values import Prices, Smoothing, Values, gain_at, smooth_max
from ems_gym.support.compiled import inlined


@inlined
def value_stage(
    model: AmbulanceModel,
    stages: Stages,
    values: Values,
    prices: Prices,
    call: int,
    period: int,
    smoothing: Smoothing,
) -> None:
    """Fill W for one stage. V, G and W must be known for all that follows it."""
    routes, stage = model.routes, period + call
    trip, free = values.trip[stage % len(values.trip)], values.free[stage]
    look_ahead(model, stages, values, call, period)
    # The next stage is the same period less one call, if that call is in it.
    same_trips = (
        model.en_route and period == stages.period[call + 1] and call + 1 < len(prices.wait)
    )
    after_next_call, calls_on_trip = values.trip[(stage + 1) % len(values.trip)], 0
    for route in range(len(trip)):
        while values.ahead[np.uint64(calls_on_trip)].least < routes.length[route]:
            calls_on_trip += 1
        calls, last = calls_on_trip, values.idle[call + 1 + calls_on_trip, routes.base[route]]
        if same_trips and calls_on_trip:
            calls, last = 1, after_next_call[route]
        trip[route] = trip_value(model, values, call, np.uint64(route), calls, last)
    for origin in range(len(free)):
        free[origin] = trip[routes.of_origin[0, origin]]
    for base in range(1, len(routes.of_origin)):
        for origin in range(len(free)):
            free[origin] = smooth_max(free[origin], trip[routes.of_origin[base, origin]], smoothing)
    best = values.free_anywhere[stage + 1]
    for origin in range(len(free)):
        best = max(best, free[origin])
    values.free_anywhere[stage] = best
    if model.queue:
        value_waiting_calls(model, model.diverts, stages, values, prices, call, period)
        values.free_anywhere[stage] = max(best, values.wait[stage].value)
    waiting = values.wait[stage].value
    for origin in range(len(free)):
        free[origin] = max(free[origin], waiting)
        values.free_later[stage, origin] = max(free[origin], values.free_later[stage + 1, origin])


@inlined
def look_ahead(
    model: AmbulanceModel, stages: Stages, values: Values, call: int, period: int
) -> None:
    """List the calls after `call`, up to the first by which every trip has surely ended."""
    routes = model.routes
    for index in range(len(values.ahead)):
        ahead = values.ahead[index]
        elapsed = stages.arrival[call + 1 + index] - period * model.period
        ahead.most = elapsed - model.earliest
        # Without dispatch en route, the earliest departure is the best.
        ahead.least = elapsed - model.latest if model.en_route else ahead.most
        if ahead.least >= routes.length[-1]:
            return
        last = max(len(routes.stop_at) - 1, 0)
        ahead.first_step = min(max(int(ahead.least / routes.resolution), 0), last)
        ahead.last_step = min(max(int(np.ceil(ahead.most / routes.resolution)), 0), last)
        ahead.table = (call + 1 + index) % len(values.gain)


@inlined
def trip_value(
    model: AmbulanceModel, values: Values, call: int, route: Any, calls: int, value: float
) -> float:
    """Add to a trip's `value` after its first `calls` calls what it gains at those.

    At each, the ambulance is at the best stop that its departure allows.
    """
    routes = model.routes
    base = routes.base[route]
    if model.en_route:
        for index in range(calls - 1, -1, -1):
            ahead, met = values.ahead[np.uint64(index)], np.uint64(call + 1 + index)
            ahead.passing = value
            # The exact C + G rises with C and G falls, so past the knots the nearest errs upward.
            value = max(value, values.knots[met, 2])
            knot = min((value - values.knots[met, 0]) * values.knots[met, 1], model.knots - 1.0)
            last = routes.stop_at[ahead.last_step, route]
            gain = gain_at(values, ahead.table, routes.stop_position[last], knot)
            for stop in range(routes.stop_at[ahead.first_step, route], last):
                position = routes.stop_position[np.uint64(stop)]
                gain = max(gain, gain_at(values, ahead.table, position, knot))
            value += gain
            if routes.length[route] <= ahead.most:  # it may have arrived
                value = max(value, values.idle[met, base])
    return value
