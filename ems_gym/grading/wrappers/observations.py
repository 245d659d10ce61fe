"""Which observation an agent takes: the flat one, or features with some padding."""

import re
from typing import Any

from ems_gym.envs.scenario_set import OBSERVATIONS, arguments_for
from ems_gym.grading.wrappers.layers import WrapperCopies, layers_of
from ems_gym.grading.wrappers.vectors import single_spaces
from ems_gym.support.errors import InputError, suggestion

Arguments = dict[str, Any]  # of the environment that an agent plays in


def named_arguments(wrapper: Any) -> Arguments | None:
    """What `"features"` or `"features:ROWS"` stands for among wrappers. None for any other."""
    if not (isinstance(wrapper, str) and (match := re.fullmatch(r"features(?::(\d+))?", wrapper))):
        return None
    return {"observation": "features", "max_actions": match[1] and int(match[1])}


def env_arguments(
    named: Arguments | None, policy: Any, model_env: Any, wraps: list[Any]
) -> Arguments:
    """Those that the caller `named`, and for the rest those that the agent shows."""
    given = {key: value for key, value in (named or {}).items() if value is not None}
    return _shown_by(policy, model_env, wraps) | given


def _shown_by(policy: Any, model_env: Any, wraps: list[Any]) -> Arguments:
    """By its own attributes, or else by the innermost space that is known of its training."""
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
