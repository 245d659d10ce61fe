"""How the calls that are expected spread over the horizon."""

import numpy as np

from ems_gym.envs.redeploy.sampler import CallProcess

_ABSENCES_AHEAD = 0.75


def exposure_at(process: CallProcess, times: np.ndarray) -> np.ndarray:
    """The number of calls expected before each time."""
    ends = np.append(0.0, process.period_end)
    return np.interp(times, ends, np.append(0.0, np.cumsum(process.rate * np.diff(ends))))


def weights_ahead(exposure: np.ndarray, cells_away: float) -> np.ndarray:
    """How much the fleet's value counts in each cell, from the calls of the near future.

    `exposure` runs to the end of each cell, and grows by 1 a cell at the rate that counts as 1.
    Values fade with the time left. They grow more slowly than the rate, since a call can cost the
    fleet one timely response at most.
    """
    kept = np.exp(-1 / (_ABSENCES_AHEAD * cells_away))
    calls, ahead = np.diff(exposure, prepend=0.0).clip(min=0), 0.0
    for cell in reversed(range(len(calls))):
        calls[cell] = ahead = kept * ahead + (1 - kept) * calls[cell]
    return np.sqrt(calls * (1 - kept ** np.arange(len(calls), 0, -1)))
