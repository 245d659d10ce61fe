"""Which wrappers and observation an agent gets, and what is said when they cannot be right."""

import logging
import pickle
import re
from collections.abc import Mapping
from os import PathLike
from os.path import lexists
from pathlib import Path
from typing import Any

from ems_gym.agents._sb3 import is_sb3
from ems_gym.agents.base import Agent, AgentAdapter, space_mismatch
from ems_gym.envs.registry import env_for
from ems_gym.envs.scenario_set import OBSERVATIONS, arguments_for
from ems_gym.grading.generators import preserving_global_generators
from ems_gym.grading.wrappers.layers import (
    WrapperCopies,
    is_active,
    is_env,
    layers_of,
    out_of_reach,
)
from ems_gym.grading.wrappers.playing import ScoredEpisode, Wrap, WrappedAgent, wrapped
from ems_gym.grading.wrappers.vectors import FirstRow, single_spaces
from ems_gym.scenario.table import Scenario
from ems_gym.support.errors import InputError, NotApplicable, brief, import_extra, suggestion
from ems_gym.support.options import import_attribute

_HOW = "with --wrapper (wrappers= in Python)"
_log = logging.getLogger("ems_gym")


def wrappers_by_label(wrappers: Any, is_own: Mapping[str, bool]) -> dict[str, Any]:
    """The `wrappers` argument for each agent that it names, or else for each of the user's own."""
    if not isinstance(wrappers, Mapping):
        if wrappers is not None and wrappers != [] and not any(is_own.values()):
            raise InputError("wrappers are given, but no agent of your own to play behind them")
        return {label: wrappers for label in is_own if is_own[label]}
    for label in map(str, wrappers):
        if label not in is_own:
            cure = suggestion(label, is_own)
            raise InputError(f"wrappers are given for {label!r}, which is no agent; {cure}")
    return {str(label): each for label, each in wrappers.items()}


def with_wrappers(
    label: str, agent: Agent, model_env: Any, given: Any, scenario: Scenario, allow_pickle: bool
) -> Agent:
    """The agent behind the `given` wrappers, or with None, behind those of its model's env."""
    is_model = isinstance(agent, AgentAdapter)
    listed = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    named = _named_arguments(listed[0]) if listed else None
    if named:  # by itself it says nothing of the wrappers
        given = listed[1:] or None
    wraps = [] if given is None else _functions(given, allow_pickle)
    if given is None and model_env is not None:
        wraps = [WrapperCopies(model_env)]
    policy = agent.policy if isinstance(agent, AgentAdapter) else agent
    arguments = _shown_arguments(policy, model_env, wraps) | (named or {})
    wraps = [each for each in wraps if not isinstance(each, WrapperCopies) or each.classes]
    if not (is_model or wraps or arguments):
        return agent
    env = env_for(scenario, **arguments)
    with preserving_global_generators():
        outer = wrapped(ScoredEpisode(env, *env.reset(seed=0)), wraps)
    layers = list(filter(is_active, layers_of(outer)))
    if given is not None:
        _check_statistics(layers)
    if is_model:
        _check_model(label, agent, model_env, given is not None, scenario, outer)
    names = [type(layer).__name__ for layer in layers]
    return WrappedAgent(agent, wraps, names, arguments) if wraps or arguments else agent


def _check_model(
    label: str, agent: Any, model_env: Any, is_given: bool, scenario: Scenario, outer: Any
) -> None:
    spaces, layers = FirstRow(outer), list(filter(is_active, layers_of(outer)))
    if mismatch := space_mismatch(agent.policy, scenario, spaces):
        raise NotApplicable(
            f"it {mismatch}; grade it on the scenario that it was trained for, or, if a wrapper "
            f"such as a frame stack changed its spaces, give all its wrappers {_HOW}"
        )
    if agent.traces is None or (is_given and not layers):
        return
    is_normalized = any(is_sb3(layer, "VecNormalize") for layer in layers)
    sign = agent.traces.sign_of_wrapper(spaces, bool(layers), is_normalized)
    if sign and not is_given:
        raise InputError(f"{sign}; give its wrappers {_HOW}, or 'none' to play it without")
    if sign:
        _log.warning("agent %s may lack a wrapper: %s", label, sign)
    elif not is_given:
        missing = "any wrappers it was trained behind" if model_env is None else None
        if missing := missing or out_of_reach(model_env):
            _log.warning(
                "agent %s plays without %s, which cannot be read from the model; give its "
                "wrappers %s, or 'none' if it needs none",
                *(label, missing, _HOW),
            )


def _check_statistics(layers: list[Any]) -> None:
    for layer in layers:
        statistics = vars(layer).get("obs_rms", {})
        each = statistics.values() if isinstance(statistics, dict) else [statistics]
        if vars(layer).get("norm_obs", True) and any(getattr(s, "count", 1) < 1 for s in each):
            raise InputError(
                f"its {type(layer).__name__} has no statistics, and grading gathers none; give "
                "the environment that it was trained in, or load the statistics into the wrapper"
            )


def _functions(given: Any, allow_pickle: bool) -> list[Wrap]:
    """Each wrapper as a function of an environment, innermost first."""
    if isinstance(given, list | tuple):
        return [wrap for each in given for wrap in _functions(each, allow_pickle)]
    if isinstance(given, str) and given == "none":
        return []
    if _named_arguments(given):
        raise InputError(
            f"{given!r} picks the observation, so it must be the first of its wrappers"
        )
    if isinstance(given, str) and ":" in given and not lexists(given):
        return _functions(import_attribute(given), allow_pickle)
    if isinstance(given, str | PathLike):
        return [WrapperCopies(_saved_normalizer(Path(given).expanduser(), allow_pickle))]
    if is_env(given):
        if missing := out_of_reach(given):
            _log.warning("%s cannot be copied; give it as a function of an environment", missing)
        return [WrapperCopies(given)]
    if not callable(given):
        raise InputError(
            f"a wrapper is a function of an environment, or a wrapped one; not {brief(given)}"
        )
    return [given]


def _saved_normalizer(path: Path, allow_pickle: bool) -> Any:
    if not path.is_file():
        raise InputError(
            f"{path}: there is no such file; a wrapper is module:attribute, a file that "
            "VecNormalize saved, features, or none"
        )
    if not allow_pickle:
        raise InputError(
            f"{path}: a saved VecNormalize is a pickle, and loading it can run any code; "
            "if you trust it, pass --allow-pickle (allow_pickle=True in Python)"
        )
    import_extra("stable_baselines3.common.vec_env", "train")
    try:
        with path.open("rb") as file:
            loaded = pickle.load(file)
    except Exception as error:  # unpickling fails in as many ways as there are classes
        loaded = error
    if not is_sb3(loaded, "VecNormalize"):
        raise InputError(f"{path}: not a file that VecNormalize saved; it gave {brief(loaded)}")
    return loaded


def _named_arguments(wrapper: Any) -> dict[str, Any] | None:
    """The environment's arguments, if a wrapper is `"features"` or `"features:ROWS"`."""
    if not (isinstance(wrapper, str) and (match := re.fullmatch(r"features(?::(\d+))?", wrapper))):
        return None
    return {"observation": "features"} | ({"max_actions": int(match[1])} if match[1] else {})


def _shown_arguments(policy: Any, model_env: Any, wraps: list[Any]) -> dict[str, Any]:
    """Those that an agent declares, or else those of the innermost space that it trained on."""
    declared = getattr(policy, "observation", None)
    if isinstance(declared, str):  # else it may be a method, or the last observation
        if declared not in OBSERVATIONS:
            raise InputError(
                f"its observation is {declared!r}; {suggestion(declared, OBSERVATIONS)}"
            )
        rows = getattr(policy, "max_actions", None)
        return {} if declared == "flat" else {"observation": declared, "max_actions": rows}
    is_copied = wraps and isinstance(wraps[0], WrapperCopies)
    if is_copied and (arguments := arguments_for(wraps[0].spaces[0])):
        return arguments
    if model_env is not None:
        return arguments_for(single_spaces(layers_of(model_env)[0])[0])
    return arguments_for(getattr(policy, "observation_space", None))
