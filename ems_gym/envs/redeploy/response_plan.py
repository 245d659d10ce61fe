"""What differs by priority, as plain arrays with stable names, for bounds written elsewhere."""

from types import SimpleNamespace

from ems_gym.model.redeploy import city
from ems_gym.scenario.redeploy import RedeployScenario


def response_plan_of(scenario: RedeployScenario) -> SimpleNamespace:
    """docs/extending.md lists its attributes."""
    *_, travel, fleet, objective = city.city_of(scenario)
    return SimpleNamespace(
        **objective._asdict(),
        mode=travel.mode,
        outbound=travel.outbound_by_mode,
        travel=travel.between_by_mode,
        may_divert=fleet.may_divert,
        rolling_chute=fleet.rolling_chute,
    )
