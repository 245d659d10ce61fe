"""`exact`: the most that any policy earns over an episode, in expectation."""

from ems_gym.bounds.dispatch._optimum import OptimumBound
from ems_gym.scenario.dispatch import DispatchScenario


class Exact(OptimumBound):
    name = "exact"

    def system(self) -> DispatchScenario:
        return self.scenario
