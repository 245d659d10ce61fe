"""The environment of a scenario, whatever its kind, which is imported on first use."""

from pkgutil import resolve_name
from typing import Any

from ems_gym.envs.single import SingleEnv
from ems_gym.scenario.table import Scenario


def env_for(scenario: Scenario, **arguments: Any) -> SingleEnv:
    """An environment whose reward is the true score. `arguments` pick its observation."""
    kind = scenario.kind
    if kind == "dispatch":
        arguments.pop("max_actions", None)  # an agent's padding is for cities
    return resolve_name(f"ems_gym.envs.{kind}.env:{kind.title()}Env")(scenario, **arguments)
