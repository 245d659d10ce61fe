"""The map as plain arrays with stable names, for bounds written elsewhere."""

from types import SimpleNamespace

from ems_gym.envs.redeploy.response_plan import response_plan_of
from ems_gym.model.redeploy import city as model
from ems_gym.scenario.redeploy import RedeployScenario


def city_of(scenario: RedeployScenario) -> SimpleNamespace:
    """docs/extending.md lists its attributes."""
    city = model.city_of(scenario)
    return SimpleNamespace(
        tick_minutes=city.tick_minutes,
        horizon=city.horizon,
        chute=city.fleet.chute,
        threshold=float(city.objective.threshold[0]),
        demand=city.demand,
        outbound=city.travel.outbound,
        inbound=city.travel.inbound,
        covers=city.covers,
        plan=response_plan_of(scenario) if scenario.response_plan_keys else None,
    )
