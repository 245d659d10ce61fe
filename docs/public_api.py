"""What the API reference shows. `tests/docs` checks the docstring of everything named here."""

import inspect
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from pkgutil import resolve_name as resolve
from typing import NamedTuple

from ems_gym.agents.base import Agent, agent_class, agent_names
from ems_gym.bounds.base import Bound, bound_class, bound_names

_INTERNAL = {"geography", "keys_given", "keys_in_effect", "needs_all_pairs"}


class Page(NamedTuple):
    name: str
    title: str
    summary: str
    sections: dict[str, list[str]]  # dotted names, by heading


def inside(module: str, *names: str) -> list[str]:
    """Dotted names in a module of ems_gym: those given, or else its `__all__`."""
    module = f"ems_gym.{module}".rstrip(".")
    return [f"{module}.{name}" for name in names or import_module(module).__all__ if name[0] != "_"]


def built_in(names_for, class_for) -> dict[str, list[str]]:
    """A section for each agent or bound in the catalogue."""
    sections = {}
    for kind in ("redeploy", "dispatch"):
        for name in names_for(kind):
            found = class_for(name, kind)
            sections[f"`{name}` ({kind})"] = [f"{found.__module__}.{found.__name__}"]
    return sections


def members_of(cls: type) -> list[str]:
    """The public methods and properties that ems_gym documents on a class or its bases."""
    if {Agent, Bound} & set(cls.__mro__[1:]):
        # The base classes describe the rest. These two belong to the `penalized-*` bounds.
        return [name for name in ("gamma", "save") if hasattr(cls, name)]
    members = {
        name: None
        for owner in cls.__mro__
        if owner.__module__.startswith("ems_gym.")
        for name, member in vars(owner).items()
        if name[0] != "_" and name not in _INTERNAL
        if inspect.isfunction(member)
        or isinstance(member, property | cached_property | classmethod)
        if member.__doc__
    }
    return list(members)


_TOP_LEVEL = inside("")
_OPTIONS = "Keyword-only arguments are options: `{flag} name:key=value`, or keywords of `{maker}`."

PAGES = [
    Page(
        "ems_gym",
        "The ems_gym package",
        "Everything that `import ems_gym` gives you, and the parts of a grade.",
        {
            "Functions": [name for name in _TOP_LEVEL if not inspect.isclass(resolve(name))],
            "Classes": [name for name in _TOP_LEVEL if inspect.isclass(resolve(name))],
            "Parts of a grade": inside(
                "grading.results",
                "AgentResult",
                "BoundResult",
                "Comparison",
                "EstimatedOptimum",
                "Ceiling",
            ),
            "The result of a benchmark": inside(
                "grading.suites.results", "Benchmark", "ScenarioResult", "Aggregate"
            ),
        },
    ),
    Page(
        "environments",
        "Environments",
        "What `gym.make` and `gym.make_vec` return. Their keywords are these classes' arguments.",
        {
            "Redeployment": [
                *inside("envs.redeploy.env", "RedeployEnv", "RedeployVectorEnv"),
                *inside("envs.redeploy.layout", "RedeployObservation"),
                *inside("envs.redeploy.episode", "RedeployEpisode"),
            ],
            "Dispatch": [
                *inside("envs.dispatch.env", "DispatchEnv", "DispatchVectorEnv"),
                *inside("envs.dispatch.layout", "DispatchObservation"),
                *inside("envs.dispatch.episode", "DispatchEpisode"),
            ],
        },
    ),
    Page(
        "agents",
        "Agents",
        _OPTIONS.format(flag="--agent", maker="ems_gym.make_agent"),
        built_in(agent_names, agent_class),
    ),
    Page(
        "bounds",
        "Bounds",
        _OPTIONS.format(flag="--bound", maker="ems_gym.make_bound"),
        built_in(bound_names, bound_class),
    ),
    Page(
        "training",
        "Training",
        "PPO, and parts for your own Stable-Baselines3 runs. These need the `train` extra.",
        {
            "A whole run": inside("training", "train") + inside("training.run", "TrainingResult"),
            "Parts": inside("training", "NativeVecEnv", "GapCallback"),
        },
    ),
    Page(
        "importers",
        "Importers",
        "Scenarios and episodes from a city's own data.",
        {
            "Call logs": inside("importers.city", "import_city", "LogOptions"),
            "Logged days": inside("importers.replay", "read_replay", "import_days"),
            "JEMSS": inside("importers.jemss", "import_jemss"),
            "The report": inside("importers.report", "Report"),
        },
    ),
    Page(
        "planning",
        "Solving and planning",
        "The exact optimum of a dispatch scenario, and studies of a tiered fleet.",
        {"The dispatch solver": inside("solvers.dispatch"), "Studies": inside("studies")},
    ),
]
if not find_spec("sb3_contrib"):  # some systems have no torch
    PAGES = [page for page in PAGES if page.name != "training"]
