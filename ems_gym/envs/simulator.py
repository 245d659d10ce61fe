"""The state of many episodes at once, and the compiled calls that move it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from ems_gym.support.errors import InputError

MAX_STATE_BYTES = 4 * 2**30


class Kernels(NamedTuple):
    """The compiled entry points of one model. `batch.py` holds their common loop."""

    # (model, source, state, key, observation, mask). Starts world 0; a key of -1 keeps its tape.
    start_one: Callable[..., None]
    # (model, state, action, observation, mask) -> (reward, ended, action was masked)
    step_one: Callable[..., tuple[float, bool, bool]]
    # (model, source, state, cursors, mode, actions, outputs) -> episodes ended
    step_many: Callable[..., int]


class Simulator(ABC):
    """A world is one episode in progress.

    `model` (the rules), `source` (what episodes are sampled from) and `state` are tuples of plain
    arrays and numbers, so a simulator pickles and copies with its episodes intact.
    """

    kernels: ClassVar[Kernels]
    viewer: ClassVar[str]  # the module that draws it, imported only when something is rendered

    scenario: Any
    model: Any
    source: Any
    state: Any
    observation_size: int
    action_count: int

    @abstractmethod
    def load(self, episode: Any) -> None:
        """Put a checked episode on world 0's tape."""


def check_state_size(worlds: int, bytes_per_world: int) -> None:
    """Refuse a batch that would not fit in memory, before it is allocated."""
    if worlds * bytes_per_world > MAX_STATE_BYTES:
        raise InputError(
            f"{worlds:,} environments of this scenario pass the limit of "
            f"{MAX_STATE_BYTES // 2**30} GiB; use at most {MAX_STATE_BYTES // bytes_per_world:,}"
        )
