"""Load an agent that was trained earlier."""

import logging
import zipfile
from os import PathLike
from pathlib import Path

from ems_gym.agents._network import NetworkAgent, features_for
from ems_gym.agents._sb3_zip import ZippedModel
from ems_gym.agents._stored import DESCRIPTION, WEIGHTS, read_description, read_weights
from ems_gym.agents.base import Agent
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError

__all__ = ["load_agent"]

_log = logging.getLogger("ems_gym")


def load_agent(
    path: str | PathLike[str], scenario: ScenarioLike, allow_pickle: bool = False
) -> Agent:
    """The agent in a folder made by `ems-gym train`, or in a Stable-Baselines3 zip.

    Call it with `(observation, info)`. A folder holds no pickle and needs no torch. Loading a zip
    can run any code, so it needs `allow_pickle`.
    """
    path, scenario = Path(path).expanduser(), load_scenario(scenario)
    if not path.exists():
        raise InputError(f"{path}: there is no such folder or file; check the path")
    if path.is_dir() or path.name in (DESCRIPTION, WEIGHTS):
        return _from_folder(path if path.is_dir() else path.parent, scenario)
    if not _is_model_zip(path):
        raise InputError(
            f"{path}: not a saved agent; name a folder made by `ems-gym train`, "
            "or a zip saved by Stable-Baselines3"
        )
    if not allow_pickle:
        raise InputError(
            f"{path}: a Stable-Baselines3 zip holds pickles, and loading them can run any code; "
            "if you trust it, pass --allow-pickle (allow_pickle=True in Python)"
        )
    return ZippedModel(path, scenario)


def _from_folder(folder: Path, scenario: Scenario) -> Agent:
    description, features = read_description(folder), features_for(scenario)
    if misfit := description.misfit(scenario, features):
        raise InputError(
            f"{folder}: it was trained for other spaces: {misfit}. "
            "Use the scenario that it was trained on, or train an agent for this one"
        )
    weights = read_weights(folder, features)
    if not description.finished:
        _log.warning("%s is an unfinished run, at step %s", folder, f"{description.steps_done:,}")
    return NetworkAgent(features, weights, description.summary)


def _is_model_zip(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return {"data", "policy.pth"} <= set(archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return False
