"""Store episodes in one .npz file: each field's arrays end to end, with their lengths."""

import dataclasses
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ems_gym.envs.registry import task_for
from ems_gym.envs.task import Episode, Task
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.support.documents import refuse_newer
from ems_gym.support.errors import InputError
from ems_gym.support.files import read_arrays, write_arrays

FORMAT = 1
MAX_BYTES = 2**31


def save_episodes(
    path: str | PathLike[str], scenario: ScenarioLike, episodes: Sequence[Episode]
) -> None:
    """Write a scenario's episodes, whole or not at all."""
    task = task_for(load_scenario(scenario))
    if not episodes:
        raise InputError(f"{path}: there are no episodes to save")
    for episode in episodes:
        task.check_episode(episode)
    arrays = {
        "format": np.array(FORMAT),
        "kind": np.array(task.scenario.kind),
        "frame": task.frame,
        "keys": np.array([episode.key for episode in episodes], dtype=np.int64),
    }
    for name in _array_fields(task):
        parts = [getattr(episode, name) for episode in episodes]
        arrays[name] = np.concatenate(parts)
        arrays[f"{name}_lengths"] = np.array([len(part) for part in parts])
    write_arrays(Path(path), arrays)


def load_episodes(path: str | PathLike[str], scenario: ScenarioLike) -> list[Any]:
    """Read episodes back. The scenario's fleet and rules may differ from those at saving."""
    task = task_for(load_scenario(scenario))
    arrays = read_arrays(Path(path), MAX_BYTES)
    try:
        refuse_newer(int(arrays["format"]), FORMAT)
        if str(arrays["kind"]) != task.scenario.kind:
            raise InputError(f"it holds {arrays['kind']} episodes; grade a scenario of that kind")
        if not np.array_equal(arrays["frame"], task.frame):
            raise InputError(
                "it was saved for another map or time step; use the scenario that it was saved with"
            )
        columns = {
            name: np.split(arrays[name], np.cumsum(arrays[f"{name}_lengths"])[:-1])
            for name in _array_fields(task)
        }
        episodes = [
            task.episode_type(int(key), **{name: parts[index] for name, parts in columns.items()})
            for index, key in enumerate(arrays["keys"])
        ]
        for episode in episodes:
            task.check_episode(episode)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{path}: not a file of ems-gym episodes ({error!r})") from error
    return episodes


def _array_fields(task: Task) -> list[str]:
    return [field.name for field in dataclasses.fields(task.episode_type) if field.name != "key"]
