"""Load an agent that was trained earlier."""

import logging
import zipfile
from os import PathLike
from os.path import lexists
from pathlib import Path
from typing import Any

import cloudpickle

from ems_gym.agents._ppo.network import NetworkAgent
from ems_gym.agents._ppo.storage import METADATA, WEIGHTS, read_metadata, read_network
from ems_gym.agents._sb3 import TrainingTraces, read_zip
from ems_gym.agents.base import Agent, AgentAdapter, env_for_model, space_mismatch
from ems_gym.scenario.loading import ScenarioLike, load_scenario
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError

_log = logging.getLogger("ems_gym")


class ZippedModel(AgentAdapter):
    """The policy of a Stable-Baselines3 zip, which may hold things that pickle refuses."""

    traces: TrainingTraces

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "policy": cloudpickle.dumps(self.policy)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, policy=cloudpickle.loads(state["policy"]))


def load_agent(
    path: str | PathLike[str], scenario: ScenarioLike, allow_pickle: bool = False
) -> Agent:
    """Load a trained agent.

    Args:
        path: A folder made by ``ems-gym train``, or a zip saved by Stable-Baselines3. A folder
            holds no pickle, and its agent plays without torch.
        scenario: The scenario to play: a shipped name, the path of a TOML file, or a `Scenario`.
            A folder's agent plays any scenario of its kind. A zip, or a folder of format 1, needs
            the observation and action spaces that it was trained for.
        allow_pickle: Whether a zip may be loaded. That unpickles it, which can run any code.

    Returns:
        An agent to call with ``(observation, info)``, or to pass to `grade`.

    Example:
        >>> from importlib.resources import files
        >>> import ems_gym
        >>> folder = files("ems_gym.configs") / "trained" / "congested"
        >>> ems_gym.load_agent(folder, "congested").settings["trained_on"]
        'congested'
    """
    scenario = load_scenario(scenario)
    agent = read_agent(path, scenario, allow_pickle)
    if isinstance(agent, ZippedModel):
        cure = "give its path and its wrappers to ems_gym.grade"
        if mismatch := space_mismatch(agent.policy, scenario):
            raise InputError(
                f"{path}: it {mismatch}; use the scenario that it was trained for, or, if a "
                f"wrapper such as a frame stack changed its spaces, {cure}"
            )
        if sign := agent.traces.sign_of_wrapper(
            env_for_model(agent.policy, scenario), False, False
        ):
            _log.warning("%s: %s; apply the same change when you call it, or %s", path, sign, cure)
    return agent


def read_agent(path: str | PathLike[str], scenario: Scenario, allow_pickle: bool) -> Agent:
    """`load_agent`, for a caller who will check a zip's spaces against those of its wrappers."""
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path}: there is no such folder or file; check the path")
    if path.is_dir() or path.name in (METADATA, WEIGHTS):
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
    policy, traces = read_zip(path)
    agent = ZippedModel(str(path), policy, scenario)
    agent.traces = traces
    return agent


def is_saved_agent(path: str) -> bool:
    return lexists(Path(path, METADATA)) or _is_model_zip(Path(path))


def _from_folder(folder: Path, scenario: Scenario) -> Agent:
    metadata = read_metadata(folder)
    mismatch = metadata.mismatch(scenario)
    if mismatch and (metadata.format == 1 or metadata.kind != scenario.kind):
        raise InputError(
            f"{folder}: it was trained for other spaces: {mismatch}. "
            "Use the scenario that it was trained on, or train an agent for this one"
        )
    agent = NetworkAgent(*read_network(folder, metadata, scenario))
    if mismatch and metadata.spaces:
        _log.warning("%s was trained on one scenario only, and %s", folder, mismatch)
    elif metadata.spaces and metadata.scenario_fingerprint != scenario.fingerprint:
        _log.warning("%s was trained on %s only, not on this scenario", folder, metadata.scenario)
    if not metadata.finished:
        _log.warning("%s is an unfinished run, at step %s", folder, f"{metadata.steps_done:,}")
    return agent


def _is_model_zip(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return {"data", "policy.pth"} <= set(archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return False
