"""The program's inputs, read from the optimal dispatch policy (sections 3.5.2, 3.6.2, B.2.2)."""

from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.deployment.worth import Usage
from ems_gym.solvers.dispatch import solve


def usage_of(scenario: DispatchScenario, arrival_scale: float) -> Usage:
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
    pressed = scenario.replace(high_per_hour=arrival_scale * high, low_per_hour=arrival_scale * low)
    als_for_low = solve(pressed).als_to_low_probability  # None if the question never arises
    hours = scenario.service_minutes / 60
    return Usage(
        als_busy=service.als_utilization or 0.0,
        bls_busy=service.bls_utilization or 0.0,
        als_for_low=float(scenario.als > 0) if als_for_low is None else als_for_low,
        als_load=als_per_hour * hours,
        bls_load=max(high + low - als_per_hour, 0.0) * hours * (scenario.bls > 0),
    )


def _share(part: float | None, whole: float | None) -> float:
    return part / whole if part and whole else 0.0
