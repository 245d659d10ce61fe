"""Episode keys, and the random numbers that follow from a key.

An episode is a function of its scenario and its key, a 63-bit integer. A seed and a purpose give
a root, and the root gives a sequence of keys. A key's top bits hold its purpose, so no episode
met in training or tuning is ever one that is graded.

Random numbers are outputs of the SplitMix64 generator started from the key. Any position of that
stream can be computed directly, so a kernel carries no generator state.
"""

from enum import IntEnum

import numpy as np

from ems_gym.support.compiled import inlined, kernel

_PURPOSE_SHIFT = 60
_LOW_BITS = (1 << _PURPOSE_SHIFT) - 1


class Purpose(IntEnum):
    PLAY = 0  # whatever an environment samples by itself
    GRADE = 1
    TUNE = 2  # fitting an agent's or a bound's parameters
    VALIDATE = 3  # choosing among fitted candidates; watching a training run


@inlined
def random_bits(key: int, position: int) -> int:
    """The 63 random bits at a position of a key's stream. For use in kernels only."""
    bits = np.uint64(key) + np.uint64(position + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inlined
def uniform(key: int, position: int) -> float:
    """The draw at a position of a key's stream, strictly between 0 and 1."""
    return ((random_bits(key, position) >> 11) + 0.5) * 2.0**-52


@inlined
def key_at(root: int, index: int, purpose: int) -> int:
    """The key of episode `index` in the sequence that starts from `root`."""
    return (random_bits(root, index) & _LOW_BITS) | (purpose << _PURPOSE_SHIFT)


@kernel
def episode_key(root: int, index: int, purpose: int) -> int:
    """`key_at`, for callers in Python."""
    return key_at(root, index, purpose)


def root_of(seed: int | None, purpose: Purpose = Purpose.PLAY) -> int:
    """Where a seed's sequence of episodes starts. None takes entropy from the system."""
    state = np.random.SeedSequence(seed, spawn_key=(int(purpose),)).generate_state(1, np.uint64)
    return int(state[0]) >> 1


def episode_keys(purpose: Purpose, seed: int, count: int) -> list[int]:
    """The keys of a seed's first `count` episodes for a purpose."""
    root = root_of(seed, purpose)
    return [episode_key(root, index, int(purpose)) for index in range(count)]
