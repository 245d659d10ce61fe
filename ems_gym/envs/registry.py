"""The task and the environment of a scenario, whatever its kind.

Each kind is imported on first use, so a program pays only for the model that it plays.
"""

from pkgutil import resolve_name
from typing import Any

from ems_gym.envs.single import SingleEnv
from ems_gym.envs.task import Task
from ems_gym.scenario.table import Scenario


def task_for(scenario: Scenario) -> Task:
    """The scenario's episodes, and how they are scored."""
    return _class_of(scenario.kind, "Task")(scenario)


def env_for(scenario: Scenario, **arguments: Any) -> SingleEnv:
    """An environment whose reward is the true score. `arguments` pick its observation."""
    if scenario.kind == "dispatch":
        arguments.pop("max_actions", None)  # an agent's padding is for cities
    return _class_of(scenario.kind, "Env")(scenario, **arguments)


def _class_of(kind: str, role: str) -> Any:
    """For example `RedeployTask`, from `envs/redeploy/task.py`."""
    return resolve_name(f"ems_gym.envs.{kind}.{role.lower()}:{kind.title()}{role}")
