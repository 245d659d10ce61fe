"""What `penalized-base`, `penalized-time` and `penalized-full` share.

Each is the perfect-information bound less a penalty that is linear in the idle ambulances, with
coefficients gamma. The penalty has mean zero under every policy that does not see the future, so
any gamma gives a bound on the mean. The source is Chong (2016), sections 5.6 and 5.7.1, and the
proof is in `docs/bounds/penalized.md`.

`program` defines the penalty and solves an episode with it, and `tuning` chooses gamma.
"""

import json
import math
import os
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from ems_gym.bounds.base import Bound, Evaluator
from ems_gym.bounds.redeploy._penalized.program import PenaltyPeriods, penalized_bound
from ems_gym.bounds.redeploy.perfect_information.problem_size import ProblemSize
from ems_gym.model.task import task_for
from ems_gym.scenario.limits import MAX_MINUTES
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import cached_arrays
from ems_gym.support.checks import real_number, whole_number
from ems_gym.support.documents import read_document
from ems_gym.support.errors import InputError, NotApplicable, brief
from ems_gym.support.files import check_writable, write_text

MAX_ARCS = 1_000_000
MAX_TUNING_ARCS = 20_000_000
MAX_TUNING_EPISODES = 2_000
MAX_TUNING_STEPS = 200
MAX_CELLS = 100_000
_DEFAULT_TUNING_ARCS = 400_000
_DEFAULT_TUNING_EPISODES = (10, 100)

FileName = str | os.PathLike[str]

FORMAT = 1
MAX_GAMMA = 1_000
_CONTENT = "saved coefficients"
_MAX_FILE_BYTES = 64 * 2**20
_KEYS = {"format", "bound", "period_minutes", "gamma"}


class PenalizedBound(Bound):
    """Perfect information, less a penalty of mean zero on the calls that idle ambulances cover.

    A subclass says whether gamma varies `by_base` and `by_time`, and describes the options.
    """

    by_base: ClassVar[bool]
    by_time: ClassVar[bool]

    def __init__(
        self,
        scenario: RedeployScenario,
        *,
        tuning_episodes: int | None = None,
        tuning_steps: int = 15,
        period_minutes: float | None = None,
        gamma: Any = None,
        load: FileName | None = None,
        save: FileName | None = None,
    ) -> None:
        super().__init__(scenario)
        self._size = ProblemSize.of(scenario, MAX_ARCS)
        if tuning_episodes is None:
            affordable = _DEFAULT_TUNING_ARCS // max(self._size.expected_arcs, 1)
            tuning_episodes = int(np.clip(affordable, *_DEFAULT_TUNING_EPISODES))
        self._episodes = whole_number("tuning_episodes", tuning_episodes, 1, MAX_TUNING_EPISODES)
        self._steps = whole_number("tuning_steps", tuning_steps, 1, MAX_TUNING_STEPS)
        if period_minutes is not None and not self.by_time:
            raise InputError(f"{self.name} is constant in time; leave period_minutes out")
        self._period_minutes = checked_period(60 if period_minutes is None else period_minutes)
        self._given_gamma = None if gamma is None else self._reshaped(checked_gamma(gamma))
        if load is not None:
            if gamma is not None or period_minutes is not None:
                raise InputError(f"{self.name}: load sets gamma and period_minutes; leave them out")
            self._load(_path("load", load))
        self._save_to = None if save is None else _path("save", save)
        if self._save_to is not None:
            check_writable(self._save_to)

    def own_refusal(self) -> str | None:
        if self.scenario.when_all_busy == "queue":
            return "needs when_all_busy = 'lose': its program has no calls that wait"
        if self.scenario.en_route_dispatch:
            return "needs en_route_dispatch = false: its program dispatches from bases only"
        if self._shape[0] * len(self.scenario.geography.bases) > MAX_CELLS:
            return f"periods times bases pass its limit of {MAX_CELLS:,}; raise period_minutes"
        if reason := self._size.refusal():
            return reason
        most = int(MAX_TUNING_ARCS / self._size.expected_arcs)
        if self._given_gamma is None and self._episodes > most:
            return f"tuning has a limit of {MAX_TUNING_ARCS:,} arcs; use tuning_episodes={most}"
        return None

    def quick_episodes(self) -> int:
        return 0  # tuning is slow at any size

    @cached_property
    def gamma(self) -> np.ndarray:
        """The coefficients, which are tuned on first use unless they were given or loaded.

        The array is read-only. It has a row for each period or one for all, and a column for each
        base or one for all.
        """
        if (reason := self.refusal()) is not None:
            raise NotApplicable(reason)
        gamma = self._tuned() if self._given_gamma is None else self._given_gamma
        gamma.setflags(write=False)
        return gamma

    def save(self, path: FileName) -> None:
        """Write gamma to a JSON file that the option `load` reads, tuning it first if need be.

        Args:
            path: The file to write.

        Example:
            >>> import ems_gym
            >>> ems_gym.make_bound("penalized-base", "toy", gamma=[0.5, 0.75]).save("gamma.json")
            >>> ems_gym.make_bound("penalized-base", "toy", load="gamma.json").gamma.tolist()
            [[0.5, 0.75]]
        """
        check_writable(path := _path("save", path))
        minutes = self._period_minutes if self.by_time else None
        CoefficientFile(self.name, minutes, self.gamma).write(path)

    def prepare(self) -> Evaluator:

        if self._save_to is not None:
            self.save(self._save_to)
        periods = self._periods()
        gamma = np.broadcast_to(self.gamma, periods.covered_calls.shape).copy()
        return self._size.guard(partial(penalized_bound, periods, gamma))

    def event_size(self, usual: float) -> float:
        # A call is charged gamma for each idle ambulance that covers it.
        return max(usual, self.scenario.ambulances * float(np.abs(self.gamma).max()))

    @property
    def _shape(self) -> tuple[int, int]:
        """The shape of gamma."""
        periods = max(math.ceil(self.scenario.horizon_hours * 60 / self._period_minutes - 1e-9), 1)
        bases = len(self.scenario.geography.bases)
        return periods if self.by_time else 1, bases if self.by_base else 1

    def _periods(self) -> PenaltyPeriods:
        return PenaltyPeriods.of(self.scenario, self._shape[0], self._period_minutes)

    def _tuned(self) -> np.ndarray:
        from ems_gym.bounds.redeploy._penalized.tuning import tune  # SciPy's optimisers load slowly

        settings = self.by_base, self._episodes, self._steps
        return cached_arrays(
            "linear-penalty",
            (self.scenario.fingerprint, self._shape, self._period_minutes, settings),
            lambda: {"gamma": tune(task_for(self.scenario), self._periods(), *settings)},
        )["gamma"]

    def _reshaped(self, gamma: np.ndarray) -> np.ndarray:
        """Give gamma its shape. One number serves for all, and a list for a row or a column."""
        shape = self._shape
        if gamma.ndim == 0:
            return np.broadcast_to(gamma, shape)
        if gamma.shape == shape or (1 in shape and gamma.shape == (max(shape),)):
            return gamma.reshape(shape)
        raise InputError(
            f"gamma has shape {gamma.shape}, and {self.name} on {self.scenario.name} needs "
            f"{shape} (periods, bases); tune it for this scenario"
        )

    def _load(self, path: Path) -> None:
        document = read_document(path, _CONTENT, FORMAT, _MAX_FILE_BYTES)
        try:
            stored = CoefficientFile.from_json(document)
            if stored.bound != self.name:
                raise InputError(
                    f"it is for {brief(stored.bound)}, not {self.name}; use that bound"
                )
            if self.by_time:
                self._period_minutes = checked_period(stored.period_minutes)
            self._given_gamma = self._reshaped(stored.gamma)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _path(option: str, name: object) -> Path:
    if not isinstance(name, str | os.PathLike) or not str(name):
        raise InputError(f"{option} must name a file, as in {option}=gamma.json, not {brief(name)}")
    return Path(name).expanduser()


@dataclass(frozen=True, eq=False)
class CoefficientFile:
    bound: str  # the name of the bound that they are for
    period_minutes: float | None  # None if gamma is constant in time
    gamma: np.ndarray  # a row for each period; a column for each base, or one for all

    def write(self, path: Path) -> None:
        head = {"format": FORMAT, "bound": self.bound, "period_minutes": self.period_minutes}
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
        rows = ",\n".join(f"    {json.dumps(row)}" for row in self.gamma.tolist())
        write_text(path, "\n".join(["{", *lines, '  "gamma": [', rows, "  ]", "}", ""]))

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:

        if wrong_keys := sorted(_KEYS ^ stored.keys()):
            state = "missing" if wrong_keys[0] in _KEYS else "unknown"
            raise InputError(
                f"the key {brief(wrong_keys[0])} is {state}; name a file of {_CONTENT}"
            )
        minutes = stored["period_minutes"]
        minutes = None if minutes is None else checked_period(minutes)
        return cls(stored["bound"], minutes, checked_gamma(stored["gamma"]))


def checked_period(minutes: object) -> float:
    return real_number("period_minutes", minutes, 0.01, MAX_MINUTES)


def checked_gamma(values: Any) -> np.ndarray:
    """The given numbers as an array of any shape, if they are within the limit."""
    try:
        gamma = np.asarray(values)
    except ValueError:
        raise InputError("gamma has rows of different lengths; make them equal") from None
    if gamma.dtype.kind not in "iuf" or not (np.abs(gamma) <= MAX_GAMMA).all():
        raise InputError(
            f"gamma must hold numbers from {-MAX_GAMMA:,} to {MAX_GAMMA:,}, not {brief(values)}"
        )
    return gamma.astype(float)
