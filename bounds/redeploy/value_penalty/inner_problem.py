"""The inner problem of an episode, as the list of all departures and arrivals that could happen.

A *mission* takes an ambulance from one base to another, or back to the same: it answers a call, or
makes the move-up that may follow a dispatch. With the episode known, a mission's departure time is
fixed, and its arrival time depends only on its origin and its destination. It is *active* from its
departure until its last possible arrival.

A *route* is what a state remembers about a mission: the group of its origin, and perhaps its
destination. `aggregation` decides how fine the routes are. The route fixes the ambulance's status x
in every period, and so its part of the penalty.

Where one group holds drives of different lengths, an ambulance may return as if it had made any of
them. To take away most of that advantage, it pays `drive_price` for each tick of the drive that it
makes, and on arrival is refunded for the drive that it claims. In a real play the two cancel.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.aggregation import StateAggregation, aggregate_states
from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import CallProcess
from ems_gym.model.redeploy.ticks import INSTANT
from ems_gym.solvers.fleet_value.busy_values import BusyValues
from ems_gym.solvers.fleet_value.fitting import FleetValue, expected_calls_before
from ems_gym.solvers.idle_sets import IdleSets
from ems_gym.support.compiled import inlined

NEVER = np.iinfo(np.int64).max


def _record(integers: str, floats: str = "", flags: str = "") -> np.dtype:
    kinds = {"i8": integers, "f8": floats, "?": flags}
    return np.dtype([(name, kind) for kind in kinds for name in kinds[kind].split()], align=True)


MISSION = _record("call_type point slot first_route routes destinations", flags="is_move optional")
ROUTE = _record("service_row trip_row service_start service_end base_known arrival")
EVENT = _record("mission route base period", "expected_calls refund", "is_departure is_last")


class InnerProblem(NamedTuple):
    """The missions, routes and events of one episode.

    Attributes:
        sets: The numbering of idle sets.
        home: The idle set at time 0.
        aggregation: How fine the routes are, and how many states that takes.
        missions: MISSION records, in order of departure. A move-up follows its call, and has
            `is_move` set. An `optional` mission may be declined, or sent from any base.
        group: (missions, bases) The origin group of each base.
        reward: (missions, bases) For leaving from each base: 1 if timely, less the drive's price.
        routes: ROUTE records. A mission's route number `group * destinations + base` is stored at
            `first_route` plus that number. The two rows index the table g. The other fields are
            periods: `service_start` is c, `service_end` is c + K, `base_known` is the first whose
            status names the destination, and `arrival` is that of reaching it.
        events: EVENT records, in order of time. Each is a departure, or else an arrival at `base`
            by `route`. `expected_calls` is the integral of the call rate up to the event, and
            `is_last` says that the mission is no longer active after it.
    """

    sets: IdleSets
    home: int
    aggregation: StateAggregation
    missions: np.ndarray
    group: np.ndarray
    reward: np.ndarray
    routes: np.ndarray
    events: np.ndarray


class _MissionTimes(NamedTuple):
    call: np.ndarray  # (missions,)
    call_type: np.ndarray  # (missions,)
    is_move: np.ndarray  # (missions,)
    departure: np.ndarray  # (missions,)
    drive: np.ndarray  # (missions, bases) from each origin to the call; 0 for a move
    rank: np.ndarray  # (missions, bases) among the different drives; a move's origins all differ
    free: np.ndarray  # (missions, bases) when an ambulance from each origin is done with the call
    arrival: np.ndarray  # (missions, bases, bases) when it would then reach each destination


class InnerProblemBuilder:
    """Turns episodes into inner problems. `budget` and `destinations` go to `aggregate_states`."""

    def __init__(
        self, value: FleetValue, process: CallProcess, budget: int, destinations: int
    ) -> None:
        self.city, self.process = value.mdp.city, process
        self.sets, self.home = value.sets, value.sets.number_of(self.city.fleet.home)
        self.budget, self.destinations = budget, destinations
        self.types, self.service, self.service_row = value.types, value.service, value.service_row
        self.period_ticks, self.trip_row = value.busy.period_ticks, value.busy.trip_row
        self.ranks = drive_ranks(self.city.travel.outbound[self.types.point_node])
        self.set_counts = np.diff(value.sets.first)[::-1].tolist()
        self.drive_price = float(value.mdp.stationary @ value.mdp.tick_price)

    def build(self, episode: RedeployEpisode) -> InnerProblem:
        times = self._mission_times(episode)
        mission, origin, base = _possible_arrivals(times)
        arrival = times.arrival[mission, origin, base]
        # An arrival precedes a departure at the same instant, except those of its own call.
        next_mission = np.maximum(
            np.searchsorted(times.departure + INSTANT, arrival),
            np.searchsorted(times.call, times.call[mission], side="right"),
        )
        expires = np.zeros(len(times.call), np.int64)
        np.maximum.at(expires, mission, next_mission)
        drives = times.rank.max(axis=1) + 1
        chosen = aggregate_states(drives, expires, self.destinations, self.set_counts, self.budget)
        group = times.rank * chosen.groups[:, None] // drives[:, None]

        arrivals, destinations = np.zeros(len(mission), EVENT), chosen.destinations[mission]
        arrivals["mission"], arrivals["base"] = mission, base
        arrivals["route"] = group[mission, origin] * destinations + base % destinations
        arrivals["refund"] = self.drive_price * times.drive[mission, origin]
        events = self._events(times.departure, arrivals, arrival, next_mission)
        missions = self._missions(times, chosen)
        routes = self._routes(times, self.service.of_calls(episode), missions, group)
        timely = self.city.covers[episode.node[times.call]] & ~times.is_move[:, None]
        reward = timely - self.drive_price * times.drive
        return InnerProblem(self.sets, self.home, chosen, missions, group, reward, routes, events)

    def _mission_times(self, episode: RedeployEpisode) -> _MissionTimes:
        city, each = self.city, missions_per_call(self.city)
        call, kind = np.divmod(np.arange(len(episode) * each), each)
        call_type, is_call = self.types.of_calls(episode)[call], (kind == 0)[:, None]
        departure = episode.time[call].astype(float)
        drive = city.travel.outbound[episode.node[call]] * is_call
        rank = np.where(is_call, self.ranks[self.types.point[call_type]], np.arange(drive.shape[1]))
        undriven = departure[:, None] + (city.fleet.chute + episode.work[call, None]) * is_call
        back = city.travel.inbound[episode.end_node[call], None]
        trip = np.where(is_call[:, None], back, city.travel.between_bases)
        free, arrival = undriven + drive, undriven[:, None] + (drive[:, :, None] + trip)
        return _MissionTimes(call, call_type, kind > 0, departure, drive, rank, free, arrival)

    def _missions(self, times: _MissionTimes, chosen: StateAggregation) -> np.ndarray:
        missions = np.zeros(len(times.call), MISSION)
        missions["call_type"], missions["is_move"] = times.call_type, times.is_move
        missions["point"] = self.types.point[times.call_type]
        missions["slot"], missions["destinations"] = chosen.slot, chosen.destinations
        missions["routes"] = chosen.groups * chosen.destinations
        missions["first_route"] = missions["routes"].cumsum() - missions["routes"]
        missions["optional"] = times.is_move | self.city.agent_dispatch
        return missions

    def _routes(
        self, times: _MissionTimes, service: np.ndarray, missions: np.ndarray, group: np.ndarray
    ) -> np.ndarray:
        """The routes of all missions. `service` holds the K of each call."""
        mission = np.repeat(np.arange(len(missions)), missions["routes"])
        destinations, is_move = missions["destinations"][mission], times.is_move[mission]
        number = np.arange(len(mission)) - missions["first_route"][mission]
        own_group, base = np.divmod(number, destinations)
        # A group is timed by its shortest drive, so no signal comes after the ambulance is free.
        in_group = group[mission] == own_group[:, None]
        origin = np.where(in_group, times.rank[mission], NEVER).argmin(axis=1)
        base = np.where(is_move & (destinations == 1), origin, base)  # valued as if it had stayed
        call_type, routes = times.call_type[mission], np.zeros(len(mission), ROUTE)
        routes["service_row"], routes["trip_row"] = self.service_row[call_type], self.trip_row[base]
        response = self.city.fleet.chute + times.drive[mission, origin]
        lead = response + self.types.transport[call_type]
        start = times.departure[mission] + lead * ~is_move
        routes["service_start"] = np.floor(start / self.period_ticks)
        # These lie in the future. `status_of` uses each only once it would be known.
        routes["service_end"] = routes["service_start"] + service[times.call[mission]] * ~is_move
        free = np.ceil(times.free[mission, origin] / self.period_ticks).astype(np.int64)
        routes["base_known"] = np.where(is_move, 0, np.where(destinations > 1, free, NEVER))
        routes["arrival"] = np.floor(times.arrival[mission, origin, base] / self.period_ticks)
        return routes

    def _events(
        self, departure: np.ndarray, arrivals: np.ndarray, time: np.ndarray, before: np.ndarray
    ) -> np.ndarray:
        """Merge the departures with the arrivals, each `before` a mission or the horizon."""
        missions = np.arange(len(departure))
        departures = np.zeros(len(missions), EVENT)
        departures["mission"], departures["is_departure"] = missions, True
        time, before = np.append(time, np.full(len(missions), np.inf)), np.append(before, missions)
        order = np.lexsort((time, before))
        events = np.concatenate([arrivals, departures])[order]
        time = np.minimum(time, np.append(departure, self.city.horizon)[before])[order]
        last_period = np.ceil(self.city.horizon / self.period_ticks) - 1
        events["period"] = np.minimum(np.floor(time / self.period_ticks + INSTANT), last_period)
        # In discrete time, the compensator of a call's step uses the idle set that the call meets.
        step = self.city.discrete & events["is_departure"]
        events["expected_calls"] = expected_calls_before(self.process, time + step)
        last = np.zeros(len(missions), np.int64)
        np.maximum.at(last, events["mission"], np.arange(len(events)))
        events["is_last"][last] = True
        return events


def _possible_arrivals(times: _MissionTimes) -> tuple[np.ndarray, ...]:
    """The mission, origin and destination of each. Of origins with equal drives, one is listed."""
    bases = np.arange(times.rank.shape[1])
    is_first = ~np.tril(times.rank[:, :, None] == times.rank[:, None, :], -1).any(axis=2)
    stays_put = times.is_move[:, None, None] & (bases[:, None] == bases)
    return np.nonzero(is_first[:, :, None] & ~stays_put)


def missions_per_call(city: City) -> int:
    return 2 if city.move_up and city.bases > 1 else 1


def drive_ranks(outbound: np.ndarray) -> np.ndarray:
    """Each entry's rank among the different values of its row."""
    order = outbound.argsort(axis=1)
    ascending = np.take_along_axis(outbound, order, axis=1)
    ranks = np.empty_like(order)
    rises = np.diff(ascending, axis=1, prepend=ascending[:, :1]) > 0
    np.put_along_axis(ranks, order, rises.cumsum(axis=1), axis=1)
    return ranks


@inlined
def status_of(busy: BusyValues, route: Any, period: int) -> int:
    """The status x, as a row of g, of an ambulance on a route during a period.

    A route holds future times, but x never depends on the future. `service_end` and `base_known`
    affect it only once their periods have come. `arrival` and `trip_row` are read only from
    `base_known` on, when the base has been chosen and the time of arrival is certain.
    """
    if period >= route.base_known:
        return route.trip_row + max(route.arrival - period, 0)
    if period >= route.service_end:
        since_end = min(period - route.service_end, busy.ended_rows - 1)
        return route.service_row + busy.service_rows + since_end
    return route.service_row + period - route.service_start
