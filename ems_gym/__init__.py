"""Ambulance dispatch and redeployment environments, graded against upper bounds.

Importing this package registers its environments and nothing else. The names below load on
first use.
"""

# ruff: noqa: E402
from ems_gym.support.interrupts import exit_quietly_on_interrupt

exit_quietly_on_interrupt()  # before the imports below, which take a noticeable time

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

import gymnasium

from ems_gym._version import VERSION as __version__

# Python started in a checkout finds this folder first; an installed copy holds the mapped
# `agents`, `bounds` and `configs` packages.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from ems_gym.agents.base import Agent as Agent
    from ems_gym.agents.base import make_agent as make_agent
    from ems_gym.agents.saved import load_agent as load_agent
    from ems_gym.bounds.base import Bound as Bound
    from ems_gym.bounds.base import make_bound as make_bound
    from ems_gym.grading.protocol import grade as grade
    from ems_gym.grading.results import Grade as Grade
    from ems_gym.grading.results import load_grade as load_grade
    from ems_gym.grading.suites.definition import suite_scenarios as suite_scenarios
    from ems_gym.grading.suites.protocol import benchmark as benchmark
    from ems_gym.model.dispatch.view import DispatchLayout as DispatchLayout
    from ems_gym.model.episode_files import load_episodes as load_episodes
    from ems_gym.model.episode_files import save_episodes as save_episodes
    from ems_gym.model.redeploy.layout import RedeployLayout as RedeployLayout
    from ems_gym.plots.animation import watch as watch
    from ems_gym.plots.report import write_report as write_report
    from ems_gym.scenario.dispatch import DispatchScenario as DispatchScenario
    from ems_gym.scenario.generator import generate_city as generate_city
    from ems_gym.scenario.graph import graph_table as graph_table
    from ems_gym.scenario.loading import load_scenario as load_scenario
    from ems_gym.scenario.redeploy import RedeployScenario as RedeployScenario
    from ems_gym.scenario.saving import save_scenario as save_scenario
    from ems_gym.scenario.table import Scenario as Scenario
    from ems_gym.solvers.dispatch import solve as solve
    from ems_gym.support.errors import InputError as InputError
    from ems_gym.support.errors import NotApplicable as NotApplicable

_MODULE_OF = {
    "Agent": "agents.base",
    "Bound": "bounds.base",
    "DispatchLayout": "model.dispatch.view",
    "DispatchScenario": "scenario.dispatch",
    "Grade": "grading.results",
    "InputError": "support.errors",
    "NotApplicable": "support.errors",
    "RedeployLayout": "model.redeploy.layout",
    "RedeployScenario": "scenario.redeploy",
    "Scenario": "scenario.table",
    "benchmark": "grading.suites.protocol",
    "generate_city": "scenario.generator",
    "grade": "grading.protocol",
    "graph_table": "scenario.graph",
    "load_agent": "agents.saved",
    "load_episodes": "model.episode_files",
    "load_grade": "grading.results",
    "load_scenario": "scenario.loading",
    "make_agent": "agents.base",
    "make_bound": "bounds.base",
    "save_episodes": "model.episode_files",
    "save_scenario": "scenario.saving",
    "solve": "solvers.dispatch",
    "suite_scenarios": "grading.suites.definition",
    "watch": "plots.animation",
    "write_report": "plots.report",
}
__all__ = ["__version__", *_MODULE_OF]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)


for _kind in ("Redeploy", "Dispatch"):
    gymnasium.register(
        f"EMS{_kind}-v0",
        entry_point=f"ems_gym.envs.{_kind.lower()}.env:{_kind}Env",
        vector_entry_point=f"ems_gym.envs.{_kind.lower()}.env:{_kind}VectorEnv",
        # The envs check their own input and order; unwrapped, `action_masks()` stays in reach.
        order_enforce=False,
        disable_env_checker=True,
    )
