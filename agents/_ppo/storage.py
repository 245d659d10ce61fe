"""A saved agent on disk: `agent.json` describes it and `weights.npz` holds its arrays."""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from ems_gym._version import VERSION
from ems_gym.agents._ppo.network import weight_shapes
from ems_gym.envs.features import Features, features_for
from ems_gym.model.task import task_for
from ems_gym.scenario.messages import explain
from ems_gym.scenario.table import Count, Scenario
from ems_gym.support.documents import read_document
from ems_gym.support.errors import InputError, brief
from ems_gym.support.files import read_arrays, write_text

FORMAT = 2
METADATA, WEIGHTS = "agent.json", "weights.npz"
MAX_ARRAY_BYTES = 2**30
_MAX_METADATA_BYTES = 2**20


class AgentMetadata(BaseModel):
    """The content of `agent.json`. After training on several scenarios, `spaces` is empty."""

    format: int = FORMAT
    version: str = VERSION
    kind: str
    scenario: str
    scenario_fingerprint: str
    spaces: dict[str, Any]
    seed: Count
    steps_done: Count
    finished: bool
    settings: dict[str, Any]
    started_from: str | None = None

    @property
    def summary(self) -> dict[str, Any]:
        """What a grade records of the agent."""
        return {"trained_on": self.scenario, "seed": self.seed, "steps": self.steps_done}

    def mismatch(self, scenario: Scenario) -> str | None:
        """How the spaces that the agent was trained for differ from a scenario's, if they do."""
        if self.kind != scenario.kind:
            differences = [f"kind {self.kind}, not {scenario.kind}"]
        else:
            differences = [
                f"{name} {brief(self.spaces.get(name))}, not {brief(needed)}"
                for name, needed in spaces_of(scenario).items()
                if self.spaces.get(name) != needed
            ]
        return f"{self.scenario} has {'; '.join(differences)}" if differences else None


def spaces_of(scenario: Any) -> dict[str, Any]:
    """What fixes the meaning of a scenario's default observations, and of its actions."""
    simulator = task_for(scenario).simulator(1)
    if scenario.kind == "dispatch":
        keys = ("als", "bls", "low_priority", "high_priority")
        spaces = {key: getattr(scenario, key) for key in keys}
        spaces["queue capacity"] = scenario.queue.capacity if scenario.queue else None
    else:
        spaces = {
            "bases": len(scenario.geography.bases),
            "ambulances": scenario.ambulances,
            "dispatch": scenario.dispatch,
            "actions": simulator.action_count,
        }
    return spaces | {"observation size": int(simulator.observation_size)}


def features_in_format(agent_format: int, scenario: Scenario) -> Features:
    """The features that the agents of a format read."""
    if agent_format > 1:
        return features_for(scenario)
    module = f"{__package__}.format_1.{scenario.kind}_features"
    return resolve_name(f"{module}:{scenario.kind.title()}Features")(scenario)


def write_metadata(folder: Path, metadata: AgentMetadata) -> None:
    write_text(folder / METADATA, metadata.model_dump_json(indent=2) + "\n")


def read_metadata(folder: Path) -> AgentMetadata:
    path = folder / METADATA
    if not path.exists():
        raise InputError(f"{folder}: holds no {METADATA}; name a folder made by `ems-gym train`")
    document = read_document(path, "a saved agent's description", FORMAT, _MAX_METADATA_BYTES)
    try:
        return AgentMetadata.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, AgentMetadata)}") from None


def read_network(
    folder: Path, metadata: AgentMetadata, scenario: Scenario
) -> tuple[Features, dict[str, np.ndarray], dict[str, Any], Scenario]:
    """The arguments of the folder's `NetworkAgent`, on a scenario that it can play."""
    path, features = folder / WEIGHTS, features_in_format(metadata.format, scenario)
    arrays = read_arrays(path, MAX_ARRAY_BYTES)
    widths = np.shape(arrays.get("hidden", ()))
    if len(widths) != 2:
        raise InputError(f"{path}: it has no matrix 'hidden'; restore the file")
    biases = features.action_count if metadata.format == 1 else 1
    shapes = weight_shapes(features, biases, *widths)
    return features, checked_arrays(path, arrays, shapes), metadata.summary, scenario


def checked_arrays(
    path: Path, arrays: Mapping[str, np.ndarray], shapes: Mapping[str, tuple[int, ...]]
) -> dict[str, np.ndarray]:
    """The named arrays as float32, if each is finite and has its shape."""
    for name, shape in shapes.items():
        array = arrays.get(name, np.array("missing"))
        if array.shape != shape or array.dtype.kind != "f" or not np.isfinite(array).all():
            raise InputError(
                f"{path}: {name!r} must be finite numbers of shape {shape}; "
                f"restore the file that was saved with this {METADATA}"
            )
    return {name: arrays[name].astype(np.float32) for name in shapes}
