"""How busy a fleet is, roughly."""

from ems_gym.envs.redeploy.city import mean_work_minutes
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario


def busy_share(scenario: RedeployScenario) -> float:
    """The share of the fleet's time that answering every call would take, travel left out."""
    work_hours = call_process_of(scenario).expected_calls * mean_work_minutes(scenario) / 60
    return min(work_hours / (scenario.horizon_hours * scenario.ambulances), 1.0)
