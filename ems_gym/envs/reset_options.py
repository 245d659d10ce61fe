"""The options of `reset`, among them an episode as plain data, which recorders can store."""

import dataclasses
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from ems_gym.envs.scenario_set import ScenarioSet
from ems_gym.model.task import Episode, Task
from ems_gym.support.checks import whole_number
from ems_gym.support.errors import InputError, brief

_FOR_WRAPPERS = {"minari_autoseed"}  # Minari reads this option, and passes it on all the same


def options_named(options: Any, *names: str) -> list[Any]:
    """The value, or None, of each option that a `reset` takes. Any other is refused."""
    if options is None:
        return [None] * len(names)
    if not isinstance(options, Mapping):
        raise InputError(f"the options of reset are a dict, not {brief(options)}")
    if unknown := options.keys() - _FOR_WRAPPERS - set(names):
        needs_single = "reset_mask" in names and unknown & {"episode", "scenario_index"}
        cure = "; for that, use vectorization_mode='sync'" if needs_single else ""
        known = " and ".join(map(repr, names))
        raise InputError(f"the only options of reset are {known}, not {brief(unknown)}{cure}")
    return [options.get(name) for name in names]


def chosen_episode(scenarios: ScenarioSet, options: Any) -> tuple[int | None, Episode | None]:
    """The scenario's index and the episode that a single environment's options fix, if they do."""
    given, index = options_named(options, "episode", "scenario_index")
    if index is not None:
        if not scenarios.is_list:
            raise InputError("the option 'scenario_index' needs a list of scenarios")
        index = whole_number("scenario_index", index, 0, len(scenarios.tasks) - 1)
    if given is None:
        return index, None
    if index is None and len(scenarios.tasks) > 1 and not isinstance(given, Integral):
        raise InputError("an episode belongs to one scenario; add the option 'scenario_index'")
    if index is None:
        index = scenarios.index_of(int(given)) if isinstance(given, Integral) else 0
    return index, _checked_episode(scenarios.tasks[index], given)


def _checked_episode(task: Task, given: Any) -> Episode:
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
