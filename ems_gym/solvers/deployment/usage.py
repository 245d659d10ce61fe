"""The program's inputs, read from the optimal dispatch policy (sections 3.5.2, 3.6.2, B.2.2)."""

from ems_gym.scenario.dispatch import DispatchScenario
from ems_gym.solvers.deployment.worth import Usage
from ems_gym.solvers.dispatch import solve


def usage_of(scenario: DispatchScenario, arrival_scale: float) -> Usage:
    """Busy fractions at the true call rates; who answers what at `arrival_scale` times them.

    The MDP pools the whole fleet, so at the true rates it rarely has to hold a unit back.
    """
    rates = scenario.high_per_hour, scenario.low_per_hour
    actual = solve(scenario).service
    pressed = solve(
        scenario.replace(
            high_per_hour=arrival_scale * rates[0], low_per_hour=arrival_scale * rates[1]
        )
    )
    shares = pressed.service
    answered = (
        (shares.high_service_level or 0.0) + (shares.high_by_bls_fraction or 0.0),
        shares.low_service_level or 0.0,
    )
    by_als = shares.high_service_level or 0.0, shares.low_by_als_fraction or 0.0
    als_per_hour = sum(
        rate * part / whole
        for rate, part, whole in zip(rates, by_als, answered, strict=True)
        if whole
    )
    hours = scenario.service_minutes / 60
    # With no low-priority calls to turn away, or no time when BLS units are all busy, none is.
    als_for_low = pressed.als_to_low_probability
    return Usage(
        als_busy=actual.als_utilization or 0.0,
        bls_busy=actual.bls_utilization or 0.0,
        als_for_low=float(scenario.als > 0) if als_for_low is None else als_for_low,
        als_load=als_per_hour * hours,
        bls_load=max(sum(rates) - als_per_hour, 0.0) * hours * (scenario.bls > 0),
    )
