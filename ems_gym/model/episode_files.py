"""Store episodes in one .npz file: each field's arrays end to end, with their lengths."""

import dataclasses
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ems_gym.model.task import Episode, Task, task_for
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.support.documents import refuse_newer
from ems_gym.support.errors import InputError
from ems_gym.support.files import read_arrays, write_arrays

FORMAT = 1
MAX_BYTES = 2**31


def save_episodes(
    path: str | PathLike[str], scenario: ScenarioLike, episodes: Sequence[Episode]
) -> None:
    """Write episodes to an `.npz` file, whole or not at all.

    Args:
        path: The file to write.
        scenario: The scenario of the episodes: a shipped name, a path or a `Scenario`.
        episodes: One or more episodes, such as those of `env.task.episode`.

    Raises:
        InputError: An episode does not fit the scenario, or the file cannot be written.

    Example:
        >>> import gymnasium as gym
        >>> import ems_gym
        >>> task = gym.make("EMSRedeploy-v0", scenario="toy").task
        >>> ems_gym.save_episodes("days.npz", "toy", [task.episode(key) for key in range(3)])
        >>> len(ems_gym.load_episodes("days.npz", "toy"))
        3
    """
    task = task_for(load_scenario(scenario))
    if not episodes:
        raise InputError(f"{path}: there are no episodes to save")
    for episode in episodes:
        task.check_episode(episode)
    arrays = {
        "format": np.array(FORMAT),
        "kind": np.array(task.scenario.kind),
        "frame": task.episode_signature,
        "keys": np.array([episode.key for episode in episodes], dtype=np.int64),
    }
    for name in _array_fields(task):
        parts = [getattr(episode, name) for episode in episodes]
        arrays[name] = np.concatenate(parts)
        arrays[f"{name}_lengths"] = np.array([len(part) for part in parts])
    write_arrays(Path(path), arrays)


def load_episodes(path: str | PathLike[str], scenario: ScenarioLike) -> list[Any]:
    """Read the episodes that `save_episodes` or an importer wrote.

    Args:
        path: The `.npz` file.
        scenario: The scenario to play them on: a shipped name, a path or a `Scenario`. In
            redeployment its fleet and rules may differ from those at saving, but its number of
            nodes and of priorities, its time step, and whether it has a dispatch delay may not.

    Returns:
        The episodes, in the order in which they were saved.

    Raises:
        InputError: The file is damaged, or its episodes do not fit the scenario.

    Example:
        >>> import gymnasium as gym
        >>> import ems_gym
        >>> env = gym.make("EMSRedeploy-v0", scenario="toy")
        >>> ems_gym.save_episodes("day.npz", "toy", [env.task.episode(7)])
        >>> (day,) = ems_gym.load_episodes("day.npz", "toy")
        >>> observation, info = env.reset(options={"episode": day})
        >>> day.key
        7
    """
    task = task_for(load_scenario(scenario))
    arrays = read_arrays(Path(path), MAX_BYTES)
    try:
        refuse_newer(int(arrays["format"]), FORMAT)
        if str(arrays["kind"]) != task.scenario.kind:
            raise InputError(f"it holds {arrays['kind']} episodes; grade a scenario of that kind")
        if not np.array_equal(arrays["frame"], task.episode_signature):
            raise InputError(
                "it was saved for another map or time step, or with other priorities or delays; "
                "use the scenario that it was saved with"
            )
        columns = {
            name: np.split(arrays[name], np.cumsum(arrays[f"{name}_lengths"])[:-1])
            for name in _array_fields(task)
            if name in arrays  # the episode's class knows which fields may be left out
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
