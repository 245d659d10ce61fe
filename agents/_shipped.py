"""The trained agents that come with ems-gym: configs/trained/NAME is for the scenario NAME."""

import logging
from importlib.resources import files
from pathlib import Path
from typing import Any

from ems_gym.agents._network import NetworkAgent, features_for
from ems_gym.agents._stored import DESCRIPTION, read_description, read_weights
from ems_gym.scenario.loading import load_scenario
from ems_gym.support.errors import NotApplicable

_log = logging.getLogger("ems_gym")


def shipped_folders() -> list[Path]:
    found = Path(str(files("ems_gym.configs"))).glob(f"trained/*/{DESCRIPTION}")
    return sorted(path.parent for path in found)


def _trained_for(scenario: Any) -> list[Path]:
    return [folder for folder in shipped_folders() if load_scenario(folder.name) == scenario]


class ShippedAgent(NetworkAgent):
    """The agent that was trained on the scenario, or else one whose spaces fit it."""

    def __init__(self, scenario: Any) -> None:
        features, own, misfits = features_for(scenario), _trained_for(scenario), []
        for folder in own or shipped_folders():
            description = read_description(folder)
            if not (misfit := description.misfit(scenario, features)):
                break
            misfits += [misfit] * (description.kind == scenario.kind)
        else:
            raise NotApplicable(
                "no shipped ppo agent fits this scenario; make one with `ems-gym train`"
                + "".join(f"\n  {misfit}" for misfit in misfits)
            )
        if not own:
            _log.warning("ppo was trained on %s as shipped, not on this scenario", folder.name)
        super().__init__(features, read_weights(folder, features), description.summary)

    @classmethod
    def is_baseline(cls, scenario: Any) -> bool:
        return bool(_trained_for(scenario))
