"""Turn the agents and bounds that a caller names into objects, each under its own label."""

import logging
from collections.abc import Iterable, Mapping
from copy import copy
from functools import partial
from os import PathLike
from os.path import lexists
from typing import Any

from ems_gym.agents._sb3 import env_of
from ems_gym.agents.base import AGENTS, Agent, AgentAdapter, agent_class, agent_names, make_agent
from ems_gym.agents.saved import is_saved_agent, read_agent
from ems_gym.bounds.base import BOUNDS, Bound, bound_names, make_bound
from ems_gym.grading.baselines import baseline_agents
from ems_gym.grading.provenance import check_provenance
from ems_gym.grading.wrappers.choice import with_wrappers, wrappers_by_label
from ems_gym.scenario.table import Scenario
from ems_gym.support.catalogue import installed
from ems_gym.support.errors import InputError, NotApplicable, brief

_log = logging.getLogger("ems_gym")


def by_label(entries: Any) -> dict[str, Any]:
    """Entries by label: a mapping's own keys, or else names, numbered where they repeat."""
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


def select_agents(
    entries: Any, scenario: Scenario, allow_pickle: bool = False, wrappers: Any = None
) -> dict[str, Agent]:
    """The agents by label, ready to play. With `entries` None, the baselines.

    Built-in agents are tuned last, so that a mistake in any other entry shows at once.
    """
    if entries is None:
        if wrappers is not None:
            raise InputError("wrappers are given, but no agent to play behind them; name one")
        baselines = baseline_agents(scenario)
        if left_out := [name for name in agent_names(scenario.kind) if name not in baselines]:
            _log.debug("not baselines here, being slow or unsuited: %s", ", ".join(left_out))
        return baselines
    agents, model_envs, to_tune = {}, {}, {}
    entries = by_label(entries)
    for label, entry in entries.items():
        options: dict[str, Any] = {}
        if _is_path(entry, scenario.kind):
            entry = read_agent(entry, scenario, allow_pickle)
        elif isinstance(entry, str):
            name, options = AGENTS.split(entry, scenario.kind)
            entry = agent_class(name, scenario.kind)  # refuses an unknown name now
            if name in agent_names(scenario.kind):
                to_tune[label] = partial(make_agent, name, scenario, **options)
                continue
        is_ready = isinstance(entry, Agent) and not options
        agents[label] = entry if is_ready else AgentAdapter(label, entry, scenario, options)
        model_envs[label] = env_of(entry)
    given = wrappers_by_label(wrappers, {label: _is_own(agents.get(label)) for label in entries})
    for label in [*agents, *to_tune]:
        agent = agents[label] if label in agents else to_tune[label]()
        try:
            agents[label] = with_wrappers(
                label, agent, model_envs.get(label), given.get(label), scenario, allow_pickle
            )
            is_wrapped = agents[label] is not agent
            check_provenance(label, agent, model_envs.get(label), scenario, is_wrapped)
        except InputError as error:
            raise type(error)(f"agent {label}: {error}") from error
    return {label: agents[label] for label in entries}


def _is_own(agent: Agent | None) -> bool:
    """Whether ems-gym did not make the agent. Those that it makes take plain observations."""
    is_subclass = agent is not None and not type(agent).__module__.startswith("ems_gym.")
    return is_subclass or isinstance(agent, AgentAdapter)


def _is_path(entry: Any, kind: str) -> bool:
    if not isinstance(entry, str) or AGENTS.is_built_in(entry, kind):
        return isinstance(entry, PathLike)
    # A folder may be named after an agent and hold something else, such as its source.
    if ":" in entry or entry in installed(AGENTS.group).names:
        return is_saved_agent(entry) or ("/" in entry and lexists(entry))
    return lexists(entry) or "/" in entry or entry.endswith(".zip")


def select_bounds(entries: Any, scenario: Scenario) -> dict[str, Bound | str]:
    """Each bound by label, or the reason why it cannot be made. None means the built-in ones."""
    bounds: dict[str, Bound | str] = {}
    entries = by_label(bound_names(scenario.kind) if entries is None else entries)
    for label, entry in entries.items():
        if isinstance(entry, str | type):
            name, options = entry, dict[str, Any]()
            if isinstance(entry, str):
                name, options = BOUNDS.split(entry, scenario.kind)
            try:
                bounds[label] = make_bound(name, scenario, **options)
            except NotApplicable as reason:
                bounds[label] = str(reason)
        elif not isinstance(entry, Bound):
            raise InputError(f"a bound is a name, a Bound or its class, not {brief(entry)}")
        elif getattr(entry, "scenario", None) != scenario:
            raise InputError(f"bound {label} was made for another scenario; make it for this one")
        else:
            # The caller may have changed it since it was made, so its values are not cached.
            bounds[label] = unnamed = copy(entry)
            unnamed.recipe = None
    return bounds
