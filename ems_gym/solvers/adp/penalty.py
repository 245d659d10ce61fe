"""The martingale penalty of h, which charges a play for its luck.

Two things are uncertain: the calls to come, and the work of those in progress. For each, the *jump*
J is what a fixed response to the event would earn, plus its change in h. J is a function of the
event and of the state just before it. A play is charged J when the event happens, and is refunded
the sum of J times its chance over every event that could have happened::

    penalised reward = reward - sum over events that happen of J + sum over all events of p J

So for a policy that does not see the future the penalty has mean zero, whatever h and J are.

- Calls: p is the call rate, and J is averaged exactly over the nodes and priorities. A further
  term of mean zero charges for a lucky dispatch delay.
- Work: half a step before each stage of a call (see `work.py`), the event is that this stage is the
  last, with some ending, and p is the chance of that given that the call has come so far.

`jumps.py` has J, and `probes.py` samples the refunds. docs/bounds/adp-penalty.md has the proof.
Times are in ticks.
"""

from typing import Any

import numpy as np

from ems_gym.model.redeploy.city import City
from ems_gym.model.redeploy.dynamics import advance
from ems_gym.model.redeploy.fleet import is_free
from ems_gym.model.redeploy.simulator import Model
from ems_gym.model.redeploy.state import NONE
from ems_gym.solvers.adp.jumps import (
    EVERY_NODE,
    Penalty,
    Workspace,
    call_jump,
    luck_of_delay,
    outlook_of,
    release_jump,
)
from ems_gym.solvers.adp.probes import Probes
from ems_gym.solvers.adp.value import Outlook
from ems_gym.support.compiled import inlined, kernel, subroutine


@kernel
def play_on(
    model: Model,
    penalty: Penalty,
    probes: Probes,
    world: Any,
    ambulances: np.ndarray,
    calls: np.ndarray,
    work: Workspace,
    probed: float,
    stop: float,
) -> tuple[float, float]:
    """Play until a decision is due or the time is `stop`. Every probe up to `probed` is done.

    Returns the penalised reward, and the time up to which the probes are done now. Calls to come
    must be hidden, by a time of infinity, until the world has been played up to their arrival.
    """
    city, rewards, encoding = model
    total, horizon, upcoming = 0.0, city.horizon, _first_after(probes.arrivals, probed)
    if calls[world.next_call].time < np.inf:
        call = calls[world.next_call]
        outlook = outlook_of(city, encoding, penalty.h, world, ambulances, calls, work)
        kind, column = np.int64(call.priority), penalty.tables.column[call.node]
        total -= call_jump(city, penalty, world, ambulances, work, outlook, kind, column)
        total -= luck_of_delay(city, penalty.tables, world, ambulances, call)
    while True:
        pause = min(stop, probes.arrivals[upcoming].time, calls[world.next_call].time)
        for index in range(len(ambulances)):
            ambulance = ambulances[index]
            # Whoever takes a waiting call brings its probes. A displaced call may come to wait.
            if world.waiting or world.displaced >= 0:
                pause = min(pause, max(ambulance.until, world.now))
            for at in _probes_of(probes, ambulance):
                time = ambulance.since + ambulance.response + probes.releases[at].time
                if time > probed:
                    pause = min(pause, time) if time < horizon else pause
                    break
        advance(city, rewards, world, ambulances, calls, pause)
        total, world.step_reward = total + world.step_reward, 0.0
        if world.decision != NONE or pause == np.inf:
            return total, probed
        outlook = Outlook(0.0, 0.0, -1, 0, 0)
        if probes.arrivals[upcoming].time <= pause:
            outlook = outlook_of(city, encoding, penalty.h, world, ambulances, calls, work)
            mean = 0.0
            for priority, share in enumerate(city.objective.share):
                mean += share * call_jump(
                    city, penalty, world, ambulances, work, outlook, priority, np.int64(EVERY_NODE)
                )
            refund = probes.arrivals[upcoming].weight * mean
            work.reading[0] = refund
            work.reading[1], work.reading[2] = outlook.level, outlook.free
            total, upcoming = total + refund, upcoming + 1
        for index in range(len(ambulances) if pause < horizon else 0):
            ambulance = ambulances[index]
            for at in _probes_of(probes, ambulance):
                probe = probes.releases[at]
                time = ambulance.since + ambulance.response + probe.time
                if time > pause:
                    break
                if time > probed:
                    if outlook.level < 0:
                        outlook = outlook_of(
                            city, encoding, penalty.h, world, ambulances, calls, work
                        )
                    total += probe.weight * release_jump(
                        city, penalty, world, calls, work, outlook, index, probe.node
                    )
        probed = pause
        if pause >= stop:
            return total, probed


@subroutine
def charged_ahead(
    city: City,
    penalty: Penalty,
    probes: Probes,
    world: Any,
    ambulances: np.ndarray,
    calls: np.ndarray,
    work: Workspace,
    outlook: Outlook,
    probed: float,
) -> float:
    """The jumps of the releases that have been charged for, and are about to happen."""
    total = 0.0
    for index in range(len(ambulances)):
        ambulance, own = ambulances[index], _probes_of(probes, ambulances[index])
        if own.stop > own.start:
            last = probes.releases[own.stop - 1]
            if last.weight < 0 and ambulance.since + ambulance.response + last.time <= probed:
                total += release_jump(city, penalty, world, calls, work, outlook, index, last.node)
    return total


@inlined
def _probes_of(probes: Probes, ambulance: Any) -> range:
    if is_free(ambulance):
        return range(0, 0)
    return range(probes.first[ambulance.call], probes.first[ambulance.call + 1])


@inlined
def _first_after(probes: np.ndarray, time: float) -> int:
    low, high = 0, len(probes) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if probes[middle].time > time else (middle + 1, high)
    return low
