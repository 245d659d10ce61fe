"""What a state would have been paid of the penalty, had the fleet been in it all along.

The penalty is a sum of one term for the idle set, and one for each away ambulance with that set.
The ledger keeps a running total of each, so time passes without touching any state. The search
stores a state's value less its total, and settles the difference whenever the state changes.
"""

from typing import Any, NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.value_penalty.penalty import Penalty
from ems_gym.bounds.redeploy.value_penalty.plan import Plan
from ems_gym.solvers.fleet_value.away import AwayValues
from ems_gym.support.compiled import inlined

CLOCK = np.dtype([("cell", "i8"), ("exposure", "f8"), ("open_jobs", "i8")])


class Ledger(NamedTuple):
    clock: np.ndarray  # (1,) CLOCK
    open_jobs: np.ndarray  # (slots,) the jobs that could be under way, oldest first
    idle: np.ndarray  # (S,)
    away: np.ndarray  # (slots, variants, P)


def new_ledger(penalty: Penalty, plan: Plan) -> Ledger:
    slots, variants = plan.jobs["slot"].max(initial=0) + 1, plan.jobs["variants"].max(initial=1)
    return Ledger(
        np.zeros(1, CLOCK),
        np.zeros(slots, np.int64),
        np.zeros(len(penalty.mean_timely)),
        np.empty((slots, variants, penalty.away.values.shape[1])),
    )


@inlined
def open_job(plan: Plan, ledger: Ledger, index: int) -> None:
    clock, job = ledger.clock[0], plan.jobs[index]
    ledger.open_jobs[clock.open_jobs] = index
    clock.open_jobs += 1
    for variant in range(job.variants):
        for idle_set in range(ledger.away.shape[2]):
            ledger.away[job.slot, variant, idle_set] = 0.0


@inlined
def close_job(ledger: Ledger, index: int) -> None:
    clock = ledger.clock[0]
    clock.open_jobs -= 1
    for position in range(clock.open_jobs):
        if ledger.open_jobs[position] >= index:
            ledger.open_jobs[position] = ledger.open_jobs[position + 1]


@inlined
def status_row(away: AwayValues, variant: Any, cell: int) -> int:
    """The row of away values that holds for a variant during a cell."""
    if cell >= variant.commit:
        return variant.trip_row + max(variant.arrival - cell, 0)
    if cell >= variant.signal:
        return variant.work_row + away.working + min(cell - variant.signal, away.freed - 1)
    return variant.work_row + cell - variant.start


@inlined
def pass_time(penalty: Penalty, plan: Plan, ledger: Ledger, cell: int, exposure: float) -> None:
    """Pay for the calls expected up to `exposure`, and charge each cell's news of work."""
    clock, away = ledger.clock[0], penalty.away
    while True:
        now, goes_on = clock.cell, clock.cell < cell
        calls = max((penalty.exposure[now] if goes_on else exposure) - clock.exposure, 0.0)
        if calls == 0.0 and not goes_on:
            return
        clock.exposure += calls
        clock.cell += goes_on
        weighted = calls * penalty.weight[now]
        _add(ledger.idle, calls, penalty.mean_timely)
        _add(ledger.idle, weighted, penalty.mean_change)
        for position in range(clock.open_jobs):
            job = plan.jobs[ledger.open_jobs[position]]
            for index in range(job.variants):
                variant, total = (
                    plan.variants[job.first_variant + index],
                    ledger.away[job.slot, index],
                )
                _add(total, weighted, penalty.mean_away_change[status_row(away, variant, now)])
                if goes_on and variant.start <= clock.cell <= variant.signal:
                    row = variant.work_row + clock.cell - variant.start
                    surprise = (clock.cell == variant.signal) - away.hazard[row]
                    surprise *= penalty.weight[clock.cell]
                    _add(total, surprise, away.values[row])
                    _add(total, -surprise, away.values[variant.work_row + away.working])
        if not goes_on:
            return


@inlined
def charge_call(penalty: Penalty, plan: Plan, ledger: Ledger, call: Any) -> None:
    """Charge a call, whatever is done about it."""
    clock, after = ledger.clock[0], penalty.after[call.site]
    weight = penalty.weight[clock.cell]
    for idle_set in range(len(ledger.idle)):
        change = weight * penalty.change[call.mark, idle_set]
        ledger.idle[idle_set] -= penalty.timely[call.site, idle_set] + change
    for position in range(clock.open_jobs):
        job = plan.jobs[ledger.open_jobs[position]]
        for index in range(job.variants):
            row = status_row(penalty.away, plan.variants[job.first_variant + index], clock.cell)
            total, values = ledger.away[job.slot, index], penalty.away.values[row]
            for idle_set in range(len(total)):
                total[idle_set] -= weight * (values[after[idle_set]] - values[idle_set])


@inlined
def _add(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]
