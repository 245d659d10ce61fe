"""The unit of time in redeployment.

A tick is a minute in continuous time, and a time step in discrete time, where every duration is a
whole number of ticks.
"""

import numpy as np

from ems_gym.scenario.redeploy import RedeployScenario

# Times closer than this are the same instant, so rounding error never decides a tie.
INSTANT = 1e-9


def to_ticks(scenario: RedeployScenario, minutes: np.ndarray | float) -> np.ndarray:
    """Durations in ticks, each rounded up on its own in discrete time."""
    if scenario.time_step_minutes is None:
        return np.round(np.asarray(minutes, dtype=float), 10)
    return np.abs(np.ceil(np.asarray(minutes) / scenario.time_step_minutes - INSTANT))


def horizon_ticks(scenario: RedeployScenario) -> float:
    return max(float(to_ticks(scenario, scenario.horizon_hours * 60)), INSTANT)
