"""Control variates: numbers for a played episode whose mean is zero under every agent.

Each is a martingale. It adds up, over the episode's random events, how much better each turned out
than was to be expected just before it. An agent cannot see an event coming, so it cannot shift the
mean, whatever it does. The first control of a kind is meant to be taken off the reward as it is.
`statistics.estimate_score` uses them, and docs/intervals.md has the arguments.
"""

from collections.abc import Callable
from functools import lru_cache
from pkgutil import resolve_name
from typing import Any

from ems_gym.scenario.table import Scenario

# From an episode, and the task's `record` of its play, to the controls, in units of total reward.
Controls = Callable[[Any, Any], tuple[float, ...]]


@lru_cache(maxsize=1)
def controls_of(scenario: Scenario) -> Controls:
    """The scenario's control variates. There are none past the limits of its kind."""
    return resolve_name(f"{__name__}.{scenario.kind}:{scenario.kind.title()}Controls")(scenario)
