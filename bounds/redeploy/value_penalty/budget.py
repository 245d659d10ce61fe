"""How finely each job is told apart, so that the search stays within a number of states.

A job is one absence of an ambulance from the bases: a call, or a move. Its variants are the cases
of it that states tell apart. At best those are each length of the drive out, times each base to
return to. With less room the base is left open until the ambulance reaches it, and with less
still, drives of different lengths share a variant.

A job's variants depend only on the jobs that could still be under way when it begins. The penalty
depends on the variants, so a look at later calls here would make the bound invalid.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from ems_gym.support.errors import NotApplicable

# Jobs take one state each when there is no room, so an episode can pass its budget. These are the
# limits that no episode may pass.
MAX_STATES = 2**26
MAX_BLOCKS = 250_000
MAX_OPEN_JOBS = 62

# Sharing drives costs more than leaving bases open, so bases may fill only this part of a budget.
_SHARE_FOR_BASES = 1 / 3


class Shares(NamedTuple):
    slot: np.ndarray  # (jobs,) a small number that no other open job has
    groups: np.ndarray  # (jobs,) into how many groups the drives out fall
    targets: np.ndarray  # (jobs,) the number of bases if the base is told apart, else 1
    states: int  # the most at any time
    blocks: int


def block_count(open_jobs: int, ambulances: int) -> int:
    """How many different sets of jobs the fleet could be on."""
    return sum(comb(open_jobs, size) for size in range(min(open_jobs, ambulances) + 1))


def share_states(
    drives: np.ndarray, closes: np.ndarray, targets: int, set_counts: list[int], budget: int
) -> Shares:
    """Choose every job's variants.

    Job j has `drives[j]` lengths of the drive out, and is surely over before job `closes[j]`
    begins. With k ambulances away there are `set_counts[k]` idle sets.
    """
    open_jobs: dict[int, tuple[int, int]] = {}  # by slot: when it closes, and its variants
    chosen, most_states, most_open = [], set_counts[0], 0
    for job, (lengths, closing) in enumerate(zip(drives.tolist(), closes.tolist(), strict=True)):
        open_jobs = {slot: held for slot, held in open_jobs.items() if held[0] > job}
        ways = [1] + [0] * min(len(open_jobs), len(set_counts) - 1)  # to have k ambulances away
        for _, variants in open_jobs.values():
            for away in range(len(ways) - 1, 0, -1):
                ways[away] += ways[away - 1] * variants
        without = sum(way * count for way, count in zip(ways, set_counts, strict=False))
        each = sum(way * count for way, count in zip(ways, set_counts[1:], strict=False))
        groups = min(lengths, max((budget - without) // each, 1))
        bases = targets if without + lengths * targets * each <= _SHARE_FOR_BASES * budget else 1
        slot = next(free for free in range(len(open_jobs) + 1) if free not in open_jobs)
        open_jobs[slot] = closing, groups * bases
        chosen.append((slot, groups, bases))
        most_states = max(most_states, without + each * groups * bases)
        most_open = max(most_open, len(open_jobs))
        if most_states > MAX_STATES or most_open > MAX_OPEN_JOBS:
            break
    blocks = block_count(most_open, len(set_counts) - 1)
    if most_states > MAX_STATES or most_open > MAX_OPEN_JOBS or blocks > MAX_BLOCKS:
        raise NotApplicable(
            f"is out of reach: {most_open} calls and moves of one episode could be under way "
            f"together, which takes {most_states:,} states in {blocks:,} blocks"
        )
    slots, all_groups, all_targets = np.array(chosen, np.int64).reshape(-1, 3).T
    return Shares(slots, all_groups, all_targets, most_states, blocks)
