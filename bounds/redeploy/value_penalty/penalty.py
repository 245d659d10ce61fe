"""The martingale penalty Z, and the tables that it is computed from.

h, g, w, the idle set S, statuses x, call types m and service times K are those of
`ems_gym.solvers.fleet_value`. The *reference policy* is the policy of its idle-set MDP. When a call
of type m meets the idle set S, that policy gives::

    r(S, m)   1 if the response is timely, else 0
    S'        the next idle set
    d(S, m)   h(S') - h(S) + g of the ambulance sent - the cost of a move-up, if it makes one

The call is charged as follows, whichever action is really taken::

    F(m) = r(S, m) + w * (d(S, m) + sum over busy ambulances of (g(x, S') - g(x, S)))

Periods have the length δ, which is `period_ticks`. Service is taken to start in a period c, a
route's `service_start`. At the start of period c + n, for n = 0, ..., K, comes the *signal* whether
K = n. A status names only the cluster of m, but all types in a cluster have one hazard. With::

    hazard(m, n) = P(K = n | K >= n, m)
    J            = g(service just ended, S) - g(still in service, S)

the penalty is::

    Z = sum over calls of F(m)                                 the call term
        - integral of rate(t) * sum over m of p(m) F(m) dt     its compensator
        + sum over signals of w * J * (1{K = n} - hazard)      the service term

Under a nonanticipative policy, the call term and its compensator have the same mean, and each
summand of the service term has mean zero. `forward_dp` adds up all three.
"""

from typing import NamedTuple

import numpy as np

from ems_gym.solvers.fleet_value.busy_values import BusyValues, interpolate_rows
from ems_gym.solvers.fleet_value.fitting import FleetValue
from ems_gym.support.errors import NotApplicable


class MartingalePenalty(NamedTuple):
    """The coefficients of Z. Each mean is over the type of one call, weighted by p(m)."""

    busy: BusyValues  # g and the hazard
    origin: np.ndarray  # (points, sets) the base that the reference policy sends from, or -1
    r: np.ndarray  # (points, sets)
    next_set: np.ndarray  # (points, sets) S'
    d: np.ndarray  # (types, sets)
    mean_r: np.ndarray  # (sets,)
    mean_d: np.ndarray  # (sets,)
    mean_g_change: np.ndarray  # (statuses, partial) the mean of g(x, S') - g(x, S)
    w: np.ndarray  # (periods,)
    expected_calls: np.ndarray  # (periods,) the integral of the rate up to each period's end


def martingale_penalty(value: FleetValue) -> MartingalePenalty:
    """Tabulate the penalty that a value function approximation generates."""
    mdp, types, busy = value.mdp, value.types, value.busy
    policy, partial = mdp.policy, len(value.sets.added)
    after_dispatch = policy.after_dispatch
    next_set = np.where(policy.origin >= 0, policy.after_move[after_dispatch], after_dispatch)
    d = np.zeros((len(types.point), len(mdp.h)))
    for m, (point, row) in enumerate(zip(types.point, value.service_row, strict=True)):
        sent = np.flatnonzero(policy.origin[point] >= 0)  # the idle sets that answer the call
        lead = mdp.city.fleet.chute + policy.drive[point, sent] + types.transport[m]
        after = next_set[point, sent]
        d[m, sent] = mdp.h[after] - policy.move_cost[after_dispatch[point, sent]] - mdp.h[sent]
        d[m, sent] += interpolate_rows(busy.g, row - lead / busy.period_ticks, after)
    # The dynamic program would pass over a NaN as if that action were illegal.
    tables = d, busy.g, busy.hazard, mdp.tick_price, mdp.stationary, value.w
    if not all(np.isfinite(table).all() for table in tables):
        raise NotApplicable("its fitted values are not all finite numbers on this scenario")
    mean_g_change = policy.call_generator[:partial, :partial] @ busy.g.T
    return MartingalePenalty(
        busy=busy,
        origin=policy.origin,
        r=policy.timely,
        next_set=next_set,
        d=d,
        mean_r=mdp.city.demand[types.point_node] @ policy.timely,
        mean_d=types.probability @ d,
        mean_g_change=np.ascontiguousarray(mean_g_change.T),
        w=value.w,
        expected_calls=value.expected_calls,
    )
