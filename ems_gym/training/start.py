"""Where a new run starts: its settings and, if it goes on from a saved agent, its network."""

from pathlib import Path

from ems_gym.agents._ppo.network import Weights
from ems_gym.agents._ppo.shipped import generalist_folder
from ems_gym.agents._ppo.storage import read_metadata, read_network
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError
from ems_gym.training.settings import (
    SettingsLike,
    TrainingSettings,
    changed_settings,
    default_settings,
)

# The critic starts afresh, and at the full rate its first errors would undo the network.
_SLOWDOWN = 4


def starting_point(
    scenario: Scenario, start: str | None, config: SettingsLike, steps: int | None
) -> tuple[TrainingSettings, Weights | None]:
    defaults = default_settings(scenario.kind)
    if start is None:
        return changed_settings(defaults, config, steps), None
    folder = generalist_folder() if start == "generalist" else Path(start).expanduser()
    if not folder.is_dir():
        raise InputError(f"--start {start}: name `generalist`, or a folder made by `ems-gym train`")
    metadata = read_metadata(folder)
    if metadata.kind != scenario.kind:
        raise InputError(
            f"--start {start}: it plays {metadata.kind} scenarios, and {scenario.name} is a "
            f"{scenario.kind} one; leave --start out"
        )
    if metadata.format == 1:
        raise InputError(
            f"--start {start}: an agent of format 1 reads other features; "
            "start from `generalist`, or leave --start out"
        )
    _, weights, _ = read_network(folder, metadata, scenario)
    widths = weights["hidden"].shape
    defaults |= {"actor_widths": widths, "learning_rate": defaults["learning_rate"] / _SLOWDOWN}
    settings = changed_settings(defaults, config, steps)
    if settings.actor_widths != widths:
        raise InputError(
            f"--start {start}: its actor_widths are {list(widths)}; leave that key out of --config"
        )
    return settings, weights
