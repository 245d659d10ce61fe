"""The tables that the dynamic program fills, and the smooth maximum that the search uses."""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.lagrangian.model import AmbulanceModel
from ems_gym.bounds.redeploy.lagrangian.timing import Stages
from ems_gym.support.compiled import inlined

# A call that comes during the trips of one stage.
CALL_AHEAD = np.dtype(
    [
        ("least", "f8"),  # the least and the most time that such a trip has then lasted
        ("most", "f8"),
        ("first_step", "u8"),  # the same two, rounded outward to rows of `Routes.stop_at`
        ("last_step", "u8"),
        ("table", "u8"),  # its place in `Values.gain`
        ("passing", "f8"),  # C on the trip that was valued last
    ],
    align=True,
)

# The best call to take after its arrival. Only `flows` reads more than the value.
TAKEOVER = np.dtype(
    [
        ("value", "f8"),
        ("call", "i8"),
        ("after", "i8"),  # the stage in which it is taken
        ("period", "i8"),
        ("price", "i8"),  # the column of `Prices.credit` that is paid, or FIRST_DISPATCH for rho
        ("timely", "f8"),  # the chance of that
    ],
    align=True,
)
FIRST_DISPATCH = -1


class Prices(NamedTuple):
    """For K calls and n nodes with demand."""

    answer: np.ndarray  # (K, n) pi
    wait: np.ndarray  # (K,) rho
    move: np.ndarray  # (K,) mu
    credit: np.ndarray  # (K, 2) lambda: after the call's deadline, and until it


class Values(NamedTuple):
    """K calls, B bases, S stages, O origins, R routes and M positions on the road."""

    idle: np.ndarray  # (K + 1, B) V
    passing: np.ndarray  # (K, B) C for an idle ambulance
    free: np.ndarray  # (S, O) W
    free_later: np.ndarray  # (S, O) the greatest W from each stage on
    free_anywhere: np.ndarray  # (S,) the greatest of those over origins
    wait: np.ndarray  # (S,) of TAKEOVER: the best waiting call
    takeover: np.ndarray  # (K,) of TAKEOVER: the best call that each call's dispatch may displace
    gain_anywhere: np.ndarray  # (K, knots) G at the best position, for a diversion
    # `flows` reads all of the next two. Otherwise their rows are reused in turn.
    trip: np.ndarray  # (S, R)
    gain: np.ndarray  # (K, M + 1, knots) G on the road; the last position is for far responses
    knots: np.ndarray  # (K, 3) the first knot, knots per unit of C, and the least C on the road
    # For the call or the stage in hand:
    answered: np.ndarray  # (slots,) W - pi after a near response
    answered_far: np.ndarray  # (n,) the same after a far one
    answered_if_met: np.ndarray  # (2, n) the same if it may be diverted on the way: late, or timely
    driving_on: np.ndarray  # (K,) see `takeovers.value_if_met`
    slot: np.ndarray  # (n,) the slot of a response with no drive, with its fraction
    histogram: np.ndarray  # (knots, 2)
    ahead: np.ndarray  # of CALL_AHEAD


def empty_values(model: AmbulanceModel, stages: Stages, for_flows: bool) -> Values:
    """Tables for one episode. They may be filled again at other prices."""
    calls, bases, nodes = len(stages.finish), len(model.at_home), len(model.demand)
    count, origins = len(stages.first_stage) + calls, model.routes.of_origin.shape[1]
    arrival, longest = stages.arrival[:-1], model.routes.length[-1] + 3 * model.period
    ahead = 3 + int((arrival.searchsorted(arrival + longest, "right") - np.arange(calls)).max())
    positions = model.responses.first_pair.shape[1] - bases
    wait = np.zeros(count, TAKEOVER)
    wait["value"] = -np.inf
    return Values(
        idle=np.zeros((calls + 1, bases)),
        passing=np.zeros((calls, bases)),
        free=np.zeros((count, origins)),
        free_later=np.zeros((count, origins)),
        free_anywhere=np.zeros(count),
        wait=wait,
        takeover=np.zeros(calls, TAKEOVER),
        gain_anywhere=np.zeros((calls if model.diverts else 0, model.knots)),
        trip=np.zeros((count if for_flows else 1, len(model.routes.length))),
        gain=np.zeros((calls if for_flows else ahead, positions, model.knots)),
        knots=np.zeros((calls, 3)),
        answered=np.zeros(model.responses.first_slot.max()),
        answered_far=np.zeros(nodes),
        answered_if_met=np.zeros((2, nodes)),
        driving_on=np.zeros(calls),
        slot=np.zeros(nodes),
        histogram=np.zeros((model.knots, 2)),
        ahead=np.zeros(ahead, CALL_AHEAD),
    )


class Smoothing(NamedTuple):
    """Two values within `width` of each other are both chosen in part. Width 0 is exact."""

    width: float
    inverse: float


def smoothing_of(width: float) -> Smoothing:
    return Smoothing(width, 1 / width if width else 0.0)


@inlined
def smooth_max(first: float, second: float, smoothing: Smoothing) -> float:
    overlap = max(smoothing.width - abs(first - second), 0.0)
    return max(first, second) + 0.25 * overlap * overlap * smoothing.inverse


@inlined
def share_of_first(first: float, second: float, smoothing: Smoothing) -> float:
    """The derivative of `smooth_max` in its first argument."""
    return min(max(0.5 + 0.5 * (first - second) * smoothing.inverse, 0.0), 1.0)


@inlined
def gain_at(values: Values, table: Any, position: Any, knot: float) -> float:
    """G between two knots. It is convex in C, so the chord errs upward."""
    below = np.uint64(min(int(knot), values.gain.shape[2] - 2))
    left = values.gain[table, position, below]
    return left + (knot - below) * (values.gain[table, position, below + np.uint64(1)] - left)
