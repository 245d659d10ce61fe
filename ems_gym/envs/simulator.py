"""The state of a batch of worlds, and the compiled kernels that advance it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from ems_gym.support.errors import InputError

MAX_STATE_BYTES = 4 * 2**30
LOADED_EPISODE = -1  # in place of a key: play the episode that `Simulator.load` was given
START = -1  # in place of an action: play world 0 from the start to its first decision


class Kernels(NamedTuple):
    """The compiled entry points of one model. `batch.py` holds their common loop."""

    # (source, state, key). Gives world 0 the episode of `key`, for `step_one` to start.
    set_episode: Callable[..., None]
    # (model, state, action or START, observation, mask) -> (reward, ended, action was masked)
    step_one: Callable[..., tuple[float, bool, bool]]
    # (model, source, state, cursors, mode, actions, outputs) -> episodes ended
    step_many: Callable[..., int]


class Simulator(ABC):
    """A batch of worlds, each of them one episode in progress.

    `model` (the rules), `source` (what episodes are sampled from) and `state` are tuples of plain
    arrays and numbers, so a simulator pickles and copies with its episodes intact.
    """

    kernels: ClassVar[Kernels]
    viewer: ClassVar[str]  # "module:Class" of its `Viewer`, imported only for rendering

    scenario: Any
    model: Any
    source: Any
    state: Any
    observation_size: int
    action_count: int

    @abstractmethod
    def load(self, episode: Any) -> None:
        """Copy a checked episode into world 0, to be started with the key `LOADED_EPISODE`."""


def check_state_size(worlds: int, bytes_per_world: int) -> None:
    """Refuse a batch that would not fit in memory, before it is allocated."""
    if worlds * bytes_per_world > MAX_STATE_BYTES:
        raise InputError(
            f"{worlds:,} environments of this scenario pass the limit of "
            f"{MAX_STATE_BYTES // 2**30} GiB; use at most {MAX_STATE_BYTES // bytes_per_world:,}"
        )
