"""What all of a city's calls would earn an hour if a ALS and b BLS units covered every node."""

from dataclasses import dataclass

import numpy as np

from ems_gym.scenario.dispatch import DispatchScenario


@dataclass(frozen=True)
class Usage:
    """How a fleet is used: p_A, p_B and phi of section 3.5.2, and the loads of B.2.2."""

    als_busy: float
    bls_busy: float
    als_for_low: float  # the chance that a free ALS unit takes a low-priority call that BLS cannot
    als_load: float  # in erlangs, for the whole tier
    bls_load: float


def worth_table(scenario: DispatchScenario, usage: Usage, corrected: bool) -> np.ndarray:
    """(3.3) and (3.4) weighted by the call rates, shape (als + 1, bls + 1)."""
    als, bls = (
        corrected_availability(units, busy, load) if corrected else 1 - busy ** np.arange(units + 1)
        for units, busy, load in (
            (scenario.als, usage.als_busy, usage.als_load),
            (scenario.bls, usage.bls_busy, usage.bls_load),
        )
    )
    als, rewards = als[:, None], scenario.rewards
    high = rewards.high_als * als + rewards.high_bls * (1 - als) * bls
    low = rewards.low * (bls + usage.als_for_low * (1 - bls) * als)
    return scenario.high_per_hour * high + scenario.low_per_hour * low


def corrected_availability(units: int, busy: float, load: float) -> np.ndarray:
    """(B.7): the chance that one of 0, 1, ..., `units` given units is free.

    Draw the servers of an Erlang loss system one by one. If the first j are busy, the others form
    a loss system of `units - j` servers under the same load, so the next is busy with that
    system's utilization u_j. Larson's factor is Q(j) = u_0 ... u_(j-1) (1 - u_j) over
    u_0^j (1 - u_0). `busy` need not equal u_0, so the sum can pass 1; it is cut there.
    """
    if units == 0:
        return np.zeros(1)
    blocking, per_erlang = 1.0, np.empty(units)
    for servers in range(1, units + 1):
        per_erlang[units - servers] = 1 / (servers + load * blocking)
        blocking *= load * per_erlang[units - servers]
    idle = 1 - load * per_erlang
    with np.errstate(over="ignore"):
        reached = np.cumprod(np.concatenate([[1.0], busy * per_erlang[:-1] / per_erlang[0]]))
        found = np.cumsum(reached * idle / idle[0] * (1 - busy))
    return np.concatenate([[0.0], np.minimum(found, 1.0)])
