"""This bound's proxy loss system, for the control variate of `_control_variate`."""

from ems_gym.bounds.redeploy import _control_variate
from ems_gym.bounds.redeploy.hidden_locations.model import RelaxedModel
from ems_gym.envs.redeploy.city import city_of, mean_work_minutes
from ems_gym.envs.redeploy.episode import RedeployEpisode
from ems_gym.envs.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario

_SHARE_OF_BEST = 0.95  # roughly what the relaxed problem covers, next to the best idle set


def control_variate(
    scenario: RedeployScenario, model: RelaxedModel, episode: RedeployEpisode
) -> float:
    """How many more timely calls the proxy scores on this episode than on an average one."""
    chute_and_handover = mean_work_minutes(scenario) - scenario.scene_minutes.mean_minutes
    proxy = _control_variate.ProxySystem(
        _SHARE_OF_BEST * model.best_coverage,
        model.releases.mean_driving[model.best_districts[-1]].sum(),
        chute_and_handover / city_of(scenario).tick_minutes,
        counts_handover=False,
    )
    return _control_variate.control_variate(call_process_of(scenario), proxy, episode)
