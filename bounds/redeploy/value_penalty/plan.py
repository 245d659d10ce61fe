"""An episode as jobs and events: whenever an ambulance could leave a base, or reach one."""

from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.budget import Shares, share_states
from ems_gym.envs.redeploy.city import INSTANT, City
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.sampler import CallProcess
from ems_gym.solvers.fleet_value.calendar import exposure_at
from ems_gym.solvers.fleet_value.fitting import FleetValue

MOVE = DEPARTURE = -1
_NEVER = np.iinfo(np.int64).max


def _record(wholes: str, *others: tuple[str, str]) -> np.dtype:
    return np.dtype([*((name, "i8") for name in wholes.split()), *others], align=True)


# Variant `group * targets + base` of a job is row `first_variant` + that of the plan's variants.
JOB = _record("mark site slot first_variant variants targets", ("optional", "?"))
# In cell `start` its work begins, in `signal` the work is known to end, from `commit` on its base
# is known, and in `arrival` it gets there.
VARIANT = _record("work_row trip_row start signal commit arrival")
EVENT = _record("job variant base cell", ("exposure", "f8"), ("refund", "f8"), ("closes", "?"))


class Plan(NamedTuple):
    jobs: np.ndarray  # (J,) JOB; a move has the mark MOVE, and follows its call
    group: np.ndarray  # (J, B) the group of an ambulance that leaves each base
    reward: np.ndarray  # (J, B) what that earns
    variants: np.ndarray  # VARIANT
    events: np.ndarray  # EVENT in order; a job begins with the variant DEPARTURE


class _Jobs(NamedTuple):
    call: np.ndarray  # (J,)
    is_move: np.ndarray  # (J,)
    time: np.ndarray  # (J,)
    drive: np.ndarray  # (J, B) from each base to the call
    rank: np.ndarray  # (J, B) among the different drives; each origin of a move has its own
    free: np.ndarray  # (J, B) when an ambulance from each base is free
    arrival: np.ndarray  # (J, B, B) when it would then reach each base


class Planner:
    def __init__(self, value: FleetValue, process: CallProcess, budget: int, targets: int) -> None:
        model = value.stand_in
        self.city, self.process, self.budget, self.targets = model.city, process, budget, targets
        self.marks, self.work, self.work_row = value.marks, value.work, value.work_row
        self.cell, self.trip_row = value.away.cell, value.away.trip_row
        self.ranks = drive_ranks(self.city.outbound[self.marks.sites])
        self.set_counts = np.diff(value.sets.first)[::-1].tolist()
        # Where drives share a variant, an ambulance may return as if from the shortest. So it pays
        # for the drive that it makes, and is refunded for the one that it claims.
        self.drive_price = float(model.occupancy @ model.tick_price)

    def __call__(self, episode: RedeployEpisode) -> tuple[Plan, Shares]:
        mark = self.marks.of_calls(episode)
        jobs = self._jobs(episode, mark)
        mark, bases = mark[jobs.call], np.arange(len(self.trip_row))
        is_first = ~np.tril(jobs.rank[:, :, None] == jobs.rank[:, None, :], -1).any(axis=2)
        stays_put = jobs.is_move[:, None, None] & (bases[:, None] == bases)
        job, origin, base = np.nonzero(is_first[:, :, None] & ~stays_put)
        arrival = jobs.arrival[job, origin, base]
        before = np.maximum(
            np.searchsorted(jobs.time + INSTANT, arrival),
            np.searchsorted(jobs.call, jobs.call[job], side="right"),
        )
        closes = np.zeros(len(mark), np.int64)
        np.maximum.at(closes, job, before)
        drives = jobs.rank.max(axis=1) + 1
        shares = share_states(drives, closes, self.targets, self.set_counts, self.budget)
        group = jobs.rank * shares.groups[:, None] // drives[:, None]

        records = np.zeros(len(mark), JOB)
        records["mark"], records["site"] = np.where(jobs.is_move, MOVE, mark), self.marks.site[mark]
        records["slot"], records["targets"] = shares.slot, shares.targets
        records["variants"] = shares.groups * shares.targets
        records["first_variant"] = records["variants"].cumsum() - records["variants"]
        records["optional"] = jobs.is_move | self.city.agent_dispatch
        timely = self.city.covers[episode.node[jobs.call]] & ~jobs.is_move[:, None]

        arrivals = np.zeros(len(job), EVENT)
        arrivals["job"], arrivals["base"] = job, base
        arrivals["variant"] = group[job, origin] * shares.targets[job] + base % shares.targets[job]
        arrivals["refund"] = self.drive_price * jobs.drive[job, origin]
        return Plan(
            records,
            group,
            timely - self.drive_price * jobs.drive,
            self._variants(episode, jobs, mark, records, group),
            self._events(jobs.time, arrivals, arrival, before),
        ), shares

    def _jobs(self, episode: RedeployEpisode, mark: np.ndarray) -> _Jobs:
        city, each = self.city, jobs_per_call(self.city)
        call, kind = np.divmod(np.arange(len(episode) * each), each)
        is_call = (kind == 0)[:, None]
        time = episode.time[call].astype(float)
        drive = city.outbound[episode.node[call]] * is_call
        rank = np.where(is_call, self.ranks[self.marks.site[mark[call]]], np.arange(drive.shape[1]))
        undriven = time[:, None] + (city.chute + episode.work[call, None]) * is_call
        back = city.inbound[episode.end_node[call], None]
        trip = np.where(is_call[:, None], back, city.inbound[city.base_node])
        arrival = undriven[:, None] + (drive[:, :, None] + trip)
        return _Jobs(call, kind > 0, time, drive, rank, undriven + drive, arrival)

    def _variants(
        self,
        episode: RedeployEpisode,
        jobs: _Jobs,
        mark: np.ndarray,
        records: np.ndarray,
        group: np.ndarray,
    ) -> np.ndarray:
        job = np.repeat(np.arange(len(records)), records["variants"])
        targets, is_move = records["targets"][job], jobs.is_move[job]
        own_group, base = np.divmod(np.arange(len(job)) - records["first_variant"][job], targets)
        # A group keeps the time of its shortest drive, so its work is never signalled late.
        origin = np.where(group[job] == own_group[:, None], jobs.rank[job], _NEVER).argmin(axis=1)
        base = np.where(is_move & (targets == 1), origin, base)  # valued as if it had stayed
        lead = self.city.chute + jobs.drive[job, origin] + self.marks.transport[mark[job]]
        variants = np.zeros(len(job), VARIANT)
        variants["work_row"], variants["trip_row"] = self.work_row[mark[job]], self.trip_row[base]
        variants["start"] = np.floor((jobs.time[job] + lead * ~is_move) / self.cell)
        variants["signal"] = (
            variants["start"] + self.work.of_calls(episode)[jobs.call[job]] * ~is_move
        )
        freed = np.ceil(jobs.free[job, origin] / self.cell).astype(np.int64)
        variants["commit"] = np.where(is_move, 0, np.where(targets > 1, freed, _NEVER))
        variants["arrival"] = np.floor(jobs.arrival[job, origin, base] / self.cell)
        return variants

    def _events(
        self, job_times: np.ndarray, arrivals: np.ndarray, times: np.ndarray, before: np.ndarray
    ) -> np.ndarray:
        """Put each arrival `before` a job's departure, or before the horizon."""
        jobs = np.arange(len(job_times))
        departures = np.zeros(len(jobs), EVENT)
        departures["job"], departures["variant"] = jobs, DEPARTURE
        times, before = np.append(times, np.full(len(jobs), np.inf)), np.append(before, jobs)
        order = np.lexsort((times, before))
        events = np.concatenate([arrivals, departures])[order]
        times = np.minimum(times, np.append(job_times, self.city.horizon)[before])[order]
        last_cell = np.ceil(self.city.horizon / self.cell) - 1
        events["cell"] = np.minimum(np.floor(times / self.cell + INSTANT), last_cell)
        # In discrete time, the step of a call is passed with the idle set that the call meets.
        step = self.city.discrete & (events["variant"] == DEPARTURE)
        events["exposure"] = exposure_at(self.process, times + step)
        last = np.zeros(len(jobs), np.int64)
        np.maximum.at(last, events["job"], np.arange(len(events)))
        events["closes"][last] = True
        return events


def jobs_per_call(city: City) -> int:
    return 2 if city.move_up and len(city.base_node) > 1 else 1


def drive_ranks(outbound: np.ndarray) -> np.ndarray:
    """Each entry's rank among the different values of its row."""
    order = outbound.argsort(axis=1)
    ascending = np.take_along_axis(outbound, order, axis=1)
    ranks = np.empty_like(order)
    rises = np.diff(ascending, axis=1, prepend=ascending[:, :1]) > 0
    np.put_along_axis(ranks, order, rises.cumsum(axis=1), axis=1)
    return ranks
