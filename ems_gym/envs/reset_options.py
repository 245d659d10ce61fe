"""The options of `reset`, among them an episode as plain data, which recorders can store."""

import dataclasses
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from ems_gym.envs.task import Episode, Task
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError, brief

_FOR_WRAPPERS = {"minari_autoseed"}  # Minari reads this option, and passes it on all the same


def only_option(options: Any, name: str) -> Any:
    """The value of the one option that a `reset` takes, or None."""
    if options is None:
        return None
    if not isinstance(options, Mapping):
        raise InputError(f"the options of reset are a dict, not {brief(options)}")
    if unknown := options.keys() - _FOR_WRAPPERS - {name}:
        cure = "; for that, use vectorization_mode='sync'" if "episode" in unknown else ""
        raise InputError(f"reset takes the option {name!r} only, not {brief(unknown)}{cure}")
    return options.get(name)


def checked_episode(task: Task, given: Any) -> Episode:
    """The episode that is given as itself, as its key, or as a dict of its fields."""
    if isinstance(given, Integral):
        return task.episode(whole_number("an episode's key", given, 0, 2**63 - 1))
    episode = _from_fields(task, given) if isinstance(given, Mapping) else given
    task.check_episode(episode)
    return episode


def _from_fields(task: Task, fields: Mapping[str, Any]) -> Episode:
    try:
        # JSON does not say that an empty list is one of whole numbers.
        arrays = {
            name: np.asarray(values, None if np.size(values) else int)
            for name, values in fields.items()
            if name != "key"
        }
        return task.episode_type(int(fields.get("key", 0)), **arrays)
    except (TypeError, ValueError) as error:
        names = ", ".join(field.name for field in dataclasses.fields(task.episode_type))
        raise InputError(
            f"the dict is not an episode ({error}); it takes {names}, as dataclasses.asdict gives"
        ) from None
