"""Which bounds a default grade prefers."""

from ems_gym.bounds.redeploy.hidden_locations import HiddenLocations
from ems_gym.bounds.redeploy.value_penalty import ValuePenalty
from ems_gym.scenario.redeploy import RedeployScenario


def superseded_on_small_city(scenario: RedeployScenario) -> str | None:
    """A `default_exclusion` for the bounds that are meant for large cities."""
    for bound in (ValuePenalty(scenario), HiddenLocations(scenario)):
        if bound.quick_episodes() > 0:
            return f"{bound.name} applies here, and is as a rule tighter"
    return None
