"""The coefficients r(a, b) of the deployment program (Chong 2016, sections 3.5 and B.2).

r(a, b) is what all of a city's calls would earn an hour if a ALS and b BLS units covered every
node. With A and B the probabilities that one of those ALS units, or one of those BLS units, is
free::

    r(a, b) = lambda_H (R_HA A + R_HB (1 - A) B) + lambda_L R_L (B + phi (1 - B) A)

The call rates lambda and the rewards R are the dispatch scenario's. If units are busy
independently, with probabilities p_A and p_B, then A = 1 - p_A^a and B = 1 - p_B^b. The extended
program corrects A and B for dependence with Larson's factors Q. `FleetUsage` holds p_A, p_B and
phi, which are read from the optimal policy of the dispatch MDP.
"""

from dataclasses import dataclass

import numpy as np

from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.dispatch import solve


@dataclass(frozen=True)
class FleetUsage:
    """How the optimal dispatch policy uses a fleet (sections 3.5.2 and B.2.2).

    Attributes:
        als_busy: p_A, the fraction of time that an ALS unit is busy.
        bls_busy: p_B, the same for a BLS unit.
        als_for_low: phi, the probability that a low-priority call which finds only ALS units free
            gets one.
        als_load: The load offered to all the ALS units together, in erlangs.
        bls_load: The same for the BLS units.
    """

    als_busy: float
    bls_busy: float
    als_for_low: float
    als_load: float
    bls_load: float


def usage_of(scenario: DispatchScenario, arrival_scale: float) -> FleetUsage:
    """Busy fractions and loads at the true call rates, and phi at `arrival_scale` times them.

    The MDP pools the whole fleet, so at the true rates it rarely has to hold a unit back.
    B.2.3 takes the loads from the scaled MDP too, but those do not fit the busy fractions: the
    corrected chance of a free unit would pass the uncorrected one, and even 1.
    """
    high, low = scenario.high_per_hour, scenario.low_per_hour
    service = solve(scenario).service
    high_by_als = service.high_service_level or 0.0
    high_answered = high_by_als + (service.high_by_bls_fraction or 0.0)
    als_per_hour = high * _share(high_by_als, high_answered)
    als_per_hour += low * _share(service.low_by_als_fraction, service.low_service_level)
    scaled = scenario.replace(high_per_hour=arrival_scale * high, low_per_hour=arrival_scale * low)
    als_for_low = solve(scaled).als_to_low_probability  # None if the question never arises
    hours = scenario.service_minutes / 60
    return FleetUsage(
        als_busy=service.als_utilization or 0.0,
        bls_busy=service.bls_utilization or 0.0,
        als_for_low=float(scenario.als > 0) if als_for_low is None else als_for_low,
        als_load=als_per_hour * hours,
        bls_load=max(high + low - als_per_hour, 0.0) * hours * (scenario.bls > 0),
    )


def _share(part: float | None, whole: float | None) -> float:
    return part / whole if part and whole else 0.0


def reward_table(scenario: DispatchScenario, usage: FleetUsage, corrected: bool) -> np.ndarray:
    """r(a, b), shape (als + 1, bls + 1): (3.3) and (3.4) weighted by the call rates."""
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
