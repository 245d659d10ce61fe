"""The trained agents that come with ems-gym: configs/trained/NAME is for the scenario NAME."""

import logging
from importlib.resources import files
from pathlib import Path

from ems_gym.agents._ppo.network import NetworkAgent
from ems_gym.agents._ppo.storage import METADATA, read_metadata, read_network
from ems_gym.scenario.loading import load_scenario
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import NotApplicable

_log = logging.getLogger("ems_gym")


def generalist_folder() -> Path:
    return Path(str(files("ems_gym.configs"))) / "trained" / "generalist"


def shipped_folders() -> list[Path]:
    """The folders of the agents that were each trained on one scenario."""
    found = generalist_folder().parent.glob(f"*/{METADATA}")
    return sorted({path.parent for path in found} - {generalist_folder()})


def _trained_for(scenario: Scenario) -> list[Path]:
    return [folder for folder in shipped_folders() if load_scenario(folder.name) == scenario]


class ShippedAgent(NetworkAgent):
    """The agent that was trained on the scenario, or else one whose spaces fit it."""

    def __init__(self, scenario: Scenario) -> None:
        own, mismatches = _trained_for(scenario), []
        for folder in own or shipped_folders():
            metadata = read_metadata(folder)
            if not (mismatch := metadata.mismatch(scenario)):
                break
            if metadata.kind == scenario.kind:
                mismatches.append(mismatch)
        else:
            raise NotApplicable(
                "no shipped ppo agent fits this scenario; make one with `ems-gym train`"
                + "".join(f"\n  {mismatch}" for mismatch in mismatches)
            )
        if not own:
            _log.warning("ppo was trained on %s as shipped, not on this scenario", folder.name)
        super().__init__(*read_network(folder, metadata, scenario))

    @classmethod
    def is_baseline(cls, scenario: Scenario) -> bool:
        return bool(_trained_for(scenario))
