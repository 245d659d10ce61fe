"""Hyperparameters: the defaults in configs/training/, and a user's changes to them."""

from collections.abc import Mapping
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from ems_gym.scenario.messages import explain
from ems_gym.scenario.table import Count, NonNegative, Positive, Table
from ems_gym.support.documents import read_toml, refuse_newer
from ems_gym.support.errors import InputError

FORMAT = 1
_MAX_FILE_BYTES = 2**20

AtLeastOne = Annotated[Count, Field(ge=1)]
Width = Annotated[AtLeastOne, Field(le=1024)]
SettingsLike = str | PathLike[str] | Mapping[str, Any] | None


class TrainingSettings(Table):
    """PPO's hyperparameters. configs/training/redeploy.toml explains each key."""

    format: Annotated[AtLeastOne, Field(le=FORMAT)] = FORMAT
    steps: Annotated[AtLeastOne, Field(le=10**12)]
    envs: AtLeastOne
    rollout_steps: Annotated[Count, Field(ge=2)]
    rollouts_per_checkpoint: AtLeastOne
    batch_size: Annotated[Count, Field(ge=2)]
    epochs: AtLeastOne
    learning_rate: Annotated[Positive, Field(le=1)]
    clip_range: Positive
    entropy_weight: NonNegative
    discount_busy_times: Positive
    trace_busy_times: Positive
    actor_widths: tuple[Width, Width]
    critic_widths: Annotated[tuple[Width, ...], Field(min_length=1, max_length=8)]
    validation_episodes: Annotated[Count, Field(ge=2, le=100_000)]

    @model_validator(mode="after")
    def _check_batches(self) -> Self:
        if self.rollout_size % self.batch_size:
            raise ValueError(
                f"batch_size must divide envs times rollout_steps, which is {self.rollout_size:,}"
            )
        return self

    @property
    def rollout_size(self) -> int:
        return self.envs * self.rollout_steps

    @property
    def total_steps(self) -> int:
        """`steps`, rounded up to whole rollouts."""
        return -(-self.steps // self.rollout_size) * self.rollout_size


def default_settings(kind: str) -> dict[str, Any]:
    path = Path(str(files("ems_gym.configs"))) / "training" / f"{kind}.toml"
    return read_toml(path, _MAX_FILE_BYTES)


def changed_settings(
    base: Mapping[str, Any], changes: SettingsLike, steps: int | None
) -> TrainingSettings:
    """`base`, with the keys of a mapping or a TOML file, and then with `steps`."""
    keys, source = dict(base), "settings"
    if isinstance(changes, str | PathLike):
        keys, source = keys | read_toml(Path(changes).expanduser(), _MAX_FILE_BYTES), str(changes)
    elif changes is not None:
        keys |= changes
    if steps is not None:
        keys["steps"] = steps
    refuse_newer(keys.get("format"), FORMAT, source)
    try:
        return TrainingSettings.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{source}: {explain(error, TrainingSettings)}") from None
