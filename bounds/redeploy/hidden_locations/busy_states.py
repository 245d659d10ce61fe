"""The busy states that can occur before each call, and how much effort each gets.

A busy state L is the sorted releases of the ambulances that are still away. A forward pass lists
them and guesses their chances. The guesses only share out the effort, so a bad one can loosen the
bound but cannot make it invalid.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from ems_gym.bounds.redeploy.hidden_locations.model import RelaxedModel
from ems_gym.bounds.redeploy.hidden_locations.releases import RevealedTimes

MAX_BUSY_STATES = 2_000_000
# A busy state's effort grows, ever more slowly, with its chance and with its number of idle sets.
_CHANCE_POWER = 0.5
_COUNT_POWER = 0.3
_CHANCE_FLOOR = 0.001  # unlikely states count too, since maximising seeks out what is overvalued
_LOSS_GUESS = 0.1  # scales the guessed chance that a call is lost although someone is idle

BusyState = tuple[int, ...]


class Stage(NamedTuple):
    """The n busy states before one call, which has R possible releases."""

    idle: np.ndarray  # (n,) how many ambulances are in the idle set
    chance: np.ndarray  # (n,) guessed
    lost: np.ndarray  # (n,) the next stage's busy state if the call is lost
    served: np.ndarray  # (n, R) the same for each release; as `lost` where nobody is idle


def list_stages(model: RelaxedModel, times: RevealedTimes) -> list[Stage] | None:
    """A stage for each call, or None if they hold more than `MAX_BUSY_STATES` in all."""
    stages, room = [], MAX_BUSY_STATES
    busy_states: list[BusyState] = [()]
    chance: np.ndarray = np.ones(1)
    loss = _LOSS_GUESS * (1 - model.best_coverage) ** 3
    loss[0] = 1.0
    for call in range(len(times.arrival)):
        releases, chances = model.releases.of_call(times, call)
        numbers: dict[BusyState, int] = {}
        rows = []
        for busy_state in busy_states:
            away = busy_state[bisect_right(busy_state, call + 1) :]
            can_serve = len(busy_state) < model.ambulances
            successors = [away] + [
                tuple(sorted((*away, release))) if can_serve and release > call + 1 else away
                for release in releases
            ]
            rows.append([numbers.setdefault(each, len(numbers)) for each in successors])
            if len(numbers) > room:
                return None
        idle = model.ambulances - np.array([len(each) for each in busy_states])
        targets = np.array(rows)
        stages.append(Stage(idle, chance, targets[:, 0], targets[:, 1:]))
        typical = np.array([chances[:, each].sum(axis=1) for each in model.best_districts])
        transition = np.column_stack([loss, (1 - loss[:, None]) * typical])
        chance = np.bincount(targets.ravel(), (chance[:, None] * transition[idle]).ravel())
        busy_states, room = list(numbers), room - len(numbers)
    return stages


def prefix_lengths(model: RelaxedModel, stages: list[Stage], effort: int) -> list[np.ndarray]:
    """For each stage, (n,) how many idle sets are valued one by one in each busy state.

    The whole episode shares one budget, of `effort` sets a call, so calls that overlap with many
    others get more. What a busy state with few idle sets cannot use goes to the others.
    """
    idle = np.concatenate([stage.idle for stage in stages])
    chance = np.concatenate([stage.chance for stage in stages])
    counts = model.set_counts[idle]
    weight = (chance + _CHANCE_FLOOR) ** _CHANCE_POWER * counts**_COUNT_POWER
    share = _share_out(effort * len(stages), weight, counts)
    rounded = 2 ** np.round(np.log2(np.maximum(share, 1))).astype(int)
    lengths = np.where(share < counts, np.minimum(rounded, counts), counts)
    lengths[(share < 1) | (idle == 0)] = 0
    return np.split(lengths, np.cumsum([len(stage.idle) for stage in stages[:-1]]))


def _share_out(budget: int, weight: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """Shares in proportion to `weight` that, cut to `caps`, use the budget or fill every cap."""
    order = np.argsort(caps / weight)
    # Suppose in turn that the first 0, 1, ... caps are filled. A wrong guess gives a lower scale.
    left = budget - (caps[order].cumsum() - caps[order])
    return weight * (left / weight[order][::-1].cumsum()[::-1]).max()
