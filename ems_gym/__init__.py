"""Ambulance dispatch and redeployment environments, graded against upper bounds.

Importing this package registers its environments and nothing else. The names below load on
first use.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

import gymnasium

from ems_gym._version import VERSION as __version__

# Python started in a checkout finds this folder first; an installed copy holds the mapped
# `agents`, `bounds` and `configs` packages.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from ems_gym.scenario.loading import load_scenario as load_scenario

_HOMES = {
    "load_scenario": "scenario.loading",
}
__all__ = ["__version__", "load_scenario"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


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
