"""`priority-list`: a freed ambulance fills the first vacancy in a list of bases.

The list has an entry for each ambulance, and may repeat a base. It ranks bases, and has nothing to
do with the priorities of calls.
"""

import logging
from typing import Any

import numpy as np

from ems_gym.agents.redeploy._base_search import BaseSearch, Reading, first_vacancy
from ems_gym.agents.redeploy.home import Home
from ems_gym.model.redeploy.city import City, city_of
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import cached_arrays

_log = logging.getLogger(__name__)

_BUSY_FRACTION = 0.3  # only orders the list from which the search starts


class PriorityList(Home):
    """Sends a freed ambulance to the first base of a tuned list that the others leave vacant.

    Each ambulance that is at a base, or on its way there, fills that base's first open entry. The
    search starts from a list of the scenario's home bases. No ambulance moves up.

    Args:
        scenario: The scenario to play.
        effort: Multiplies the number of tuning episodes, from 0.01 to 100.
        fallback: Whether to play as `home` where that beats the best list that is found, as it may
            where drives are long. The setting ``follows`` says which is played.

    Raises:
        NotApplicable: If the scenario is past the limits of `static`.

    Example:
        >>> import ems_gym
        >>> agent = ems_gym.make_agent("priority-list", "toy", fallback=False)
        >>> agent.settings["follows"], sorted(agent.settings["order"])
        ('list', [0, 1])
    """

    name = "priority-list"

    def __init__(
        self, scenario: RedeployScenario, *, effort: float = 1.0, fallback: bool = True
    ) -> None:
        search = BaseSearch(scenario, self.name, effort)
        super().__init__(scenario)
        inputs = scenario.fingerprint, search.episodes_per_round
        found = cached_arrays(self.name, inputs, lambda: _tune(search, city_of(scenario)))
        self._order = found["order"]
        self._plays_home = fallback and bool(found["home_is_better"])
        if self._plays_home:
            _log.warning(
                "priority-list found no list as good as home, and plays as home does; "
                "priority-list:fallback=false plays its best list"
            )

    @classmethod
    def is_baseline(cls, scenario: RedeployScenario) -> bool:
        return False  # its tuning would add seconds to every default grade

    def choose_base(self, observation: np.ndarray) -> int:
        if self._plays_home:
            return super().choose_base(observation)
        return int(first_vacancy(self._order, self._view_of(observation).placed))

    @property
    def settings(self) -> dict[str, Any]:
        return {"order": self._order.tolist(), "follows": "home" if self._plays_home else "list"}


def _tune(search: BaseSearch, city: City) -> dict[str, np.ndarray]:
    order = search.best(Reading.PRIORITY_LIST, _homes_by_coverage(city))
    of_list = search.validate(Reading.PRIORITY_LIST, order[None])[0]
    of_home = search.validate(Reading.RETURN_BASES, city.fleet.home[None])[0]
    return {"order": order, "home_is_better": of_home > of_list}


def _homes_by_coverage(city: City) -> np.ndarray:
    """The home bases, each next the one that adds the most expected coverage."""
    (covers, demand), left, order = city.demand_groups, city.fleet.home.tolist(), []
    while left:
        order.append(left.pop(int((demand @ covers)[left].argmax())))
        demand = np.where(covers[:, order[-1]], demand * _BUSY_FRACTION, demand)
    return np.array(order)
