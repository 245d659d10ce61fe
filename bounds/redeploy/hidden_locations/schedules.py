"""The schedules that can stand before each call, and how much effort each is worth.

The chances here are guesses. They steer the effort, and no choice that they lead to is invalid.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.tables import Tables
from ems_gym.bounds.redeploy.hidden_locations.timing import Timing

MAX_SCHEDULES = 2_000_000
# The part of the effort that is spread evenly, since the planner seeks out what is valued loosely.
_EVEN_SHARE = 0.4
_LOSS_GUESS = 0.1

Schedule = tuple[int, ...]


class Stage(NamedTuple):
    """The L schedules before one call, which has R releases."""

    idle: np.ndarray  # (L,) how many ambulances are at bases
    chance: np.ndarray  # (L,)
    lost: np.ndarray  # (L,) the next stage's schedule if the call is lost
    served: np.ndarray  # (L, R) and for each release; as `lost` where nobody is idle


def list_stages(tables: Tables, timing: Timing) -> list[Stage] | None:
    """A stage for each call, or None if they pass `MAX_SCHEDULES` in all."""
    stages, room = [], MAX_SCHEDULES
    schedules: list[Schedule] = [()]
    chance: np.ndarray = np.ones(1)
    loss = _LOSS_GUESS * (1 - tables.best_coverage) ** 3
    loss[0] = 1.0
    for call in range(len(timing.time)):
        releases, chances = tables.delays.of_call(timing, call)
        numbers: dict[Schedule, int] = {}
        rows = []
        for schedule in schedules:
            rest = schedule[bisect_right(schedule, call + 1) :]
            can_serve = len(schedule) < tables.ambulances
            successors = [rest] + [
                tuple(sorted((*rest, release))) if can_serve and release > call + 1 else rest
                for release in releases
            ]
            rows.append([numbers.setdefault(each, len(numbers)) for each in successors])
            if len(numbers) > room:
                return None
        idle = tables.ambulances - np.array([len(schedule) for schedule in schedules])
        targets = np.array(rows)
        stages.append(Stage(idle, chance, targets[:, 0], targets[:, 1:]))
        typical = np.array([chances[:, cells].sum(axis=1) for cells in tables.best_cells])
        odds = np.column_stack([loss, (1 - loss[:, None]) * typical])
        chance = np.bincount(targets.ravel(), (chance[:, None] * odds[idle]).ravel())
        schedules, room = list(numbers), room - len(numbers)
    return stages


def prefix_lengths(tables: Tables, stage: Stage, sets_a_call: int) -> np.ndarray:
    """(L,) how many sets each schedule values one by one: the likelier, the more."""
    share = sets_a_call * ((1 - _EVEN_SHARE) * stage.chance + _EVEN_SHARE / len(stage.chance))
    rounded = 2 ** np.round(np.log2(np.maximum(share, 1))).astype(int)
    lengths = np.minimum(rounded, tables.counts[stage.idle])
    return np.where((share >= 1) & (stage.idle > 0), lengths, 0)
