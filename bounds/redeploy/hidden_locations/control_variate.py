"""This bound's proxy loss system, for the control variate of `_control_variate`."""

import numpy as np

from ems_gym.bounds.redeploy import _control_variate
from ems_gym.bounds.redeploy.hidden_locations.model import RelaxedModel
from ems_gym.model.redeploy.city import city_of
from ems_gym.model.redeploy.episode import RedeployEpisode
from ems_gym.model.redeploy.sampler import call_process_of
from ems_gym.scenario.redeploy import RedeployScenario

_SHARE_OF_BEST = 0.95  # roughly what the relaxed problem covers, next to the best idle set


def control_variate(
    scenario: RedeployScenario, model: RelaxedModel, episode: RedeployEpisode
) -> float:
    """How many more timely calls the proxy scores on this episode than on an average one."""
    city, process = city_of(scenario), call_process_of(scenario)
    handovers = (
        [law.mean_minutes for law in scenario.hospitals.handovers] if scenario.hospitals else []
    )
    shares = process.transport_probability * city.demand @ np.diff(process.hospital_cdf, prepend=0)
    proxy = _control_variate.ProxySystem(
        _SHARE_OF_BEST * model.best_coverage,
        model.releases.mean_driving[model.best_districts[-1]].sum(),
        city.fleet.chute + float(shares @ handovers) / city.tick_minutes,
        counts_handover=False,
    )
    return _control_variate.control_variate(process, proxy, episode)
