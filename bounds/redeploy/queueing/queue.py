"""A pool whose calls wait, first in, first out."""

import numpy as np

from ems_gym.envs.redeploy.city import INSTANT
from ems_gym.support.compiled import compiled


@compiled
def serve_in_order(time: np.ndarray, service: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The servers that each call finds free, and how long it waits.

    Call c takes `service[c, a - 1]` if it finds a free, and `service[c, 0]` if it has to wait.
    """
    calls, fleet = service.shape
    free, wait, done = np.zeros(calls, np.int64), np.zeros(calls), np.zeros(fleet)
    for call in range(calls):
        first = 0
        for server in range(fleet):
            free[call] += done[server] <= time[call] + INSTANT
            if done[server] < done[first]:
                first = server
        if free[call] == 0:
            wait[call] = done[first] - time[call]
        done[first] = time[call] + wait[call] + service[call, max(free[call], 1) - 1]
    return free, wait
