"""Turn the agents and bounds that a caller names into objects, each under its own label."""

import logging
from collections.abc import Iterable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from ems_gym.agents.base import Agent, agent_class, agent_names, make_agent
from ems_gym.bounds.base import Bound, bound_names, make_bound
from ems_gym.envs.registry import env_for
from ems_gym.envs.task import Task
from ems_gym.grading.adapter import UsersAgent
from ems_gym.scenario.table import Scenario
from ems_gym.support.catalogue import option_defaults
from ems_gym.support.errors import InputError, NotApplicable, brief
from ems_gym.support.options import import_attribute, split_options

_log = logging.getLogger("ems_gym")


def labelled(entries: Any) -> dict[str, Any]:
    """A mapping as it is; otherwise each entry under its own text or name."""
    if isinstance(entries, Mapping):
        return {str(label): entry for label, entry in entries.items()}
    is_many = (
        isinstance(entries, Iterable) and not isinstance(entries, str) and not callable(entries)
    )
    found: dict[str, Any] = {}
    for entry in entries if is_many else [entries]:
        label = stem = _name_of(entry)
        copies = 1
        while label in found and found[label] != entry:
            copies += 1
            label = f"{stem}-{copies}"
        found[label] = entry
    return found


def _name_of(entry: Any) -> str:
    if isinstance(entry, str | PathLike):
        return str(entry)
    if isinstance(entry, Agent | Bound) and hasattr(entry, "name"):
        return entry.name
    return getattr(entry, "__name__", type(entry).__name__)


def baseline_agents(scenario: Scenario) -> dict[str, Agent]:
    """The built-in agents that apply and are quick."""
    agents = {}
    for name in agent_names(scenario.kind):
        try:
            if agent_class(name, scenario.kind).is_baseline(scenario):
                agents[name] = make_agent(name, scenario)
        except NotApplicable as reason:
            _log.warning("agent %s is left out: %s", name, reason)
    if left_out := [name for name in agent_names(scenario.kind) if name not in agents]:
        _log.info("not baselines here, being slow or unsuited: %s", ", ".join(left_out))
    return agents


def named_agents(entries: Any, task: Task, allow_pickle: bool) -> dict[str, Agent]:
    """Built-in agents are tuned last, so that a mistake in any other entry shows at once."""
    scenario, agents, to_tune = task.scenario, {}, {}
    entries = labelled(entries)
    for label, entry in entries.items():
        if isinstance(entry, str) and _is_built_in(entry, scenario.kind):
            name, options = split_options(entry)
            agent_class(name, scenario.kind)
            to_tune[label] = partial(make_agent, name, scenario, **options)
        else:
            agents[label] = _users_agent(label, entry, task, allow_pickle)
    return {label: agents[label] if label in agents else to_tune[label]() for label in entries}


def _is_built_in(spec: str, kind: str) -> bool:
    """`name`, `name:option` and `name:key=value` are; `module:attribute` and paths are not."""
    name, colon, rest = spec.partition(":")
    if colon:
        options = option_defaults(agent_class(name, kind)) if name in agent_names(kind) else {}
        return "=" in rest or rest.partition(",")[0] in options
    looks_like_path = _exists(spec) or "/" in spec or spec.endswith(".zip")
    return name in agent_names(kind) or not looks_like_path


def _exists(spec: str) -> bool:
    try:
        return bool(spec) and Path(spec).exists()
    except (OSError, ValueError):
        return False


def _users_agent(label: str, entry: Any, task: Task, allow_pickle: bool) -> Agent:
    if isinstance(entry, str) and ":" in entry and not _exists(entry):
        entry = import_attribute(entry)
    elif isinstance(entry, str | PathLike):
        from ems_gym.agents.saved import load_agent

        entry = load_agent(Path(entry), task.scenario, allow_pickle=allow_pickle)
    if isinstance(entry, Agent):
        return entry
    try:
        agent = UsersAgent(entry, task.scenario)
        _check_spaces(agent, task)
    except InputError as error:
        raise InputError(f"agent {label}: {error}") from error
    except (Exception, SystemExit) as error:
        raise InputError(
            f"agent {label}: creating it raised {type(error).__name__}: {error}. "
            "A class is called with the scenario if it takes one, else with nothing"
        ) from error
    return agent


def _check_spaces(agent: UsersAgent, task: Task) -> None:
    env, (observations, actions) = env_for(task.scenario), agent.spaces
    for own, needed in ((observations, env.observation_space), (actions, env.action_space)):
        if own is not None and any(
            getattr(own, size, None) != getattr(needed, size, None) for size in ("shape", "n")
        ):
            raise InputError(
                f"it was built for the space {own}, and {task.scenario.name} has {needed}; "
                "grade it on the scenario that it was trained for"
            )


def named_bounds(entries: Any, scenario: Scenario) -> dict[str, Bound | str]:
    """Each bound, or the reason why there is none. With `entries` None, all of this kind."""
    bounds: dict[str, Bound | str] = {}
    entries = labelled(bound_names(scenario.kind) if entries is None else entries)
    for label, entry in entries.items():
        if isinstance(entry, str):
            name, options = split_options(entry)
            try:
                bounds[label] = make_bound(name, scenario, **options)
            except NotApplicable as reason:
                bounds[label] = str(reason)
        elif not isinstance(entry, Bound):
            raise InputError(f"a bound is a name or comes from make_bound, not {brief(entry)}")
        elif entry.scenario != scenario:
            raise InputError(f"bound {label} was made for another scenario; make it for this one")
        else:
            bounds[label] = entry
    return bounds
