"""Refusals and exclusions that several bounds share."""

from ems_gym.bounds.base import make_bound
from ems_gym.scenario.redeploy import RedeployScenario


def other_rules_refusal(scenario: RedeployScenario) -> str | None:
    """The first rule that is not the default one, or None."""
    if scenario.dispatch != "closest":
        return "needs dispatch = 'closest': it takes the closest ambulance for every call"
    if scenario.when_all_busy != "lose":
        return "needs when_all_busy = 'lose': a call that waits can still be timely"
    if scenario.move_up:
        return "needs move_up = false: only a call takes an ambulance from its base"
    if scenario.en_route_dispatch:
        return "needs en_route_dispatch = false: only an ambulance at a base covers a node"
    return None


def superseded_on_small_city(scenario: RedeployScenario) -> str | None:
    """A `default_exclusion` for the bounds that are meant for large cities."""
    for name in ("value-penalty", "hidden-locations"):
        if make_bound(name, scenario).quick_episodes() > 0:
            return f"{name} applies here, and is as a rule tighter"
    return None
