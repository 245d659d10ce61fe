"""`static`: every ambulance returns to a base of its own, and simulation chooses those bases."""

from typing import Any

import numpy as np

from ems_gym.agents.redeploy._base_search import BaseSearch, Reading
from ems_gym.agents.redeploy._redeployer import Redeployer
from ems_gym.model.redeploy.city import city_of
from ems_gym.scenario.loading import ScenarioLike, load_kind
from ems_gym.scenario.redeploy import RedeployScenario
from ems_gym.support.cache import cached_arrays


class Static(Redeployer):
    """Sends each freed ambulance to its own base, which is tuned by simulation. None moves up.

    The search starts from the scenario's home bases, where every episode still begins.

    Args:
        scenario: The scenario to play.
        effort: Multiplies the number of tuning episodes, from 0.01 to 100.

    Raises:
        NotApplicable: If the ambulances times the bases pass 10,000, or over 20,000 calls arrive
            before `calls_per_hour` repeats.

    Example:
        >>> import ems_gym
        >>> scenario = ems_gym.load_scenario("toy", {"home_bases": [0, 0]})
        >>> sorted(ems_gym.make_agent("static", scenario).settings["bases"])
        [0, 1]
    """

    name = "static"

    def __init__(self, scenario: RedeployScenario, *, effort: float = 1.0) -> None:
        self._bases = _tuned(scenario, Reading.RETURN_BASES, effort)
        super().__init__(scenario)

    @classmethod
    def is_baseline(cls, scenario: RedeployScenario) -> bool:
        return False  # its tuning would add seconds to every default grade

    def choose_base(self, observation: np.ndarray) -> int:
        return int(self._bases[self._view_of(observation).subject])

    @property
    def settings(self) -> dict[str, Any]:
        return {"bases": self._bases.tolist()}


def tuned_homes(scenario: ScenarioLike, effort: float = 1.0) -> list[int]:
    """Find `home_bases` with which the agent `home` scores well, by the search of `static`.

    Args:
        scenario: A shipped name, the path of a TOML file, or a `RedeployScenario`.
        effort: Multiplies the number of tuning episodes, from 0.01 to 100.

    Returns:
        The index of a base for each ambulance. The fleet is taken to start there too.

    Raises:
        NotApplicable: If the scenario is past the limits of `static`.

    Example:
        >>> import ems_gym
        >>> from ems_gym.agents.redeploy.static import tuned_homes
        >>> scenario = ems_gym.load_scenario("toy", {"home_bases": [0, 0]})
        >>> sorted(scenario.replace(home_bases=tuned_homes(scenario)).home_bases)
        [0, 1]
    """
    return _tuned(load_kind(RedeployScenario, scenario), Reading.HOME_BASES, effort).tolist()


def _tuned(scenario: RedeployScenario, reading: Reading, effort: float) -> np.ndarray:
    search = BaseSearch(scenario, "static", effort)
    return cached_arrays(
        "static",
        (scenario.fingerprint, reading.name, search.episodes_per_round),
        lambda: {"bases": search.best(reading, city_of(scenario).fleet.home)},
    )["bases"]
