"""`exact`: the most that any policy earns over an episode, in expectation."""

from ems_gym.bounds.dispatch._optimum import OptimumBound
from ems_gym.scenario.dispatch import DispatchScenario


class Exact(OptimumBound):
    """The optimal expected reward of an episode, which the `optimal` agent attains.

    Args:
        scenario: A dispatch scenario.

    Example:
        >>> import ems_gym
        >>> grade = ems_gym.grade("congested", agents=["myopic"], bounds=["exact"], episodes=10)
        >>> round(grade.bounds["exact"].mean, 3)
        13.439
    """

    name = "exact"

    def system(self) -> DispatchScenario:
        return self.scenario
