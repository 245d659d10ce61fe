"""An environment's spec that goes to JSON and back, whatever arguments it was made with."""

import dataclasses
from collections.abc import Mapping
from enum import Enum
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ems_gym.scenario.table import Table


class SerializableSpec(EnvSpec):
    """Holds the arguments as they were given. A large map becomes lists only in `to_json`."""

    def to_json(self) -> str:
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=_plain(self.kwargs)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _plain(vars(self)) == _plain(vars(other))


def serializable(spec: Any, changes: Mapping[str, Any] | None = None) -> Any:
    """A copy of a spec whose `to_json` works, with some of its arguments changed."""
    if not isinstance(spec, EnvSpec):
        return spec
    fields = {each.name: getattr(spec, each.name) for each in dataclasses.fields(spec) if each.init}
    fields["kwargs"] = {**spec.kwargs, **(changes or {})}
    return SerializableSpec(**fields)


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        value = value.keys_given()
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, PathLike):
        return str(Path(value).expanduser().absolute())
    return value.value if isinstance(value, Enum) else value
