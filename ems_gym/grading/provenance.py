"""Whether an agent was made for the scenario that it is about to play.

One that was made for other spaces misreads every observation, and is refused. With the same spaces
it may be a test of robustness, so it plays, with a warning.
"""

import inspect
import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from ems_gym.agents._ppo.storage import spaces_of
from ems_gym.agents._sb3 import is_sb3
from ems_gym.agents.base import Agent, AgentAdapter
from ems_gym.grading.wrappers.layers import layers_of
from ems_gym.scenario.loading import KINDS
from ems_gym.scenario.table import Scenario, Table
from ems_gym.support.errors import NotApplicable

_MAX_DEPTH, _MAX_PARTS = 4, 100
_log = logging.getLogger("ems_gym")


def check_provenance(
    label: str, agent: Agent, model_env: Any, scenario: Scenario, is_wrapped: bool
) -> None:
    """Refuse or warn. Wrappers, or a user's own code, may translate between two scenarios."""
    module, made_for = type(agent).__module__, agent.made_for
    for kind in KINDS.keys() - {scenario.kind}:
        if module.startswith(f"ems_gym.agents.{kind}.") and not is_wrapped:
            raise NotApplicable(f"it is for {kind} scenarios, and {scenario.name} is not one")
    if made_for is not None and made_for != scenario and not is_wrapped:
        own, needed = spaces_of(made_for), spaces_of(scenario)
        if key := next((key for key in own if own[key] != needed.get(key)), None):
            raise NotApplicable(
                f"it was made for {made_for.name}, with {key} {own[key]}, and would misread "
                f"{scenario.name} as given; make it for this scenario, or give its name"
            )
    sources = [*_trained_on(model_env), *_made_for_within(agent, _MAX_DEPTH, set())]
    if sources and scenario not in sources:
        _log.warning(
            "agent %s, or a part of it, was made for %s, which differs from this scenario in %s; "
            "it may misread observations",
            *(label, sources[0].name, ", ".join(_differences(sources[0], scenario))),
        )


def _trained_on(model_env: Any) -> tuple[Scenario, ...]:
    """The scenarios of a model's environment, unless it has features, which suit any."""
    core = layers_of(model_env)[0]
    if not type(core).__module__.startswith("ems_gym.") or core.observation_space.shape is None:
        return ()
    found = core.get_attr("scenario")[0] if is_sb3(core, "VecEnv") else core.scenario
    return found if isinstance(found, tuple) else (found,)


def _made_for_within(value: Any, depth: int, seen: set[int]) -> Iterator[Scenario]:
    """The scenarios of the built-in agents that `value` is, holds or refers to."""
    if isinstance(value, AgentAdapter):
        value = value.policy
    if isinstance(value, Agent) and value.made_for is not None:
        yield value.made_for
    elif depth and id(value) not in seen:
        seen.add(id(value))
        for part in islice(_parts_of(value), _MAX_PARTS):
            yield from _made_for_within(part, depth - 1, seen)


def _parts_of(value: Any) -> Iterable[Any]:
    if inspect.isfunction(value):
        with suppress(ValueError):  # an enclosed variable is not yet assigned
            found = inspect.getclosurevars(value)
            defaults = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
            return [*found.nonlocals.values(), *found.globals.values(), *defaults]
    if inspect.ismethod(value):
        return [value.__self__]
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if type(value) in (list, tuple, dict):
        return value.values() if isinstance(value, dict) else value
    is_opaque = inspect.ismodule(value) or inspect.isclass(value) or isinstance(value, Table)
    return () if is_opaque else getattr(value, "__dict__", {}).values()


def _differences(one: Scenario, other: Scenario) -> list[str]:
    first, second = one.keys_given(), other.keys_given()
    keys = sorted((first.keys() | second.keys()) - {"name"})
    return [key for key in keys if first.get(key) != second.get(key)]
