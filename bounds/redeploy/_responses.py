"""The quickest response that any policy could give."""

import numpy as np

from ems_gym.model.redeploy.city import City


def least_responses(city: City) -> np.ndarray:
    """(priorities, nodes) the least chute plus drive with which any policy can answer a call.

    A call that can be answered from somewhere other than a base may be so from its own node.
    """
    off_base = np.logical_or(city.fleet.may_divert.any(axis=0), city.queue or city.fleet.en_route)
    from_base = city.fleet.chute + city.travel.outbound_by_mode.min(axis=2)[city.travel.mode]
    return np.where(off_base.reshape(-1, 1), city.fleet.rolling_chute, from_base)
