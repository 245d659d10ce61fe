"""The best path of one ambulance through a network, when every call has a price."""

from typing import NamedTuple

import numpy as np

from ems_gym.support.compiled import compiled

WAIT = -1
_NEGLIGIBLE = 1e-9


class Pay(NamedTuple):
    """What arcs earn: a part by where they leave from, and a part by arc. Waiting earns nothing."""

    leaving: np.ndarray  # (C, kinds, B)
    arriving: np.ndarray  # (C, kinds, B, B), or empty if it is all zero

    def of(self, arcs: np.ndarray) -> np.ndarray:
        earned = self.leaving.take(arcs // self.leaving.shape[-1])
        return earned + self.arriving.take(arcs) if self.arriving.size else earned


@compiled
def best_paths(landing: np.ndarray, pay: Pay) -> tuple[np.ndarray, np.ndarray]:
    """What the best path from each base earns, and the best arc or WAIT at each node."""
    calls, kinds, bases, _ = landing.shape
    values, best_arcs = np.zeros((calls + 1, bases)), np.empty((calls, bases), np.int64)
    by_arc = pay.arriving.size > 0
    for call in range(calls - 1, -1, -1):
        for base in range(bases):
            best, best_arc = values[call + 1, base], WAIT
            for kind in range(kinds):
                for next_base in range(bases):
                    value = values[landing[call, kind, base, next_base], next_base]
                    value += pay.leaving[call, kind, base]
                    if by_arc:
                        value += pay.arriving[call, kind, base, next_base]
                    if value > best + _NEGLIGIBLE:
                        best_arc = ((call * kinds + kind) * bases + base) * bases + next_base
                    best = max(best, value)
            values[call, base], best_arcs[call, base] = best, best_arc
    return values[0], best_arcs


@compiled
def arcs_ahead(landing: np.ndarray, best_arcs: np.ndarray, visited: np.ndarray) -> np.ndarray:
    """The arcs on the best paths from the nodes marked in `visited`, (C + 1, B), which it fills."""
    calls, bases = best_arcs.shape
    arcs, count, heads = np.empty(calls * bases, np.int64), 0, landing.reshape(-1)
    for call in range(calls):
        for base in range(bases):
            arc = best_arcs[call, base]
            if visited[call, base] and arc == WAIT:
                visited[call + 1, base] = True
            elif visited[call, base]:
                visited[heads[arc], arc % bases] = True
                arcs[count] = arc
                count += 1
    return arcs[:count]
